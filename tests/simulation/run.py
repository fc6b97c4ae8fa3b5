"""One seeded run: real operator replicas under faults, then calm, then deletion."""

import asyncio
import contextlib
import json
import logging
from collections import Counter
from dataclasses import dataclass
from functools import partial
from random import Random
from unittest import mock

from coschedule.control import agenda
from coschedule.kube.protocol import ApiError
from coschedule.runtime import Settings, operate
from coschedule.simulator import run_virtual
from tests.admission.serving import record_of
from tests.sensor.simulated import FAULTS as SENSOR_FAULTS
from tests.simulation.books import Books, name_of, size
from tests.simulation.link import CALL_FAULTS, KINDS, Link
from tests.simulation.outage import harm_of_outage
from tests.simulation.promises import Promises, adopted
from tests.simulation.recall import recalled_solutions
from tests.simulation.settling import unrestored, unsettled
from tests.simulation.world import World

EDITS = {
    "demand changed": World.change_demand,
    "total changed": World.change_total,
    "jobs changed": World.change_jobs,
    "mode changed": World.change_mode,
    "ceiling changed": World.change_ceiling,
    "schedule deleted or created": World.toggle_schedule,
    "pod relabelled": World.relabel_pod,
    "pod resized by another": World.resize_pod,
    "pod added": World.add_pod,
    "pod removed": World.remove_pod,
    "pod replaced": World.replace_pod,
}
MISHAPS = {
    "slow kubelet": World.slow_kubelet,
    "deferring kubelet": World.deferring_kubelet,
    "failing kubelet": World.failing_kubelet,
    "infeasible pod": World.infeasible_pod,
    "lost node": World.lose_node,
    "permission withdrawn": World.withdraw_permission,
    "metrics lost": World.lose_metrics,
    **{f"sensor: {each}": partial(World.break_sensor, fault=each) for each in SENSOR_FAULTS},
}
WITH_ADMISSION = {
    "pods added at once": World.add_pods,
    **{
        f"webhook {how}": partial(World.break_webhook, fault=how)
        for how in ("unreachable", "frozen")
    },
}
LINK_FAULTS = ("stale cache", "watch gap", "deposed leader's write", "graceful stop")
FAULTS = (*CALL_FAULTS, *LINK_FAULTS, *MISHAPS, "edit in mid-transfer")

STEPS = 6
RESIZE_TIMEOUT = 4.0
# Longer than the ten minutes for which the operator leaves a contested pod alone.
PATIENCE = 1200


@dataclass(frozen=True)
class Outcome:
    broken: list[str]
    counts: Counter
    story: list[str]


def simulate(seed, *, recall=True, patience=PATIENCE):
    async def main():
        return await Run(seed, patience).play()

    # Every other seed plans one schedule at a time, as a large cluster does.
    batch = mock.patch.object(agenda, "BATCH", 1 if seed % 2 else agenda.BATCH)
    with batch, recalled_solutions() if recall else contextlib.nullcontext():
        return run_virtual(main())


