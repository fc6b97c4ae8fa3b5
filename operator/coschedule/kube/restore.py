"""Gives pods their original sizes back with no operator, by the records that are on them."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeVar

from coschedule.api.status import Skip
from coschedule.control.waiting import until
from coschedule.errors import CoScheduleError
from coschedule.kube.client.cache import Cache, Key
from coschedule.kube.gateway import Gateway
from coschedule.kube.objects import kinds
from coschedule.kube.protocol import NO_ANSWER, Api, ApiError
from coschedule.model.pods import Container, Pod
from coschedule.model.records import CpuRule, Node, Object, Schedule
from coschedule.model.snapshot import Usage
from coschedule.model.writes import Cause, Change, Refusal, Write
from coschedule.resize.release import way_back
from coschedule.state import State
from coschedule.state.releases import ENDED, LastSpec, has_own_size, lane_of

T = TypeVar("T", bound=Object)

_CONCURRENCY = 20
_RETRY = 0.5
_PASSING = Cause.STALE, Cause.UNAVAILABLE, Cause.QUOTA
"""A quota counts a shrink a moment late."""
_MOST_RESIZES = 3
"""Of one pod. Something else that changes its size must not be fought."""
_MANAGED = 'a running operator manages it; set mode: "Off" on {}, or pause the operator'


class Result(Enum):
    RESTORED = auto()
    KEPT = auto()
    FAILED = auto()


@dataclass(frozen=True, slots=True)
class Outcome:
    pod: Pod
    result: Result
    detail: str


class _Failure(Exception):
    pass


class Restorer:
    def __init__(
        self, api: Api, namespaces: Sequence[str], *, timeout: float, obeys_on_delete: bool = False
    ) -> None:
        """No `namespaces` means all. A pod has `timeout` seconds from its first write."""
        self._schedules: dict[Key, Schedule] = {}
        self._api, self._timeout, self._obeys_on_delete = api, timeout, obeys_on_delete
        self._scopes: list[str | None] = list(dict.fromkeys(namespaces)) or [None]
        self._gateway = Gateway(api, namespaces, _no_usage, lambda: True, State(time.time))
        self._clock = asyncio.get_running_loop().time
        self._slots = asyncio.Semaphore(_CONCURRENCY)
        self._pods: dict[Key, Pod] = {}
        self._changed: dict[Key, asyncio.Event] = defaultdict(asyncio.Event)
        self._nodes: dict[str, Node] = {}
        self._rules: dict[str, list[CpuRule]] = defaultdict(list)

    async def run(self, tell: Callable[[Outcome], None], *, beside_operator: bool) -> None:
        """Tells of every pod that has a record. Raises if pods cannot be listed.

        A running operator would lend again while we restore, and the two would pass a total.
        """
        caches = [Cache(self._api, kinds.POD, scope, self._take) for scope in self._scopes]
        for cache in caches:
            await _load(cache)
        await self._read_surroundings()
        groups: dict[Key, list[Pod]] = defaultdict(list)
        for _, pod in sorted(self._pods.items()):
            if pod.obstacle is Skip.UNREADABLE:
                tell(Outcome(pod, Result.FAILED, "its record is damaged, or of a later version"))
            elif pod.originals and pod.obstacle not in ENDED:
                schedule = self._schedule_of(pod)
                if why := self._why_kept(pod):
                    tell(Outcome(pod, Result.KEPT, why))
                elif beside_operator and schedule and _applies(schedule):
                    tell(Outcome(pod, Result.FAILED, _MANAGED.format(schedule.title)))
                else:
                    last = LastSpec.of(schedule.spec) if schedule and schedule.spec else None
                    groups[lane_of(pod, last), pod.originals[0].schedule].append(pod)
        async with asyncio.TaskGroup() as tasks:
            watches = [tasks.create_task(cache.follow()) for cache in caches if groups]
            await asyncio.gather(*(self._restore_group(pods, tell) for pods in groups.values()))
            for watch in watches:
                watch.cancel()

    async def _read_surroundings(self) -> None:
        """Each can be done without: the CRDs may be gone, and a tenant may not list nodes."""
        self._nodes = {each.name: each for each in await self._optional(kinds.NODE, None)}
        for schedule in await self._optional(kinds.CLUSTER_SCHEDULE, None):
            self._schedules["", schedule.reference] = schedule
        for scope in self._scopes:
            for own in await self._optional(kinds.SCHEDULE, scope):
                self._schedules[own.namespace, own.reference] = own
            for each in await self._optional(kinds.LIMIT_RANGE, scope):
                self._rules[each.namespace] += each.rules

    async def _optional(self, kind: kinds.Kind[T], scope: str | None) -> list[T]:
        cache = Cache(self._api, kind, scope)
        await _load(cache, unless=(403, 404))
        return list(cache.records.values())

    def _take(self, record: Pod, *, deleted: bool = False) -> None:
        key = record.namespace, record.name
        if deleted:
            self._pods.pop(key, None)
        else:
            self._pods[key] = record
        if changed := self._changed.pop(key, None):
            changed.set()

    def _schedule_of(self, pod: Pod) -> Schedule | None:
        reference = pod.originals[0].schedule
        return self._schedules.get((pod.namespace, reference)) or self._schedules.get(
            ("", reference)
        )

    def _why_kept(self, pod: Pod) -> str | None:
        if pod.ignored:
            return None
        if not has_own_size(pod):
            return "a training worker has no size but its share"
        schedule = self._schedule_of(pod)
        spec = schedule.spec if schedule else None
        on_delete = spec.on_delete if spec else pod.originals[0].on_delete
        keeps = on_delete == "Keep" and not (spec and spec.mode == "Off")
        return "its onDelete is Keep" if keeps and self._obeys_on_delete else None

    async def _restore_group(self, pods: Sequence[Pod], tell: Callable[[Outcome], None]) -> None:
        """Borrowers first, so that the sum never passes both what it was and what it will be."""

        done: dict[str, list[str]] = defaultdict(list)
        failed: set[str] = set()

        async def restore(pod: Pod, names: Sequence[str], *, is_last: bool) -> None:
            try:
                done[pod.uid] += await self._restore(pod, names)
            except _Failure as failure:
                failed.add(pod.uid)
                tell(Outcome(pod, Result.FAILED, str(failure)))
            else:
                if is_last:
                    tell(Outcome(pod, Result.RESTORED, ", ".join(done[pod.uid])))

        steps = [(pod, self._borrowers_and_lenders(pod)) for pod in pods]
        await asyncio.gather(
            *(restore(p, b, is_last=not lenders) for p, (b, lenders) in steps if b)
        )
        rest = [(pod, lenders) for pod, (_, lenders) in steps if lenders and pod.uid not in failed]
        await asyncio.gather(*(restore(pod, lenders, is_last=True) for pod, lenders in rest))

    def _borrowers_and_lenders(self, pod: Pod) -> tuple[list[str], list[str]]:
        """The names of its containers. A lender may have been asked to grow already."""
        found: tuple[list[str], list[str]] = [], []
        for change in self._ways_back(pod, [each.container for each in pod.originals]):
            own = change.container
            limit = change.size.limit if change.size else own.limit or 0
            found[bool(change.reserves) or 0 < own.in_force < limit].append(own.name)
        return found

    def _ways_back(self, pod: Pod, names: Sequence[str]) -> list[Change]:
        node, rules = self._nodes.get(pod.node or ""), self._rules[pod.namespace]
        return [
            way_back(pod, each, node, rules) for each in pod.originals if each.container in names
        ]

    async def _restore(self, first: Pod, names: Sequence[str]) -> list[str]:
        """Returns what was done to those containers. If it fails they keep their records."""
        key, deadline = (first.namespace, first.name), None
        resized: list[int] = []  # The generations that took a resize.
        while (pod := self._pods.get(key)) and pod.uid == first.uid and pod.obstacle not in ENDED:
            if not (changes := self._ways_back(pod, names)):
                return ["its record was removed meanwhile"]
            resizes = [each for each in changes if each.size or each.objection]
            changed, wait = self._changed[key], self._timeout
            if pod.generation in resized:
                delay: str | None = "its resize was accepted, and changed nothing"
            elif (delay := self._delay(resizes or changes)) is None:
                if resizes and len(resized) == _MOST_RESIZES:
                    raise _Failure("something else keeps changing its size")
                refusal = await self._send(Write(pod, resizes or changes, pod.records_in_status))
                if refusal is None and resizes:
                    resized.append(pod.generation)
                    continue
                done = [_moved(first, each.container) for each in changes]
                if refusal is None:
                    return done
                if refusal.cause not in _PASSING:
                    if resizes:
                        raise _Failure(refusal.message)
                    return [*done, f"but its record stays: {refusal.message}"]
                delay, wait = refusal.message, max(_RETRY, refusal.retry_after or 0)
                # Our own grant changes the pod, and must not cut the pause short.
                changed = changed if refusal.cause is Cause.STALE else asyncio.Event()
            deadline = deadline or self._clock() + self._timeout
            if (left := deadline - self._clock()) < 1e-3:
                raise _Failure(delay)
            await until(changed, min(wait, left))
        return ["it has ended"]

    def _delay(self, changes: Sequence[Change]) -> str | None:
        return next(filter(None, map(self._delay_of, changes)), None)

    def _delay_of(self, change: Change) -> str | None:
        """Why its record cannot be removed yet. It raises if waiting would not help."""
        pod, own, node = change.pod, change.container, self._nodes.get(change.pod.node or "")
        if (record := pod.original_of(own)) and record.limit_millicores is None and node is None:
            raise _Failure("its added limit cannot be lifted while its node is not known")
        if change.size or change.objection or pod.pending or pod.confirmed(own):
            return None
        asked = f"its spec has {own.limit}m, but"
        if node and not node.ready:
            raise _Failure(f"{asked} its node is not ready")
        if pod.verdict is Skip.INFEASIBLE:
            raise _Failure(f"{asked} its kubelet refuses: {pod.resize_message}")
        detail = f": {pod.resize_message}" if pod.resize_message else ""
        return f"{asked} its kubelet has not confirmed that{detail}"

    async def _send(self, write: Write) -> Refusal | None:
        async with self._slots:
            try:
                await self._gateway.write(write)
            except Refusal as refusal:
                return refusal
        return None


def _moved(first: Pod, container: Container) -> str:
    before = first.container(container.name) or container
    name = f"{container.name} " * (len(first.originals) > 1)
    return f"{name}{before.in_force}m -> {container.limit}m"


def _applies(schedule: Schedule) -> bool:
    """Only its status shows that the operator is paused."""
    if not (schedule.spec and schedule.spec.mode == "Apply"):
        return False
    reasons = {each.get("reason") for each in schedule.status.get("conditions", ())}
    return not reasons & {"Paused", "Restoring"}


async def _load(cache: Cache[T], unless: Sequence[int] = ()) -> None:
    try:
        await cache.load()
    except ApiError as error:
        if error.status == NO_ANSWER:
            raise CoScheduleError(f"cannot reach the cluster: {error}") from error
        if error.status not in unless:
            raise CoScheduleError(f"cannot list {cache.kind.plural}: {error}") from error


async def _no_usage(_: object) -> Usage:
    return Usage()
