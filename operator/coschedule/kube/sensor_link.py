"""The connection to one node's sensor, and the latest that it has said."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Annotated, Protocol

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from coschedule.errors import InputError
from coschedule.model.snapshot import Sample
from coschedule.sensor import wire
from coschedule.sensor.watch import QUIET

log = logging.getLogger(__name__)

_SILENCE = 3 * wire.HEARTBEAT
_LONGEST_RETRY = 8.0
_Amount = Annotated[float, Field(ge=0, le=1e7)]
_Window = Annotated[float, Field(ge=0.1, le=6 * QUIET)]


class Lines(Protocol):
    async def readline(self) -> bytes: ...


class Sink(Protocol):
    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


Dial = Callable[[str], Awaitable[tuple[Lines, Sink]]]


def dial_port(port: int) -> Dial:
    return lambda address: asyncio.open_connection(address, port, limit=wire.LONGEST_LINE)


class _Said(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Container(_Said):
    pod: str
    id: str
    window: _Window
    usage: _Amount
    throttled: float = Field(ge=0, le=1)
    grain: _Amount
    urgent: bool


class _Node(_Said):
    window: _Window
    usage: _Amount
    watched: _Amount


class _Message(_Said):
    containers: list[_Container] = []
    node: _Node | None = None


class Link:
    def __init__(
        self,
        address: str,
        dial: Dial,
        secret: Callable[[], bytes],
        now: Callable[[], float],
        wake: Callable[[], None],
    ) -> None:
        """`wake` is called on urgent news."""
        self.address = address
        self.fault: str | None = "it has reported on no container yet"
        self.samples: dict[str, Sample] = {}
        """By container ID."""
        self.other_load: Sample | None = None
        """The node's usage less that of the watched containers."""
        self._dial, self._secret, self._now, self._wake = dial, secret, now, wake
        self._wanted: Mapping[str, str] = {}
        self._send: Callable[[], None] | None = None

    def want(self, containers: Mapping[str, str]) -> None:
        """By container ID, its pod's UID."""
        if containers != self._wanted:
            self._wanted = containers
            self.samples = {name: each for name, each in self.samples.items() if name in containers}
            if self._send:
                self._send()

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
            if fault != self.fault:
                log.warning("the sensor at %s is not used: %s", self.address, fault)
                self._wake()
            # One that fails soon after each greeting must not be asked in a tight loop.
            failures = 1 if self.other_load else failures + 1
            self.fault, self.samples, self.other_load = fault, {}, None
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
            session.open(await line())
            self._send = lambda: writer.write(session.seal({"watch": self._wanted}))
            self._send()
            while True:
                self._take_in(_Message.model_validate(session.open(await line())))
        finally:
            self._send = None
            writer.close()

    def _take_in(self, message: _Message) -> None:
        now, urgent = self._now(), False
        for each in message.containers:
            if self._wanted.get(each.id) == each.pod:
                self.samples[each.id] = Sample(
                    each.usage, now, each.window, each.throttled, each.grain
                )
                self.fault, urgent = None, urgent or each.urgent
        if node := message.node:
            self.other_load = Sample(max(node.usage - node.watched, 0), now, node.window)
        if urgent:
            self._wake()
