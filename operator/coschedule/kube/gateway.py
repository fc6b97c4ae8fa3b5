"""The control loop's view of a cluster, built on the REST API: caches in, patches out."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from kubernetes.client.models import (
    CoreV1Event,
    V1EventSource,
    V1ObjectMeta,
    V1ObjectReference,
    V1OwnerReference,
)

from coschedule.api.bodies import body_of
from coschedule.api.names import FIELD_MANAGER
from coschedule.api.status import MAX_MESSAGE
from coschedule.kube.client.cache import Cache
from coschedule.kube.client.refusals import refusal_for
from coschedule.kube.objects import kinds
from coschedule.kube.objects.kinds import Kind
from coschedule.kube.probes import follow_probes
from coschedule.kube.protocol import MERGE_PATCH, Api, ApiError, Json
from coschedule.kube.resizes import Delivery
from coschedule.model.pods import Pod, ProbeFailure
from coschedule.model.records import (
    Capacity,
    ClusterSchedule,
    Object,
    Resource,
    Schedule,
    ScheduleReport,
)
from coschedule.model.snapshot import Usage
from coschedule.model.writes import Cause, Refusal, Write
from coschedule.report.events import Event
from coschedule.state import State

UsageSource = Callable[[Collection[str]], Awaitable[Usage]]
Deliver = Callable[[Kind[Object], str, Json], None]
ResourceWatch = Callable[[Deliver], Awaitable[None]]
"""Watches CoSchedules and NodeCapacities for ever, and delivers each event's type and object."""

_RELIST_SECONDS = 15.0
_KINDS: Mapping[type[Object], Kind[Object]] = {
    Pod: kinds.POD,
    Schedule: kinds.SCHEDULE,
    ClusterSchedule: kinds.CLUSTER_SCHEDULE,
    ScheduleReport: kinds.REPORT,
    Capacity: kinds.CAPACITY,
}


