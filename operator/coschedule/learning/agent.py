"""One worker's side of the rounds, with no transport.

Each activity is a generator: it yields what to send and whom to hear from in a round, and is sent
what was heard. The simulation and the worker process drive the very same generators.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from coschedule.learning.shares import Budget
from coschedule.learning.trading import Trader
from coschedule.network.codec import Codec, Floats
from coschedule.network.mesh import Mesh
from coschedule.network.quote import Quote
from coschedule.network.wire import Arrays, Kind, Message

Check = Callable[[Arrays], bool]


@dataclass(frozen=True)
class Turn:
    round: int
    outgoing: dict[int, Message]
    expected: dict[int, Callable[[Message], bool]]
    """For each sender, the test that its message must pass to be heard."""
    tracks: bool = False
    """A round of tracking, and no relay. Between two of them, a worker does a round's work."""


_Result = TypeVar("_Result")
Rounds: TypeAlias = Generator[Turn, dict[int, Message], _Result]


@dataclass
class Copies:
    """What both ends of each link hold of the other's offer. All start from `known`."""

    known: Floats
    codec: Codec
    differences: bool = True
    sent: dict[int, Floats] = field(default_factory=dict)
    heard: dict[int, Floats] = field(default_factory=dict)


@dataclass
class Agent:
    index: int
    mesh: Mesh
    budget: Budget
    share: int
    """Of the budget, in the trade by rows."""
    round: int = 0
    demands: list[int] | None = None
    """Each worker's; no CPU is traded until they are known."""
    root: int = 0
    """Where the sums of an agreement meet."""
    model: Floats | None = None
    """The latest, for observers."""
    trader: Trader | None = None
    """With one, CPU is traded on measured costs, and not by rows."""

    def assign(self, work: list[int]) -> None:
        self.demands = self.budget.demands(work)
        # The root has sums to digest, so it should be the worker with the most CPU. Rows stand
        # in for that: the order of the sums, and so the model, must not depend on a measurement.
        self.root = work.index(max(work))

    @property
    def surplus(self) -> int:
        """How far a share by rows is from the demand, either way."""
        if self.trader or not self.demands:
            return 0
        return abs(self.share - self.demands[self.index])

    @property
    def negligible_surplus(self) -> int:
        return max(2, self.budget.total // (500 * self.mesh.size))

    def exchange(
        self, outgoing: dict[int, Arrays], expected: dict[int, Check], *, tracks: bool = False
    ) -> Rounds[dict[int, Arrays]]:
        """One round. Whatever else it carries, the round's pairs trade CPU."""
        partner = self.mesh.partner(self.index, self.round) if self.demands else None
        checks = expected
        if partner is not None:
            outgoing, checks = {partner: (), **outgoing}, {partner: like(()), **expected}
        quote = self.trader.quote(self.round) if self.trader else None
        heard = yield Turn(
            self.round,
            {
                peer: Message(Kind.ROUND, self.index, self.round, self.share, arrays, quote)
                for peer, arrays in outgoing.items()
            },
            {peer: partial(self._sound, check) for peer, check in checks.items()},
            tracks,
        )
        if partner is not None:
            self._trade(quote, heard[partner])
        self.round += 1
        return {peer: heard[peer].arrays for peer in expected}

    def mix(self, offer: Floats, copies: Copies) -> Rounds[Floats]:
        """Swap coded offers with the neighbours, and return their pull on ours."""
        weights = self.mesh.weights(self.index, self.round)
        codec, width = copies.codec, offer.shape[1]

        def base(held: dict[int, Floats], peer: int) -> Floats:
            return held.get(peer, copies.known) if copies.differences else copies.known

        # Links with the same history share one copy, so a fixed graph codes only once a round.
        bases = {peer: base(copies.sent, peer) for peer in weights}
        coded, updated = {}, {}
        for key, copy in {id(copy): copy for copy in bases.values()}.items():
            coded[key] = (codec.encode(offer - copy),)
            updated[key] = copy + codec.decode(coded[key][0], width)
        outgoing: dict[int, Arrays] = {peer: coded[id(copy)] for peer, copy in bases.items()}
        expected = {peer: like(outgoing[peer]) for peer in weights}
        heard = yield from self.exchange(outgoing, expected, tracks=True)

        pull = np.zeros_like(offer)
        for peer, weight in weights.items():
            copies.sent[peer] = updated[id(bases[peer])]
            copies.heard[peer] = base(copies.heard, peer) + codec.decode(heard[peer][0], width)
            # Our copy, not our exact offer: the two ends' pulls must cancel, or the sums drift.
            pull += weight * (copies.heard[peer] - copies.sent[peer])
        return pull

    def gather(
        self, part: Arrays, combine: Callable[[Arrays, Arrays], Arrays], check: Check
    ) -> Rounds[Arrays]:
        """Combine all workers' parts along the links. Only the root's result is whole."""
        for hops in self.mesh.inward(self.root, self.round):
            outgoing = {hops[self.index]: part} if self.index in hops else {}
            outer = [worker for worker, inner in hops.items() if inner == self.index]
            heard = yield from self.exchange(outgoing, dict.fromkeys(outer, check))
            for worker in outer:
                part = combine(part, heard[worker])
        return part

    def spread(self, answer: Arrays, check: Check) -> Rounds[Arrays]:
        """Pass the root's answer along the links to all."""
        for hops in self.mesh.outward(self.root, self.round):
            outgoing = {worker: answer for worker, inner in hops.items() if inner == self.index}
            expected = {hops[self.index]: check} if self.index in hops else {}
            heard = yield from self.exchange(outgoing, expected)
            answer = next(iter(heard.values()), answer)
        return answer

    def pool(self, summed: Arrays, peaks: Floats) -> Rounds[Arrays]:
        """At the root: the sum of each array over the workers, and last the largest `peaks`."""

        def combine(ours: Arrays, theirs: Arrays) -> Arrays:
            sums = (one + other for one, other in zip(ours[:-1], theirs[:-1], strict=True))
            return finite(*sums, np.maximum(ours[-1], theirs[-1]))

        part = finite(*summed, peaks)
        return (yield from self.gather(part, combine, like(part)))

    def agree(self, summed: Arrays, peaks: Floats) -> Rounds[Arrays]:
        """`pool`, with the result known to all."""
        pooled = yield from self.pool(summed, peaks)
        return (yield from self.spread(pooled, like(pooled)))

    def mean(self, *parts: Floats) -> Rounds[Arrays]:
        """The mean of each part over the workers, known to all."""
        agreed = yield from self.agree(tuple(part / self.mesh.size for part in parts), np.zeros(0))
        return agreed[:-1]

    def _trade(self, quote: Quote | None, theirs: Message) -> None:
        if self.trader:
            if quote and theirs.quote:
                self.trader.trade(quote, theirs.quote)
        elif demands := self.demands:
            self.share += self.budget.transfer(
                self.share, demands[self.index], theirs.share, demands[theirs.sender]
            )

    def _sound(self, check: Check, message: Message) -> bool:
        return self.budget.minimum <= message.share <= self.budget.maximum and check(message.arrays)


def like(pattern: Arrays) -> Check:
    """The test that arrays have the types and shapes of these."""
    layout = [(array.dtype, array.shape) for array in pattern]
    return lambda arrays: [(array.dtype, array.shape) for array in arrays] == layout


def finite(*arrays: Floats) -> Arrays:
    """Fit for the wire, which refuses NaN. A huge number tells of overflow just as well."""
    return tuple(np.nan_to_num(array, nan=float(np.finfo(array.dtype).max)) for array in arrays)
