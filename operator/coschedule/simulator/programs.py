"""What runs in a container: its start-up, its probes, its end and its restarts.

Nothing ticks. A timer is set for the end of start-up, and moved whenever the CPU changes.
"""

import asyncio
import json
import math
from collections.abc import Callable
from dataclasses import dataclass

from coschedule.kube.protocol import Json
from coschedule.simulator.clock import Clock

_NOTICED_AFTER = 1.0
_FIRST_BACK_OFF, _LONGEST_BACK_OFF, _BACK_OFF_FORGOTTEN = 10.0, 300.0, 600.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Program:
    """What an image does. Its probes fail until its start-up is done."""

    start_work: float = 0.0
    """Millicore-seconds that start-up takes."""
    start_cpu: float = 1000.0
    """The most millicores that start-up can use."""
    start_wait: float = 0.0
    """Idle seconds that follow the start-up work, as when it waits for a database."""
    demand: float = 0.0
    """Millicores that it would use after start-up, until `set_demand` says otherwise."""
    run_seconds: float | None = None
    """It exits this long after start-up. None runs for ever."""
    exit_code: int = 0
    stop_seconds: float = 0.0
    """How long it goes on once its pod is deleted, if the grace period allows."""
    pull_seconds: float = 0.0
    pullable: bool = True


@dataclass(frozen=True, slots=True)
class Exit:
    code: int
    began: float
    ended: float


class Process:
    """One container of one pod, through all its restarts."""

    def __init__(
        self, spec: Json, policy: str, program: Program, clock: Clock, changed: Callable[[], None]
    ) -> None:
        """`policy` is the restart policy. `changed` is called after each change of state."""
        self.spec = spec
        self.program = program
        self.began: float | None = None
        """When its present run began. None while it does not run."""
        self.waiting: str | None = "ContainerCreating"
        self.last_exit: Exit | None = None
        self.serving = self.started = self.ready = self.finished = False
        self.restarts = self.probe_kills = 0
        self.cpu = 0.0
        """Millicores that it gets now."""
        self._policy = policy
        self._clock = clock
        self._changed = changed
        self._created = self._counted = clock.now()
        self._work = 0.0
        self._size = ""
        self._back_offs: dict[str, float] = {}
        self._timers: dict[str, asyncio.TimerHandle] = {}

    @property
    def has_run(self) -> bool:
        return self.began is not None or self.last_exit is not None

    def wanted(self, demand: float | None) -> float:
        """Millicores that it would use now, given the demand that was set for it, if any."""
        if self.serving:
            return self.program.demand if demand is None else demand
        return self.program.start_cpu if self._work else 0.0

    def give(self, cpu: float) -> None:
        now = self._clock.now()
        if self._work and (cpu != self.cpu or "work" not in self._timers):
            self._work = max(self._work - self.cpu * (now - self._counted), 1e-9)
            self._cancel("work")
            if cpu:
                self._at("work", now + self._work / cpu, self._worked)
            self._counted = now
        self.cpu = cpu

    def create(self) -> None:
        if not self.program.pullable:
            self.waiting = "ImagePullBackOff"
        elif self.program.pull_seconds:
            self._at("run", self._clock.now() + self.program.pull_seconds, self._run)
        else:
            self._run()

    def exit(self, code: int) -> None:
        if self.began is None:
            return
        now = self._clock.now()
        if now - self.began > _BACK_OFF_FORGOTTEN:
            self._back_offs.clear()
        self._end(code)
        self.finished = self._policy == "Never" or (self._policy == "OnFailure" and not code)
        if not self.finished:
            self._back_off(now)
        self._changed()

    def resize(self, resources: Json) -> None:
        """The kubelet keeps a back-off for each size, so a new size ends the wait."""
        self._size = json.dumps(resources, sort_keys=True)
        if self.last_exit and self.began is None and "run" in self._timers:
            self._back_off(self.last_exit.ended)

    def restart(self) -> None:
        """At once and with no back-off, as for a resize."""
        if self.began is not None:
            self._end(0)
            self._changed()
            self._run()

    def never_restart(self) -> None:
        self._policy = "Never"
        self._cancel("run")
        self._cancel("kill")

    def stop(self) -> None:
        for name in list(self._timers):
            self._cancel(name)

    def _end(self, code: int) -> None:
        self.stop()
        self.last_exit = Exit(code, self.began or 0.0, self._clock.now())
        self.began, self._work, self.cpu = None, 0.0, 0.0
        self.serving = self.started = self.ready = False

    def _back_off(self, since: float) -> None:
        seconds = self._back_offs.get(self._size, 0.0)

        def run() -> None:
            self._back_offs[self._size] = min(2 * seconds or _FIRST_BACK_OFF, _LONGEST_BACK_OFF)
            self._run()

        self.waiting = "CrashLoopBackOff" if seconds else None
        self._cancel("run")
        self._at("run", max(since + (seconds or _NOTICED_AFTER), self._clock.now()), run)

    def _run(self) -> None:
        self.began = self._counted = self._clock.now()
        self.restarts += self.last_exit is not None
        self.waiting, self._work = None, self.program.start_work
        self.started = "startupProbe" not in self.spec
        self.ready = self.started and "readinessProbe" not in self.spec
        if probe := self.spec.get("startupProbe") or self.spec.get("livenessProbe"):
            failures = (probe.get("failureThreshold", 3) - 1) * probe.get("periodSeconds", 10)
            self._at("kill", self._next_probe(probe) + failures, self._kill)
        if self._work:
            self._changed()
        else:
            self._worked()

    def _worked(self) -> None:
        self._work = 0.0
        if self.program.start_wait:
            self._at("serve", self._clock.now() + self.program.start_wait, self._serve)
            self._changed()
        else:
            self._serve()

    def _serve(self) -> None:
        self.serving = True
        self._cancel("kill")
        if (seconds := self.program.run_seconds) is not None:
            self._at("exit", self._clock.now() + seconds, lambda: self.exit(self.program.exit_code))
        if not self.started:
            self._at("probe", self._next_probe(self.spec["startupProbe"]), self._pass_startup)
        elif not self.ready:
            self._probe_readiness(at_once=self.began == self._clock.now())
        self._changed()

    def _pass_startup(self) -> None:
        self.started = True
        self._probe_readiness(at_once=True)
        self._changed()

    def _probe_readiness(self, *, at_once: bool) -> None:
        """The kubelet probes out of turn when a container has just started."""
        probe, age = self.spec.get("readinessProbe"), self._clock.now() - (self.began or 0.0)
        if probe is None or (at_once and age >= probe.get("initialDelaySeconds", 0)):
            self.ready = True
        else:
            self._at("probe", self._next_probe(probe), self._pass_readiness)

    def _pass_readiness(self) -> None:
        self.ready = True
        self._changed()

    def _kill(self) -> None:
        self.probe_kills += 1
        self.exit(137)

    def _next_probe(self, probe: Json) -> float:
        """Probes keep their beat from the pod's arrival, across restarts."""
        period: float = probe.get("periodSeconds", 10)
        delayed = (self.began or 0.0) + probe.get("initialDelaySeconds", 0)
        earliest: float = max(delayed - 1e-3, self._clock.now() + 1e-3)
        return self._created + math.ceil((earliest - self._created) / period) * period

    def _at(self, name: str, moment: float, step: Callable[[], None]) -> None:
        self._timers[name] = self._clock.loop.call_later(moment - self._clock.now(), step)

    def _cancel(self, name: str) -> None:
        if timer := self._timers.pop(name, None):
            timer.cancel()
