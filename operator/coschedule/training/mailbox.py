"""Rounds over links that lose messages whenever a worker is killed.

A restarted worker replays its rounds from its checkpoint. Neighbours send again what they sent in
those rounds, and drop what they have already heard; nobody else goes back.
"""

import secrets
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from coschedule.errors import CoScheduleError, InputError
from coschedule.learning.agent import Turn
from coschedule.network import wire
from coschedule.network.wire import Kind, Message

_ASK_SECONDS = 1.0
_REPEAT_SECONDS = 5.0
_ROUNDS_AHEAD = 4096
_CANDIDATES = 8


class Links(Protocol):
    def send(self, peer: int, data: bytes) -> None: ...

    def hang_up(self, peer: int) -> None: ...

    def receive(self, seconds: float) -> list[bytes]: ...


@dataclass
class Outbox:
    """Round, receiver and bytes of everything sent from round `since` on."""

    since: int = 0
    sent: list[tuple[int, int, bytes]] = field(default_factory=list)

    def forget_before(self, round_index: int) -> None:
        self.since = round_index
        self.sent = [entry for entry in self.sent if entry[0] >= round_index]


class Mailbox:
    def __init__(
        self,
        links: Links,
        worker: int,
        contacts: list[int],
        patience: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.outbox = Outbox()
        self.bytes_sent = 0
        self._links, self._worker, self._contacts = links, worker, contacts
        self._patience, self._clock = patience, clock
        self._round = 0
        self._process = secrets.randbits(63)
        self._processes: dict[int, int] = {}
        self._answered: dict[int, tuple[int, float]] = {}
        # Several for each sender, so that a malformed message cannot displace the true one.
        self._inbox: dict[int, dict[int, deque[Message]]] = defaultdict(dict)
        self._farewell: bytes | None = None
        self._departed: set[int] = set()
        self._refusal: str | None = None

    def greet(self, round_index: int) -> None:
        """Tell the neighbours from which round this process goes on."""
        self._round = round_index
        self._ask(self._contacts)

    def exchange(self, turn: Turn) -> dict[int, Message]:
        self._round = turn.round
        # Several neighbours often get the same arrays, which may be large: keep one copy.
        distinct = {id(message.arrays): message for message in turn.outgoing.values()}
        encoded = {key: wire.encode(message) for key, message in distinct.items()}
        for peer, message in turn.outgoing.items():
            data = encoded[id(message.arrays)]
            self.outbox.sent.append((turn.round, peer, data))
            self.bytes_sent += len(data)
            self._links.send(peer, data)
        heard: dict[int, Message] = {}

        def missing() -> list[int]:
            if self._refusal is not None:
                raise InputError(self._refusal)
            for peer, candidates in self._inbox[turn.round].items():
                while candidates and peer in turn.expected and peer not in heard:
                    if turn.expected[peer](message := candidates.popleft()):
                        heard[peer] = message
            return [peer for peer in turn.expected if peer not in heard]

        if silent := self._wait(missing, self._patience):
            raise CoScheduleError(
                f"worker {silent[0]} sent nothing for round {turn.round} in {self._patience:g} s"
            )
        del self._inbox[turn.round]
        return heard

    def leave(
        self,
        seconds: float,
        refusal: str | None = None,
        has_finished: Callable[[int], bool] = lambda _: False,
    ) -> None:
        """Say so, and stay until the neighbours do too: one may yet need our last messages."""
        kind = Kind.FINISHED if refusal is None else Kind.REFUSED
        reason = () if refusal is None else wire.pack_text(refusal)
        self._farewell = wire.encode(Message(kind, self._worker, arrays=reason))
        for peer in self._contacts:
            self._links.send(peer, self._farewell)

        def staying() -> list[int]:
            present = (peer for peer in self._contacts if peer not in self._departed)
            return [peer for peer in present if not has_finished(peer)]

        self._wait(staying, seconds)

    def _wait(self, missing: Callable[[], list[int]], seconds: float) -> list[int]:
        """Serve the links until nobody is missing or the time is up; return who still is."""
        deadline, next_ask = self._clock() + seconds, self._clock() + _ASK_SECONDS
        while (peers := missing()) and (now := self._clock()) < deadline:
            if now >= next_ask:
                self._ask(peers)
                next_ask = now + _ASK_SECONDS
            for data in self._links.receive(min(next_ask, deadline) - now):
                self._take(data)
        return peers

    def _ask(self, peers: list[int]) -> None:
        request = wire.encode(Message(Kind.RESEND, self._worker, self._round, self._process))
        for peer in peers:
            self._links.send(peer, request)

    def _take(self, data: bytes) -> None:
        try:
            message = wire.decode(data)
        except wire.MalformedMessageError:
            return
        peer = message.sender
        if peer not in self._contacts:
            return
        match message.kind:
            case Kind.ROUND if 0 <= message.round - self._round < _ROUNDS_AHEAD:
                waiting = self._inbox[message.round].setdefault(peer, deque(maxlen=_CANDIDATES))
                waiting.append(message)
            case Kind.RESEND:
                self._resend(peer, message.round, message.share)
            case Kind.FORGOTTEN if message.round == self._round:
                self._refusal = (
                    f"worker {self._worker} has lost its checkpoint, and the others are past round "
                    f"{message.round}; keep the output folder on a volume that outlives the pod"
                )
            case Kind.FINISHED:
                self._departed.add(peer)
            case Kind.REFUSED:
                self._departed.add(peer)
                self._refusal = self._refusal or wire.unpack_text(message.arrays)

    def _resend(self, peer: int, first: int, process: int) -> None:
        if self._processes.setdefault(peer, process) != process:
            self._processes[peer] = process
            self._answered.pop(peer, None)
            self._links.hang_up(peer)
            self._ask([peer])
        # Requests pile up while we compute, and the messages that they ask for may be large.
        last_first, last_time = self._answered.get(peer, (-1, 0.0))
        if first == last_first and self._clock() - last_time < _REPEAT_SECONDS:
            return
        self._answered[peer] = first, self._clock()
        if first < self.outbox.since:
            self._links.send(peer, wire.encode(Message(Kind.FORGOTTEN, self._worker, first)))
            return
        for round_index, receiver, data in self.outbox.sent:
            if receiver == peer and round_index >= first:
                self._links.send(peer, data)
        if self._farewell:
            self._links.send(peer, self._farewell)
