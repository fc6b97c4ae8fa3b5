"""The connection to one node's sensor, and the latest that it has said."""

import asyncio
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, NamedTuple, Protocol

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from coschedule.errors import InputError
from coschedule.model.snapshot import Sample
from coschedule.sensor import wire
from coschedule.sensor.tallies import Consumption
from coschedule.sensor.watch import QUIET
from coschedule.usage.sensor.dialing import Dial

log = logging.getLogger(__name__)

_SILENCE = 3 * wire.HEARTBEAT
_LONGEST_RETRY = 8.0
_NO_REPORT = "it has reported on no container yet"
_Amount = Annotated[float, Field(ge=0, le=1e7)]
_Window = Annotated[float, Field(ge=0.05, le=6 * QUIET)]


class SavingsPartner(Protocol):
    def connected(self, send: Callable[[object], None] | None) -> None:
        """With None if the sensor cannot write quotas."""

    def heard(self, savings: object) -> None: ...

    def disconnected(self) -> None: ...


class _Said(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Container(_Said):
    pod: str
    id: str
    window: _Window
    usage: _Amount
    throttled: float = Field(ge=0, le=1)
    grain: _Amount
    quota: int
    urgent: bool
    bursts: _Amount = 0.0
    """It may pass the node's CPU: that stands for all that the container is owed."""


class _Node(_Said):
    window: _Window
    usage: _Amount
    watched: _Amount


class _Message(_Said):
    containers: list[_Container] = []
    node: _Node | None = None
    shrunk: dict[str, int] = {}
    consumed: dict[str, tuple[_Amount, _Amount, _Amount]] = {}


class News(NamedTuple):
    urgent: Sequence[str] = ()
    """The containers whose schedules should be planned at once."""
    starved: Sequence[str] = ()
    """Both are IDs."""
    shrunk: Sequence[tuple[str, int]] = ()
    """Each container ID whose expected quota is in force, with its pod's generation."""
    quotas: Mapping[str, int] = {}
    """By container ID, the kernel's limit in millicores, or 0 for none."""


class Origin(NamedTuple):
    """How and when a container began."""

    limit: int
    started: float

    def start_up_left(self, now: float) -> float:
        """Seconds. Its node's clock may be ahead of ours."""
        return round(min(max(self.started + wire.START_UP - now, 0), wire.START_UP), 1)


class Link:
    def __init__(
        self,
        address: str,
        dial: Dial,
        secret: Callable[[], bytes],
        now: Callable[[], float],
        heard: Callable[[News], None],
        partner: SavingsPartner | None = None,
        consumed: Callable[[Mapping[str, Consumption]], None] | None = None,
    ) -> None:
        """`heard` is called whenever the samples or the fault may have changed, and `consumed` with
        what containers have consumed since its last call, by their IDs."""
        self.address = address
        self.fault: str | None = _NO_REPORT
        self.samples: dict[str, Sample] = {}
        """By container ID."""
        self.other_load: Sample | None = None
        """The node's usage less that of the watched containers."""
        self._dial, self._secret, self._now, self._heard = dial, secret, now, heard
        self._partner, self._consumed = partner, consumed
        self._wanted: Mapping[str, str] = {}
        self._averaged: Sequence[str] = ()
        self._origins: Mapping[str, Origin] = {}
        self._send: Callable[[object], None] | None = None
        self._due: dict[str, float] = {}
        """By container ID, when its first report should have come."""

    def due(self, container: str) -> float:
        """Until when its first report is worth waiting for."""
        if container in self.samples or self.fault not in (None, _NO_REPORT):
            return -math.inf
        return self._due.get(container, self._now() + _SILENCE)

    def want(
        self,
        containers: Mapping[str, str],
        averaged: Sequence[str] = (),
        origins: Mapping[str, Origin] | None = None,
    ) -> None:
        """By container ID, its pod's UID. Of those in `averaged`, only plain means are wanted, and
        of those in `origins`, short bursts too."""
        wanted = containers, averaged, origins or {}
        if wanted != (self._wanted, self._averaged, self._origins):
            self._wanted, self._averaged, self._origins = wanted
            self.samples = {name: each for name, each in self.samples.items() if name in containers}
            self._due = {name: self._due.get(name, self._now() + _SILENCE) for name in containers}
            self._name_containers()

    def _name_containers(self) -> None:
        if self._send:
            now = self._now()
            bursts = {name: (o.limit, o.start_up_left(now)) for name, o in self._origins.items()}
            named = {"watch": self._wanted, "average": self._averaged, "bursts": bursts}
            self._send(named | {"tally": True} if self._consumed else named)

    def expect(self, container: str, millicores: int, generation: int) -> None:
        if self._send:
            self._send({"expect": [container, millicores, generation]})

    async def run(self) -> None:
        failures = 0
        while True:
            try:
                await self._converse()
            except TimeoutError:
                fault = "it does not answer"
            except ValidationError:
                fault = "it sent figures that cannot be true"
            except (OSError, ValueError, wire.Unbelievable, InputError) as error:
                fault = str(error)
            if is_new := fault != self.fault:
                log.warning("the sensor at %s is not used: %s", self.address, fault)
            # One that fails soon after each greeting must not be asked in a tight loop.
            failures = 1 if self.other_load else failures + 1
            self.fault, self.samples, self.other_load = fault, {}, None
            self._heard(News(list(self._wanted) * is_new))
            await asyncio.sleep(min(0.25 * 2 ** min(failures, 10), _LONGEST_RETRY))

    async def _converse(self) -> None:
        async with asyncio.timeout(_SILENCE):
            reader, writer = await self._dial(self.address)

        async def line() -> bytes:
            async with asyncio.timeout(_SILENCE):
                if not (read := await reader.readline()):
                    raise wire.Unbelievable("it hung up; does it have the same secret?")
            return read

        try:
            writer.write(greeting := wire.greeting())
            session = wire.Session(self._secret(), greeting, await line(), sensor=False)
            # Which pods are managed is told only to a sensor that has shown the secret.
            writer.write(session.seal({}))
            saves = session.open(await line()) == {"burst": True}
            self._send = lambda message: writer.write(session.seal(message))
            if self._partner:
                self._partner.connected(self._send if saves else None)
            self._name_containers()
            while True:
                match session.open(await line()):
                    case {"savings": savings} if self._partner:
                        self._partner.heard(savings)
                    case message if message != {}:
                        self._take_in(_Message.model_validate(message))
        finally:
            if self._partner and self._send:
                self._partner.disconnected()
            self._send = None
            writer.close()

    def _take_in(self, message: _Message) -> None:
        if message.consumed and self._consumed:
            self._consumed({name: Consumption(*each) for name, each in message.consumed.items()})
        if message.model_fields_set == {"consumed"}:
            return
        now, wanted = self._now(), self._wanted
        reports = [each for each in message.containers if wanted.get(each.id) == each.pod]
        for each in reports:
            self.samples[each.id] = Sample(
                each.usage, now, each.window, each.throttled, each.grain, each.bursts
            )
            self.fault = None
            log.debug("the sensor at %s says %s", self.address, each)
        if node := message.node:
            self.other_load = Sample(max(node.usage - node.watched, 0), now, node.window)
        urgent = [each for each in reports if each.urgent]
        starved = [each.id for each in urgent if each.throttled == 1 and each.grain]
        shrunk = [(name, at) for name, at in message.shrunk.items() if name in wanted]
        quotas = {each.id: each.quota for each in reports}
        self._heard(News([each.id for each in urgent], starved, shrunk, quotas))
