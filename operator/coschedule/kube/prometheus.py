"""Usage and throttling from the kubelets' cAdvisor counters, as a Prometheus holds them.

Rates are taken here, from raw samples: `rate()` extrapolates, and would hide both the true window
and a container that is pinned at its limit.
"""

import ssl
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import orjson

from coschedule.errors import InputError
from coschedule.kube.gateway import UsageSource
from coschedule.kube.protocol import Json
from coschedule.model.snapshot import Sample, Usage

_USAGE = "container_cpu_usage_seconds_total"
_PERIODS = "container_cpu_cfs_periods_total"
_THROTTLED = "container_cpu_cfs_throttled_periods_total"
_RANGE = "[3m]"
_SHORTEST_WINDOW = 8.0
_TIMEOUT = aiohttp.ClientTimeout(total=10)


class _Unreadable(Exception):
    pass


@dataclass(frozen=True, slots=True)
class _Rate:
    per_second: float
    time: float
    window: float


class Prometheus:
    def __init__(
        self, url: str, token_file: Path | None, ca_file: Path | None, for_nodes: UsageSource
    ) -> None:
        """`for_nodes` is asked when no root cgroup series has a `node` label."""
        try:
            parts = urlsplit(url)
        except ValueError as error:
            raise InputError(f"--prometheus-url: {url!r}: {error}") from error
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise InputError(f"--prometheus-url: {url!r} is not an http or https URL")
        if token_file and not token_file.is_file():
            raise InputError(f"--prometheus-token-file: {token_file}: no such file")
        try:
            self._tls = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise InputError(f"--prometheus-ca-file: {ca_file}: {error}") from error
        self._url = url.rstrip("/") + "/api/v1/query"
        self._token_file = token_file
        self._for_nodes = for_nodes

    async def __call__(self, namespaces: Collection[str]) -> Usage:
        containers: dict[tuple[str, str, str], Sample] = {}
        nodes: dict[str, Sample] = {}
        fault = None
        try:
            # Read each time, because projected tokens are rotated.
            token = self._token_file.read_text().strip() if self._token_file else None
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            async with aiohttp.ClientSession(headers=headers, timeout=_TIMEOUT) as session:
                for namespace in sorted(namespaces):
                    containers |= await self._containers(session, namespace)
                roots = await self._query(session, f'{_USAGE}{{id="/",node!=""}}')
                nodes = {name: _sample(rate) for (name,), rate in _rates(roots, "node").items()}
        except (aiohttp.ClientError, OSError, ValueError, KeyError, _Unreadable) as error:
            fault = f"Prometheus: {str(error) or 'no answer in time'}"
        return Usage(containers, nodes or (await self._for_nodes(())).nodes, fault)

    async def _containers(
        self, session: aiohttp.ClientSession, namespace: str
    ) -> dict[tuple[str, str, str], Sample]:
        matchers = (
            f'{{namespace={orjson.dumps(namespace).decode()},container!="",container!="POD"}}'
        )
        usage, periods, throttled = [
            _rates(await self._query(session, counter + matchers), "pod", "container")
            for counter in (_USAGE, _PERIODS, _THROTTLED)
        ]
        samples = {}
        for key, rate in usage.items():
            sample = _sample(rate)
            if key in throttled and key in periods and periods[key].per_second > 0:
                share = throttled[key].per_second / periods[key].per_second
                sample = sample._replace(throttled=min(share, 1.0))
            samples[namespace, key[0], key[1]] = sample
        return samples

    async def _query(self, session: aiohttp.ClientSession, selector: str) -> list[Json]:
        query = {"query": selector + _RANGE}
        async with session.get(self._url, params=query, ssl=self._tls) as response:
            if response.status != 200:
                raise _Unreadable(f"HTTP {response.status}: {(await response.text())[:200]}")
            series: list[Json] = orjson.loads(await response.read())["data"]["result"]
        return series


def _sample(rate: _Rate) -> Sample:
    return Sample(rate.per_second * 1000, rate.time, rate.window)


def _rates(series: Iterable[Json], *labels: str) -> dict[tuple[str, ...], _Rate]:
    """After a restart the old series lingers beside the new one: only the youngest counts."""
    youngest: dict[tuple[str, ...], list[tuple[float, str]]] = {}
    for each in series:
        key, values = tuple(each["metric"].get(label, "") for label in labels), each["values"]
        rival = youngest.get(key)
        if rival is None or (values[-1][0], values[0][0]) > (rival[-1][0], rival[0][0]):
            youngest[key] = values
    rates = {}
    for key, values in youngest.items():
        end, last = values[-1]
        earlier = [point for point in values if end - point[0] >= _SHORTEST_WINDOW]
        if earlier and (rise := float(last) - float(earlier[-1][1])) >= 0:
            window = end - earlier[-1][0]
            rates[key] = _Rate(rise / window, end, window)
    return rates
