"""The review of one new pod: its JSON in, and its JSON out once there is room for it."""

import asyncio
import contextlib
import logging
import secrets
from typing import Protocol
from urllib.parse import quote

from coschedule.admission.reservations import Reservation, Reservations
from coschedule.kube.gateway import Gateway
from coschedule.kube.objects import kinds
from coschedule.kube.objects.pods import controller_of
from coschedule.kube.protocol import Api, ApiError, Json
from coschedule.kube.webhook.new_pods import admitted, has_ticket, parse_new, records_on, undone
from coschedule.model.pods import Pod
from coschedule.model.records import Schedule
from coschedule.model.snapshot import ROOM_KEPT

log = logging.getLogger(__name__)

TIMEOUT = 2
"""Seconds for which the API server waits for the webhook."""
PATIENCE = 1.7
"""Seconds for which a pod waits for room. The rest is for the way here and back."""
_LOOKUP = 0.4
_CONTROLLERS = {
    ("apps/v1", "ReplicaSet"): "replicasets",
    ("apps/v1", "StatefulSet"): "statefulsets",
    ("batch/v1", "Job"): "jobs",
}


class Tally(Protocol):
    def admitted(self, schedule: Schedule, room: bool, seconds: float) -> None: ...

    def probed(self, outcome: str) -> None: ...


class Webhook:
    def __init__(self, api: Api, gateway: Gateway, tally: Tally) -> None:
        self.reservations = Reservations(gateway.state)
        self.may_write = gateway.may_write
        self.probed = tally.probed
        self._api = api
        self._gateway = gateway
        self._tally = tally
        self._unconfirmed: asyncio.Queue[tuple[float, Reservation]] = asyncio.Queue()
        self._clock = asyncio.get_running_loop().time
        gateway.state.on_pod = self.reservations.seen
        gateway.state.was_admitted = lambda pod: self.reservations.wrote(pod, pod.originals)

    async def review(self, raw: Json, *, dry_run: bool = False, waited: float = 0) -> Json:
        """The pod as it is to be stored. It never raises, and never changes `raw`."""
        if dry_run or raw["spec"].get("schedulingGates"):
            return raw
        try:
            return await self._review(raw, self._clock() - waited)
        except Exception:
            log.exception("a pod is admitted unchanged, because its review failed")
            return raw

    async def run(self) -> None:
        """Gives back the room of pods that were admitted and never stored."""
        while True:
            due, reservation = await self._unconfirmed.get()
            await asyncio.sleep(due - self._clock())
            try:
                if not await self._settle(reservation):
                    self._unconfirmed.put_nowait((self._clock() + ROOM_KEPT, reservation))
            except Exception:
                log.exception("the room of a pod that was never stored was not given back")

    async def _review(self, raw: Json, arrived: float) -> Json:
        reservations, pod, until = self.reservations, self._parse(raw), arrived + PATIENCE
        # It has a ticket if the API server calls again, because a later webhook has changed it.
        template = undone(raw, pod) if pod.ticket and self._believes(raw, pod) else raw
        plain = pod if template is raw else self._parse(template)
        new = reservations.newcomer(plain)
        if (earlier := reservations.get(pod.ticket)) and earlier.offer:
            if new and new.may_keep(earlier.newcomer, earlier.offer.room, pod):
                return raw
            # That webhook may change it once more, and must then find the size that it expects.
            new, until = new and new.unchangeable(), earlier.until
            reservations.cancel(earlier)
        if new is None:
            return template
        reservation = Reservation(secrets.token_hex(8), new, until)
        await self._reserve(reservation, raw["metadata"])
        offer = reservation.offer
        if offer and not new.is_like(reservations.newcomer(plain)):
            # A CoSchedule was edited while it waited, and it may belong to another now.
            reservations.cancel(reservation)
            offer = None
        if not earlier:
            fits = offer is not None and reservation.fits
            self._tally.admitted(new.schedule, fits, self._clock() - arrived)
        if offer is None:
            return template
        records = new.records(reservation.ticket, offer.room)
        return admitted(template, plain, records, new.sizes_in(offer.room))

    def _believes(self, raw: Json, pod: Pod) -> bool:
        """In a pool that spans namespaces, a forged record would claim a part of others' shares."""
        new = self.reservations.newcomer(pod)
        spans_namespaces = new is not None and new.schedule.spans_namespaces
        return not spans_namespaces or self.reservations.wrote(pod, records_on(raw))

    def _parse(self, raw: Json) -> Pod:
        entries = self._gateway.state.nodes.entries.values()
        return parse_new(raw, (each.record for each in entries if each.record))

    async def _reserve(self, reservation: Reservation, meta: Json) -> None:
        reservations, new, replicas = self.reservations, reservation.newcomer, None
        with contextlib.suppress(ApiError, TimeoutError):
            async with asyncio.timeout(_LOOKUP):
                replicas = await self._replicas(meta)
                for each in reservations.superseded_by(new, replicas):
                    await self._settle(each)
        if not (self._gateway.usable and reservations.would_be_let_in(new, replicas)):
            return
        try:
            reservations.add(reservation, replicas)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(reservation.until):
                    await reservation.answered.wait()
            reservations.hurry(reservation)
        except BaseException:
            reservations.cancel(reservation)
            raise
        self._unconfirmed.put_nowait((self._clock() + ROOM_KEPT, reservation))

    async def _replicas(self, meta: Json) -> int | None:
        """How many pods its controller wants to have at once, if that is known."""
        owner = controller_of(meta)
        plural = _CONTROLLERS.get((owner.get("apiVersion", ""), owner.get("kind", "")))
        if plural is None:
            return None
        scope, name = f"/apis/{owner['apiVersion']}/namespaces", quote(owner["name"], safe="")
        found = await self._api.request("GET", f"{scope}/{meta['namespace']}/{plural}/{name}")
        if found["metadata"].get("uid") != owner.get("uid"):
            return None
        spec = found["spec"]
        if plural == "jobs":
            done, at_once = (
                (found.get("status") or {}).get("succeeded", 0),
                spec.get("parallelism", 1),
            )
            return int(min(at_once, spec.get("completions", done + at_once) - done))
        one_by_one = plural == "statefulsets" and spec.get("podManagementPolicy") != "Parallel"
        return 0 if one_by_one else int(spec.get("replicas", 1))

    async def _settle(self, reservation: Reservation) -> bool:
        """Cancels it if its pod was never stored. False while only the watch may be late."""
        if reservation.stored or not self.reservations.get(reservation.ticket):
            return True
        pod = reservation.newcomer.pod
        selector = ",".join(f"{key}={value}" for key, value in pod.labels.items())
        path, params = kinds.POD.path(pod.namespace), {"labelSelector": selector}
        try:
            found = await self._api.request("GET", path, params=params)
        except ApiError as error:
            if error.status != 400:  # A pod with labels that are not valid was not stored.
                return False
        else:
            if any(has_ticket(each, reservation.ticket) for each in found["items"] or ()):
                return False
        self.reservations.cancel(reservation)
        return True