class Run(logging.Handler):
    def __init__(self, seed, patience):
        super().__init__(logging.ERROR)
        self.random = Random(seed)
        self.world = World(self.random, admission=Random(f"admission {seed}").random() < 0.4)
        self.cluster = self.world.cluster
        self.books = Books(self.cluster, self.world.metered)
        self.promises = Promises(self.books, self._log)
        if self.world.service:
            self.promises.template_of = self.world.service.template_of
            self.world.service.watchers.append(self._reviewed)
        self._links = {}
        """By webhook."""
        self._patience = patience
        self._story = []
        self._loop = asyncio.get_running_loop()
        self._replicas = {}
        self._tasks = []
        self._last_landing = 0.0
        # Each run has its own few kinds of fault: with all at once, little would ever be resized.
        self.faults = [fault for fault in FAULTS if self.random.random() < 0.35]
        self._edits = [edit for edit in EDITS if self.random.random() < 0.5] + ["demand changed"]

    async def play(self):
        logger = logging.getLogger("coschedule")
        logger.addHandler(self)
        logger.propagate = False
        self._loop.set_exception_handler(lambda _, why: self.promises.fail("no crash", str(why)))
        try:
            await self._storm()
            if await self._settle("convergence", lambda: unsettled(self.books, self.promises)):
                await self._lose_sensors()
                await self.delete_schedules()
        finally:
            for link, _ in self._replicas.values():
                link.dead = True
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks)
            logger.removeHandler(self)
            logger.propagate = True
        return Outcome(self.promises.broken, self.promises.counts, self._story)

    def emit(self, record):
        self.promises.fail("no crash", self.format(record))

    def note(self, kind, what):
        if what:
            self.promises.counts[kind] += 1
            self._log(f"{kind}: {what}")

    def call_fault(self, method, path):
        fault = self.random.choice(CALL_FAULTS)
        chance = 0.4 if method == "PATCH" and "/pods/" in path else 0.05
        possible = fault in self.faults and (method != "GET" or fault not in ("409", "late write"))
        return fault if possible and self.random.random() < chance else None

    def send(self, delay, knew, method, path, *rest):
        """A request that has left lands whether or not its sender is still there."""
        landing = self._loop.create_future()

        def land():
            self.promises.sender_knew = knew
            try:
                answer = self.cluster.api.handle(method, path, *rest)
            except ApiError as error:
                answer = error
            self.promises.sender_knew = None
            if not landing.cancelled():
                landing.set_result(answer)
            if method == "PATCH" and "/pods/" in path:
                self._log(f"{path} {rest[1]}: {answer if isinstance(answer, ApiError) else 200}")
                if "edit in mid-transfer" in self.faults and self.random.random() < 0.08:
                    self._loop.call_later(self.random.uniform(0, 0.1), self._interrupt)

        self._last_landing = max(self._last_landing, self._loop.time() + delay)
        self._loop.call_later(delay, land)
        return landing

    async def _storm(self):
        self.world.populate()
        # Few runs have sensors, so those that do have every fault of theirs.
        self.faults = [fault for fault in self.faults if not fault.startswith("sensor")]
        self.faults += [f for f in FAULTS if f.startswith("sensor") and self.world.sensors]
        if self.world.metered:
            await asyncio.sleep(15)
        self.start("a")
        if "deposed leader's write" in self.faults or self.random.random() < 0.3:
            self._loop.call_later(1, self.start, "b")
        for _ in range(STEPS):
            await asyncio.sleep(self.random.expovariate(1))
            if lasting := [fault for fault in self.faults if fault in (*LINK_FAULTS, *MISHAPS)]:
                self._strike(self.random.choice(lasting))
            self._edit()
            if self.world.service and self.random.random() < 0.4:
                (kind,) = self.random.choices(list(WITH_ADMISSION), weights=[8, 1, 1])
                self.note(kind, WITH_ADMISSION[kind](self.world))
        await asyncio.sleep(self.random.uniform(1, 3))
        self._log("faults stop")
        self.faults = []
        self.world.heal()
        for link, _ in self._replicas.values():
            link.depose = False
        await asyncio.gather(*self.world.admitting)
        await asyncio.sleep(self._last_landing - self._loop.time())

    def _reviewed(self, _, answer):
        webhook, record = self.world.service.webhook, record_of(answer)
        given = record and webhook.reservations.get(json.loads(record)["admission"]["ticket"])
        room = bool(given and given.fits)
        self.note(
            f"admitted {'with' if room else 'without'} room", f"{name_of(answer)} {size(answer)}"
        )
        if room:
            self.promises.with_room[record] = self._links[webhook].knowledge()

    def _edit(self):
        edit = self.random.choice(self._edits)
        self.note(edit, EDITS[edit](self.world))

    def _interrupt(self):
        # Edits cause writes, which would cause edits without end.
        if self.faults and self.promises.counts["edit in mid-transfer"] < STEPS:
            self.note("edit in mid-transfer", "as follows")
            self._edit()

    def _strike(self, fault):
        if fault in MISHAPS:
            self.note(fault, MISHAPS[fault](self.world))
            return
        leases = self.cluster.objects("Lease")
        holder = leases[0]["spec"]["holderIdentity"] if leases else ""
        if (leader := holder[:1]) not in self._replicas:
            return
        link, until = self._replicas[leader][0], self._loop.time() + self.random.expovariate(1 / 3)
        kind = self.random.choice(["Pod", "Pod", *KINDS.values()])
        if fault == "stale cache":
            link.lags[kind] = until
            self.note(fault, f"{kind} until {until:.3f}")
        elif fault == "watch gap":
            link.gaps[kind] = until
            self.note(fault, f"{kind} until {until:.3f}")
            hidden = "schedule deleted or created" if kind == "CoSchedule" else "pod removed"
            self.note(hidden, EDITS[hidden](self.world))
        elif fault == "graceful stop":
            self.note(fault, holder)
            self._stop(leader, killed=False)
        else:
            link.depose = True

    def start(self, slot):
        # A restarted container keeps its pod's name, and so takes the Lease back at once.
        identity = slot if self.random.random() < 0.7 else f"{slot}{len(self._tasks)}"
        link = Link(self, lambda: self._stop(slot, killed=True, only=link))
        settings = Settings(
            lease_namespace="system",
            identity=identity,
            resize_timeout=RESIZE_TIMEOUT,
            sensors=self.world.sensors and self.world.sensors.settings,
        )

        async def serve(webhook):
            self._links[webhook] = link
            await self.world.service.serve(webhook)

        running = operate(link, settings, now=self.cluster.now, serve=self.world.service and serve)
        task = self._loop.create_task(running)
        task.add_done_callback(self._ended)
        self._tasks.append(task)
        self._replicas[slot] = link, task
        self._log(f"replica {identity} starts")

    def _stop(self, slot, *, killed, only=None):
        link, task = self._replicas.get(slot, (None, None))
        if link and only in (None, link):
            del self._replicas[slot]
            link.dead = killed
            task.cancel()
            self._loop.call_later(self.random.uniform(0.05, 1), self.start, slot)

    def _ended(self, task):
        if not task.cancelled():
            self.promises.fail("no crash", f"the operator ended with {task.exception()!r}")

    async def _lose_sensors(self):
        if sensors := self.world.sensors:
            self.note("sensor outage", fault := self.random.choice(SENSOR_FAULTS))
            for harm in await harm_of_outage(self.books, self.promises, sensors, fault):
                self.promises.fail("a failed sensor is harmless", harm)

    async def delete_schedules(self):
        wanted = {pod["metadata"]["uid"]: size(pod) for pod in self.cluster.objects("Pod")}
        if self.world.on_delete == "Restore":
            wanted |= {
                pod["metadata"]["uid"]: self.promises.originals[pod["metadata"]["uid"]]
                for pod in self.cluster.objects("Pod")
                if adopted(pod)
            }
        self._log("every schedule is deleted")
        for schedule in self.cluster.objects("CoSchedule"):
            self.cluster.delete("CoSchedule", name_of(schedule))
        deleted = self.cluster.store.version

        def keep_what_was_on_its_way(change):
            knew, pod = self.promises.sender_knew, change.after
            unaware = change.kind == "Pod" and knew and knew["CoSchedule"] < deleted
            if unaware and size(pod) != size(change.before):
                wanted[pod["metadata"]["uid"]] = size(pod)

        if self.world.on_delete == "Keep":
            self.cluster.on_change(keep_what_was_on_its_way)
        await self._settle("restoration", lambda: unrestored(self.cluster, wanted))

    async def _settle(self, promise, amiss):
        """What is asked for must hold twice running, so that passing through it is not enough."""
        started, held = self._loop.time(), False
        while (waited := self._loop.time() - started) < self._patience and not self.promises.broken:
            await asyncio.sleep(2 + waited / 10)
            before, held = held, not next(amiss(), None)
            if before and held:
                return True
        if not self.promises.broken:
            self.promises.fail(promise, "; ".join(amiss()) or "it does not stay settled")
        return False

    def _log(self, line):
        self._story.append(f"{self._loop.time():8.3f} v{self.cluster.store.version} {line}")