class Gateway:
    def __init__(
        self,
        api: Api,
        namespaces: Sequence[str],
        usage: UsageSource,
        may_write: Callable[[], bool],
        state: State,
        *,
        grants_in_status: bool = False,
    ) -> None:
        """No `namespaces` means all. `may_write` is asked just before every write.

        A changed annotation makes a kubelet sync the pod, and a resize that follows can wait a
        second for that. A changed condition does not, which is what `grants_in_status` is for.
        """
        self._grants_in_status = grants_in_status
        self.state = state
        self._api = api
        self.scopes: Sequence[str | None] = list(dict.fromkeys(namespaces)) or [None]
        self._usage = usage
        self.may_write = may_write
        self._caches: list[Cache[Any]] = []
        self._failures: dict[str, ProbeFailure] = {}
        """By pod UID."""
        for needed in kinds.SCHEDULE, kinds.CAPACITY, kinds.POD, kinds.NODE:
            self._cache(needed, essential=True)
        for helpful in kinds.LIMIT_RANGE, kinds.QUOTA, kinds.HORIZONTAL, kinds.VERTICAL:
            self._cache(helpful, essential=False)
        # A ClusterCoSchedule is for an operator that sees the whole cluster.
        for kind in () if namespaces else (kinds.CLUSTER_SCHEDULE, kinds.NAMESPACE, kinds.REPORT):
            self._cache(kind, essential=True, may_be_absent=True)

    @property
    def usable(self) -> bool:
        return all(cache.usable for cache in self._caches)

    async def follow(self, resources: ResourceWatch | None = None) -> None:
        """Keep the caches current, for ever."""

        async def watch_resources() -> None:
            if resources:
                await resources(self._deliver)

        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(watch_resources())
            for scope in self.scopes:
                tasks.create_task(follow_probes(self._api, scope, self._probe_failed))
            for cache in self._caches:
                fed = resources and cache.kind in (kinds.SCHEDULE, kinds.CAPACITY)
                tasks.create_task(cache.follow(relist_every=_RELIST_SECONDS if fed else None))

    async def usage(self, namespaces: Collection[str]) -> Usage:
        return await self._usage(namespaces)

    async def write(self, write: Write) -> None:
        for objection in filter(None, (each.objection for each in write.changes)):
            raise Refusal(Cause.REFUSED, objection)
        guard, patch = _guard(write.pod), partial(self._patch, kinds.POD, write.pod)
        await Delivery(write, guard, patch, grants_in_status=self._grants_in_status).run()

    async def write_status(self, resource: Resource, status: Mapping[str, Any]) -> None:
        body = {"metadata": _guard(resource), "status": status}
        await self._patch(_kind_of(resource), resource, "/status", body, MERGE_PATCH)

    async def create_report(self, namespace: str, source: Schedule) -> None:
        """Its owner's deletion removes it, also with no operator."""
        kind, owner = kinds.REPORT, kinds.CLUSTER_SCHEDULE
        reference = V1OwnerReference(
            api_version=owner.api_version, kind=owner.name, name=source.name, uid=source.uid
        )
        meta = body_of(V1ObjectMeta(name=source.name, owner_references=[reference]))
        body = {"apiVersion": kind.api_version, "kind": kind.name, "metadata": meta}
        made = await self.send("POST", kind.path(namespace), f"create on {kind.plural}", body=body)
        self._deliver(kind, "ADDED", made)

    async def delete_report(self, report: Resource) -> None:
        path = kinds.REPORT.path(report.namespace, report.name)
        await self.send("DELETE", path, f"delete on {kinds.REPORT.plural}")

    async def record(self, event: Event, now: float) -> None:
        subject, kind = event.subject, _kind_of(event.subject)
        if not subject.namespace:
            return
        moment = datetime.fromtimestamp(now, UTC).replace(microsecond=0)
        made = CoreV1Event(
            api_version="v1",
            kind="Event",
            metadata=V1ObjectMeta(generate_name=f"{subject.name[:200].rstrip('.-')}-"),
            involved_object=V1ObjectReference(
                api_version=kind.api_version,
                kind=kind.name,
                namespace=subject.namespace,
                name=subject.name,
                uid=subject.uid,
            ),
            type="Warning" if event.warning else "Normal",
            reason=event.reason,
            message=event.message[:MAX_MESSAGE],
            source=V1EventSource(component="coschedule"),
            first_timestamp=moment,
            last_timestamp=moment,
            count=1,
        )
        path = f"/api/v1/namespaces/{subject.namespace}/events"
        await self.send("POST", path, "create on events", body=body_of(made))

    def _cache(self, kind: Kind[Any], **need: bool) -> None:
        for scope in self.scopes if kind.namespaced else [None]:
            cache = Cache(self._api, kind, scope, self._take, **need)
            cache.on_usable = lambda: self.state.dirty.wake()
            self._caches.append(cache)

    def _deliver(self, kind: Kind[Object], event: str, raw: Json) -> None:
        for cache in self._caches:
            if cache.kind is kind and cache.namespace in (None, raw["metadata"].get("namespace")):
                cache.apply(event, raw)

    def _take(self, record: Object, *, deleted: bool = False) -> None:
        if deleted:
            self._failures.pop(record.uid, None)
        elif isinstance(record, Pod) and (failure := self._failures.get(record.uid)):
            record = replace(record, probe_failure=failure)
        self.state.apply(record, deleted=deleted)

    def _probe_failed(self, involved: Json, failure: ProbeFailure) -> None:
        """Only a container that we have resized can have lent."""
        key = involved.get("namespace", ""), involved.get("name", "")
        for cache in self._caches:
            pod = cache.records.get(key) if cache.kind is kinds.POD else None
            ours = pod and pod.original_of(pod.whole or pod.container(failure.container))
            if pod and ours and pod.uid == involved.get("uid"):
                self._failures[pod.uid] = failure
                self._take(pod)

    async def _patch(
        self,
        kind: Kind[Object],
        target: Object,
        part: str,
        body: Json,
        content_type: str,
        *,
        dry_run: bool = False,
    ) -> Json:
        path = kind.path(target.namespace, target.name) + part
        permission = f"patch on {kind.plural}{part}"
        answer = await self.send(
            "PATCH", path, permission, dry_run=dry_run, body=body, content_type=content_type
        )
        if not dry_run:
            # The watch may lag, and the next plan must not spend the same CPU again.
            self._deliver(kind, "WRITTEN", answer)
        return answer

    async def send(
        self, method: str, path: str, permission: str, *, dry_run: bool = False, **options: Any
    ) -> Json:
        if not self.may_write():
            raise Refusal(Cause.STALE, "this replica no longer holds the Lease")
        params = {"fieldManager": FIELD_MANAGER} | ({"dryRun": "All"} if dry_run else {})
        try:
            return await self._api.request(method, path, params=params, **options)
        except ApiError as error:
            raise refusal_for(error, permission) from None


def _guard(target: Object) -> Json:
    """Preconditions: a patch lands on the very version that was planned for, or not at all."""
    return {"uid": target.uid, "resourceVersion": str(target.version)}


def _kind_of(record: Object) -> Kind[Object]:
    return _KINDS[type(record)]
