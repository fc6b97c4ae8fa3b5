"""Leader election on a coordination.k8s.io Lease.

Expiry is judged by how long this replica has seen the Lease unchanged, so clocks need not agree.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from datetime import UTC, datetime

from kubernetes.client.models import V1Lease, V1LeaseSpec, V1ObjectMeta

from coschedule.api.bodies import body_of
from coschedule.kube.protocol import Api, ApiError, Json

log = logging.getLogger(__name__)

DURATION = 15
_RENEW_DEADLINE = 10.0
_RETRY = 2.0
_CALL_TIMEOUT = 4.0


class Lease:
    def __init__(
        self, api: Api, namespace: str, name: str, identity: str, now: Callable[[], float]
    ) -> None:
        self.reachable = False
        """The last attempt to read the Lease had an answer."""
        self._api = api
        self._collection = f"/apis/coordination.k8s.io/v1/namespaces/{namespace}/leases"
        self._name = name
        self._identity = identity
        self._now = now
        self._clock = asyncio.get_running_loop().time
        self._held_until = float("-inf")
        self._seen: tuple[Json | None, float] = (None, 0.0)

    def held(self) -> bool:
        return self._clock() < self._held_until

    async def acquire(self) -> None:
        while not await self._try_to_hold():  # noqa: ASYNC110 - another process decides this
            await asyncio.sleep(_RETRY)

    async def keep(self) -> None:
        """Returns when the Lease is lost, or could not be renewed in time."""
        while True:
            await asyncio.sleep(min(_RETRY, self._held_until - self._clock()))
            # Once it has lapsed another may have led, and everything cached is suspect.
            if not self.held():
                return
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(self._held_until):
                    await self._try_to_hold()

    async def release(self) -> None:
        self._held_until = float("-inf")
        try:
            async with asyncio.timeout(_CALL_TIMEOUT):
                lease = await self._read()
                if lease and lease["spec"].get("holderIdentity") == self._identity:
                    await self._replace(lease, V1LeaseSpec(holder_identity=""))
        except (ApiError, TimeoutError) as error:
            log.warning("the Lease was not released: %s", error)

    async def _try_to_hold(self) -> bool:
        started = self._clock()
        try:
            async with asyncio.timeout(_CALL_TIMEOUT):
                lease = await self._read()
                self.reachable = True
                if lease is not None and not self._free_or_ours(lease.get("spec") or {}):
                    self._held_until = float("-inf")
                    return False
                await self._claim(lease)
        except (ApiError, TimeoutError) as error:
            if not (isinstance(error, ApiError) and error.status == 409):
                self.reachable = False
                log.warning("cannot hold the Lease: %s", str(error) or "no answer in time")
            return False
        self._held_until = started + _RENEW_DEADLINE
        return True

    def _free_or_ours(self, spec: Json) -> bool:
        if spec != self._seen[0]:
            self._seen = spec, self._clock()
        expired = self._clock() - self._seen[1] >= spec.get("leaseDurationSeconds", DURATION)
        return expired or spec.get("holderIdentity") in (None, "", self._identity)

    async def _read(self) -> Json | None:
        try:
            return await self._api.request("GET", f"{self._collection}/{self._name}")
        except ApiError as error:
            if error.status == 404:
                return None
            raise

    async def _claim(self, lease: Json | None) -> None:
        moment = datetime.fromtimestamp(self._now(), UTC)
        before = (lease or {}).get("spec") or {}
        spec = V1LeaseSpec(
            holder_identity=self._identity, lease_duration_seconds=DURATION, renew_time=moment
        )
        if before.get("holderIdentity") != self._identity:
            spec.acquire_time = moment
            spec.lease_transitions = before.get("leaseTransitions", -1) + 1
        if lease is None:
            meta = V1ObjectMeta(name=self._name)
            new = V1Lease(api_version="coordination.k8s.io/v1", kind="Lease", metadata=meta)
            await self._api.request("POST", self._collection, body=_with(body_of(new), spec))
        else:
            await self._replace(lease, spec)

    async def _replace(self, lease: Json, changes: V1LeaseSpec) -> None:
        path = f"{self._collection}/{self._name}"
        await self._api.request("PUT", path, body=_with(lease, changes))


def _with(lease: Json, changes: V1LeaseSpec) -> Json:
    """What was read stays JSON, which keeps the fields of a newer server."""
    spec = body_of(changes)
    for key, moment in ("acquireTime", changes.acquire_time), ("renewTime", changes.renew_time):
        if moment:  # The server refuses a time without all six decimals.
            spec[key] = moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return lease | {"spec": (lease.get("spec") or {}) | spec}
