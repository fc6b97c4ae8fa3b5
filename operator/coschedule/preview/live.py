"""A snapshot of a live cluster. It only reads."""

import time
from collections.abc import Callable
from typing import TypeVar

from coschedule.errors import CoScheduleError
from coschedule.kube.client.cache import Cache
from coschedule.kube.objects import kinds
from coschedule.kube.protocol import NO_ANSWER, Api, ApiError
from coschedule.model.records import Object
from coschedule.model.snapshot import Snapshot
from coschedule.preview.namespaces import with_plain_namespaces
from coschedule.preview.placement import on_ample_nodes
from coschedule.usage.metrics_api import MetricsApi

T = TypeVar("T", bound=Object)


async def read_snapshot(api: Api, namespace: str | None, note: Callable[[str], None]) -> Snapshot:
    """Of the whole cluster if that is allowed, because other namespaces share the nodes."""

    async def read(kind: kinds.Kind[T], *, needed: bool = True, quiet: bool = False) -> list[T]:
        for scope in dict.fromkeys((None, namespace if kind.namespaced else None)):
            cache = Cache(api, kind, scope)
            try:
                await cache.load()
            except ApiError as error:
                failure = error
                if error.status == 403:
                    continue
                break
            if scope and needed:
                note(f"you may not list {kind.plural} of other namespaces; their load is left out")
            return list(cache.records.values())
        if failure.status == NO_ANSWER:
            raise CoScheduleError(f"cannot reach the cluster: {failure}; to plan offline, use -f")
        hint = "; are the CRDs installed?" if failure.status == 404 else ""
        if needed:
            raise CoScheduleError(f"cannot list {kind.plural}: {failure}{hint}")
        if not (quiet and failure.status == 404):
            note(f"cannot list {kind.plural}, so they are left out: {failure}")
        return []

    schedules = await read(kinds.SCHEDULE)
    above = await read(kinds.CLUSTER_SCHEDULE, needed=False, quiet=True)
    labels = await read(kinds.NAMESPACE, needed=False) if above else []
    schedules += above
    pods = await read(kinds.POD)
    managed = {each.namespace for each in (*schedules, *(pods if above else ()))} - {""}
    nodes = {node.name: node for node in await read(kinds.NODE, needed=False)}
    capacities = await read(kinds.CAPACITY, needed=False)
    if pods and not nodes:
        note("no Node could be read, so nodes are taken to be ample and alike")
        pods, nodes = on_ample_nodes(pods, schedules, capacities)
    return Snapshot(
        schedules=schedules,
        pods=pods,
        nodes=nodes,
        namespaces=with_plain_namespaces(labels, pods, schedules, note),
        capacities=capacities,
        limit_ranges=await read(kinds.LIMIT_RANGE, needed=False),
        quotas=await read(kinds.QUOTA, needed=False),
        autoscalers=await read(kinds.HORIZONTAL, needed=False),
        usage=await MetricsApi(api)(managed),
        now=time.time(),
    )
