"""One Write as patches to a pod: a trial of its way back, its records, and its sizes."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from coschedule.api.annotations import Grant, Record, dump_records
from coschedule.api.names import (
    GRANT_ANNOTATION,
    GRANT_CONDITION,
    ORIGINAL_ANNOTATION,
    ORIGINAL_CONDITION,
)
from coschedule.api.quantity import format_cpu
from coschedule.kube.objects.amounts import size_in
from coschedule.kube.protocol import MERGE_PATCH, STRATEGIC_PATCH, Json
from coschedule.model.pods import Container, Pod
from coschedule.model.writes import Cause, Change, Refusal, Size, Step, Write

_DELETE = {"$patch": "delete"}


class Patch(Protocol):
    async def __call__(
        self, part: str, body: Json, content_type: str, *, dry_run: bool = False
    ) -> Json:
        """Of the pod, or of a subresource. Raises Refusal."""


class Delivery:
    def __init__(self, write: Write, guard: Json, patch: Patch, *, grants_in_status: bool) -> None:
        self._write, self._patch, self._guard = write, patch, guard
        self._grants_in_status = grants_in_status or write.in_status

    async def run(self) -> None:
        write = self._write
        if ways := {each.container.name: each.way_back for each in write.changes if each.way_back}:
            await self._try_way_back(ways)
        try:
            await self._record(write.changes)
        except Refusal as refusal:
            # Its own size needs no record, and must not depend on one.
            restores = write.resizes and all(each.restores for each in write.resizes)
            if not (refusal.step is Step.RECORDS and restores):
                raise
        if (sizes := write.sizes) and (landed := await self._resize(sizes)):
            raise Refusal(Cause.REFUSED, _changed(sizes, landed), landed=landed)

    async def _try_way_back(self, sizes: Mapping[str, Size]) -> None:
        write, (name, size) = self._write, next(iter(sizes.items()))
        if self._grants_in_status or not any(each.records for each in write.changes):
            generation = write.pod.generation
            grant = Grant(container=name, limit_millicores=size.limit, generation=generation)
            trial = Change(write.pod, Container(name=name, limit=None), {GRANT_ANNOTATION: grant})
            await self._record([trial], dry_run=True)
        try:
            landed = await self._resize(sizes, dry_run=True)
        except Refusal as refusal:
            if refusal.cause in (Cause.QUOTA, Cause.INFEASIBLE):
                return  # There is no room for it now, which plans know of.
            if refusal.cause is not Cause.REFUSED:
                raise
            why = refusal.message
        else:
            if not landed:
                return
            why = _changed(sizes, landed)
        message = f"it could not return to {format_cpu(size.limit)}: {why}"
        raise Refusal(Cause.REFUSED, message, step=Step.WAY_BACK)

    async def _record(self, changes: Sequence[Change], *, dry_run: bool = False) -> None:
        """The original size that counts is removed last, since only it leads to another attempt."""
        annotations, conditions = self._placed(changes)
        forgets = any(each.records.get(ORIGINAL_ANNOTATION, "") is None for each in changes)
        status_first = forgets and not self._write.in_status
        try:
            if conditions and status_first:
                await self._send_conditions(conditions, dry_run)
            if annotations:
                body = {"metadata": self._guard | {"annotations": annotations}}
                await self._send("", body, MERGE_PATCH, dry_run)
            if conditions and not status_first:
                await self._send_conditions(conditions, dry_run)
        except Refusal as refusal:
            webhook_is_down = "failed calling webhook" in refusal.message
            if refusal.cause in (Cause.REFUSED, Cause.FORBIDDEN) or webhook_is_down:
                refusal.step = Step.RECORDS
            raise

    async def _send_conditions(self, conditions: list[Json], dry_run: bool) -> None:
        status = {"metadata": self._guard, "status": {"conditions": conditions}}
        await self._send("/status", status, STRATEGIC_PATCH, dry_run)

    def _placed(self, changes: Sequence[Change]) -> tuple[dict[str, str | None], list[Json]]:
        """The annotations to patch, and the conditions."""
        write, pod, conditions = self._write, self._write.pod, []
        stored = {ORIGINAL_ANNOTATION: pod.originals, GRANT_ANNOTATION: pod.grants}
        annotations = {
            key: _rewritten(records, changes, key)
            for key, records in stored.items()
            if any(key in each.records for each in changes)
        }
        if write.in_status and ORIGINAL_ANNOTATION in annotations:
            conditions.append(_condition(ORIGINAL_CONDITION, annotations[ORIGINAL_ANNOTATION]))
        removing = [each for each in changes if each.records.get(GRANT_ANNOTATION, "") is None]
        removed = {pod.grant_of(each.container) for each in removing} - {None}
        if self._grants_in_status and (grants := annotations.get(GRANT_ANNOTATION)):
            conditions.append(_condition(GRANT_CONDITION, grants))
            annotations[GRANT_ANNOTATION] = None
            if removed.isdisjoint(pod.annotated_grants):
                del annotations[GRANT_ANNOTATION]
        elif removed.difference(pod.annotated_grants):
            # Otherwise the permission may be gone. A grant can stay once a resize spends it.
            unused = any(pod.unused_grant(each.container) for each in removing)
            if self._grants_in_status or (unused and not write.resizes):
                conditions.append(_condition(GRANT_CONDITION, None))
        return annotations, conditions

    async def _resize(self, sizes: Mapping[str, Size], *, dry_run: bool = False) -> dict[str, Size]:
        """Returns the sizes that admission made others than were sent."""
        body = {"metadata": self._guard, "spec": resized_spec(self._write.pod, sizes)}
        answer = await self._send("/resize", body, STRATEGIC_PATCH, dry_run)
        landed = {name: size_in(answer, name) for name in sizes}
        return {name: size for name, size in landed.items() if size != sizes[name]}

    async def _send(self, part: str, body: Json, content_type: str, dry_run: bool) -> Json:
        answer = await self._patch(part, body, content_type, dry_run=dry_run)
        if not dry_run:
            self._guard = self._guard | {"resourceVersion": answer["metadata"]["resourceVersion"]}
        return answer


def resized_spec(pod: Pod, sizes: Mapping[str, Size]) -> Json:
    """The part of a pod's spec that gives its containers these sizes."""
    spec: Json = {}
    for container in (*pod.containers, *filter(None, [pod.whole])):
        if size := sizes.get(container.name):
            resources = {"limits": {"cpu": format_cpu(size.limit)}}
            # A new limit with no request beside it would be copied into the request.
            if size.request != container.request or container.limit is None:
                resources["requests"] = {"cpu": format_cpu(size.request)}
            if container is pod.whole:
                return spec | {"resources": resources}
            kind = "initContainers" if container.sidecar else "containers"
            spec.setdefault(kind, []).append({"name": container.name, "resources": resources})
    if pod.pod_level and pod.pod_level.sums:
        after = [sizes.get(c.name, Size(c.limit or 0, c.request)) for c in pod.containers]
        sums = {"limits": sum(s.limit for s in after), "requests": sum(s.request for s in after)}
        spec["resources"] = {side: {"cpu": format_cpu(sums[side])} for side in pod.pod_level.sums}
    return spec


def _rewritten(records: Sequence[Record], changes: Sequence[Change], key: str) -> str | None:
    own: dict[str, Record | None] = {each.container: each for each in records}
    own |= {each.container.name: each.records[key] for each in changes if key in each.records}
    return dump_records(list(filter(None, own.values())))


def _condition(kind: str, message: str | None) -> Json:
    return {"type": kind} | ({"status": "True", "message": message} if message else _DELETE)


def _changed(sent: Mapping[str, Size], landed: Mapping[str, Size]) -> str:
    name, size = next(iter(landed.items()))
    if sent[name].limit == size.limit:
        return f"admission changes its request to {format_cpu(size.request)}"
    return f"admission changes its limit to {format_cpu(size.limit)}"
