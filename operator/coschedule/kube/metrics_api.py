"""Usage from metrics.k8s.io, in whichever version the cluster serves."""

import asyncio
import contextlib
import sys
from collections.abc import Collection, Iterable

from coschedule.api.fields import parse_duration
from coschedule.api.quantity import parse_quantity
from coschedule.kube.lifecycle import epoch
from coschedule.kube.protocol import Api, ApiError, Json
from coschedule.model.snapshot import Sample, Usage

_GROUP = "/apis/metrics.k8s.io"
_CONCURRENCY = 4


class MetricsApi:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._root: str | None = None
        self._slots = asyncio.Semaphore(_CONCURRENCY)

    async def __call__(self, namespaces: Collection[str]) -> Usage:
        try:
            if self._root is None:
                group = await self._api.request("GET", _GROUP)
                self._root = f"{_GROUP}/{group['preferredVersion']['version']}"
        except ApiError as error:
            absent = "metrics.k8s.io is not served; install metrics-server, or declare demand"
            return Usage(fault=absent if error.status == 404 else f"metrics.k8s.io: {error}")
        root, containers, nodes, faults = self._root, {}, {}, []

        async def read(path: str) -> list[Json]:
            try:
                async with self._slots:
                    return (await self._api.request("GET", f"{root}/{path}")).get("items") or []
            except ApiError as error:
                self._root = None
                faults.append(f"metrics.k8s.io: {error}")
                return []

        async def read_namespace(namespace: str) -> None:
            containers.update(container_samples(await read(f"namespaces/{namespace}/pods")))

        async def read_nodes() -> None:
            nodes.update(node_samples(await read("nodes")))

        await asyncio.gather(read_nodes(), *map(read_namespace, sorted(namespaces)))
        return Usage(containers, nodes, min(faults, default=None))


def container_samples(items: Iterable[Json]) -> dict[tuple[str, str, str], Sample]:
    samples = {}
    for item in items:
        meta = item["metadata"]
        for container in item.get("containers") or ():
            if sample := _sample(item, container):
                samples[sys.intern(meta["namespace"]), meta["name"], container["name"]] = sample
    return samples


def node_samples(items: Iterable[Json]) -> dict[str, Sample]:
    return {item["metadata"]["name"]: sample for item in items if (sample := _sample(item, item))}


def _sample(item: Json, measured: Json) -> Sample | None:
    with contextlib.suppress(KeyError, TypeError, ValueError):
        cpu = measured["usage"]["cpu"]
        in_nanocores = isinstance(cpu, str) and cpu.endswith("n") and cpu[:-1].isdecimal()
        usage = int(cpu[:-1]) / 1e6 if in_nanocores else float(parse_quantity(cpu) * 1000)
        return Sample(
            usage, epoch(item.get("timestamp")), parse_duration(item.get("window", "15s"))
        )
    return None
