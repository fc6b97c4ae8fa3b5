"""Failed probes, as kubelets report them in Events. A pod's status shows only the last of a row."""

import asyncio
import logging
import re
from collections.abc import Callable
from contextlib import aclosing

from coschedule.kube.protocol import Api, ApiError, Json
from coschedule.model.pods import ProbeFailure

log = logging.getLogger(__name__)

_WATCH = {
    "fieldSelector": "reason=Unhealthy,involvedObject.kind=Pod",
    "allowWatchBookmarks": "true",
    "timeoutSeconds": "240",
}
_RETRY, _FORBIDDEN_RETRY = 2.0, 120.0
_CONTAINER = re.compile(r"spec\.\w+\{(.+)\}")
_PROBE = re.compile(r"(Liveness|Readiness) probe (failed|errored)")

Take = Callable[[Json, ProbeFailure], None]
"""Told of a failure, with the Event's reference to its pod."""


async def follow_probes(api: Api, namespace: str | None, take: Take) -> None:
    """For ever. Only new Events matter, so none is listed or kept."""
    path = f"/api/v1/namespaces/{namespace}/events" if namespace else "/api/v1/events"
    warned = False
    while True:
        try:
            page = await api.request("GET", path, params={"limit": "1"})
            version = page["metadata"]["resourceVersion"]
            while True:
                version = await _watch(api, path, version, take)
                warned = False
        except ApiError as error:
            if error.status != 410 and not warned:
                log.warning("cannot read events, so a failed probe is noticed late: %s", error)
                warned = True
            delay = {403: _FORBIDDEN_RETRY, 410: 0.05}.get(error.status, _RETRY)
            await asyncio.sleep(max(delay, error.retry_after or 0))


async def _watch(api: Api, path: str, version: str, take: Take) -> str:
    async with aclosing(api.watch(path, _WATCH | {"resourceVersion": version})) as changes:
        async for change in changes:
            event = change["object"]
            version = event["metadata"]["resourceVersion"]
            pod = event.get("involvedObject") or {}
            container = _CONTAINER.fullmatch(pod.get("fieldPath") or "")
            probe = _PROBE.search(event.get("message") or "")
            if container and probe and change["type"] in ("ADDED", "MODIFIED"):
                take(pod, ProbeFailure(container[1], probe[1].lower(), version))
    # A server that closes every watch at once must not be asked in a tight loop.
    await asyncio.sleep(0.05)
    return version
