"""CPU traded on measured costs, toward the shortest round.

A worker's *price* is how long a round takes it: its cost over its share. The round is shortest
when all prices are equal, as far as the bounds allow. Nobody knows that price in advance. Each
worker holds an estimate of it, the *going price*, and wishes for the share that would meet it.
Partners average their going prices, and divide what they hold by their wishes.

The going prices always sum to the costs that the workers have put in, as the trackers of the
gradient sum to the gradients. So once they agree, the wishes sum to the total.

Prices are in nanoseconds of CPU time, for a worker with the mean share. All of it is in whole
numbers, so that two partners on unlike processors compute exactly opposite transfers.
"""

from dataclasses import dataclass, field, replace
from typing import Self

from coschedule.network.quote import LARGEST_AMOUNT, Quote, quantized

LEAST_COST = 1000

_LARGEST = 10**15
_GRACE_ROUNDS = 12
"""For so long a share may stay above a lowered maximum, while it finds takers. On full nodes there
is none until it has given way."""


@dataclass(frozen=True)
class Terms:
    """What one worker is given to trade with, in millicores."""

    total: int
    part: int
    """What it brings. The workers' parts sum to the total."""
    least: int
    most: int
    """Its own maximum, or its part of the room under its node's ceiling."""

    def __post_init__(self) -> None:
        amounts = self.total, abs(self.part), self.most
        if not (self.total > 0 and 0 <= self.least <= self.most > 0 and max(amounts) <= _LARGEST):
            raise ValueError("the terms are out of range")


@dataclass(frozen=True)
class Conditions:
    """What a worker trades on. It trades only once it has both."""

    cost: int | None = None
    """Nanoseconds of CPU time for a round."""
    terms: Terms | None = None


@dataclass(frozen=True)
class Holding:
    """One worker's side of the market."""

    terms: Terms
    held: int
    """Over the workers, this sums to their parts."""
    share: int
    """The same, but for what new terms have put out of bounds and no partner has yet taken over."""
    wish: int | None = None
    going_price: int = 0
    counted_cost: int = 0
    """What this worker has put into the going prices."""
    rounds_over: int = 0
    """In a row, with a share above the maximum."""

    @classmethod
    def opened(cls, terms: Terms) -> Self:
        return cls(terms, terms.part, 0).holding(terms.part)

    def under(self, terms: Terms) -> Self:
        """At the start of a round."""
        over = self.rounds_over + 1 if self.share > terms.most else 0
        held = self.held + terms.part - self.terms.part
        return replace(self, terms=terms, rounds_over=over).holding(held)

    def holding(self, held: int) -> Self:
        most = self.terms.most
        if self.rounds_over < _GRACE_ROUNDS:
            most = max(most, self.share)
        return replace(self, held=held, share=_within(held, self.terms.least, most))


@dataclass
class Trader:
    workers: int
    conditions: Conditions = field(default_factory=Conditions)
    holding: Holding | None = None

    def learn(self, conditions: Conditions) -> None:
        """Between two rounds. They count from the next quote on."""
        self.conditions = conditions
        if self.holding is None and conditions.terms:
            self.holding = Holding.opened(conditions.terms)

    def quote(self, round_index: int) -> Quote | None:
        cost, terms = self.conditions.cost, self.conditions.terms
        if self.holding is None or terms is None:
            return None
        self.holding = holding = self.holding.under(terms)
        if cost is None:
            return None
        cost = max(cost, LEAST_COST)
        holding = self._with_cost(holding, cost)
        price = quantized(holding.going_price, round_index)
        wish = min(_ceiling(cost * terms.total, self.workers * price), LARGEST_AMOUNT)
        self.holding = replace(holding, wish=wish)
        return Quote(price, holding.held, holding.share, wish, terms.least, terms.most)

    def trade(self, ours: Quote, theirs: Quote) -> None:
        """The partner, given the same two quotes, does exactly the opposite."""
        assert self.holding
        higher = abs(theirs.price - ours.price) // 2 * (1 if theirs.price > ours.price else -1)
        averaged = replace(self.holding, going_price=self.holding.going_price + higher)
        self.holding = averaged.holding(ours.held + transfer(ours, theirs))

    def _with_cost(self, holding: Holding, cost: int) -> Holding:
        """Put a change of cost into the going price."""
        terms, going = holding.terms, holding.going_price
        own = max(cost * terms.total // (self.workers * max(holding.held, 1)), LEAST_COST)
        # A worker at its minimum takes as much of the total as a dearer one would.
        at_minimum = going * min(self.workers * terms.least, terms.total) // terms.total
        price = max(going + max(cost, at_minimum) - holding.counted_cost, going // 2 + 1)
        if cost > at_minimum:
            # Past its own price, a worker that has become slower would seem to have CPU to spare.
            price = min(price, max(going, own))
        price = min(price, LARGEST_AMOUNT)
        counted = holding.counted_cost + price - going
        return replace(holding, going_price=price, counted_cost=counted)


def transfer(ours: Quote, theirs: Quote) -> int:
    """What the first gets from the second."""
    if ours == theirs:
        return 0
    if ours > theirs:  # Both ends round in the same order.
        return -transfer(theirs, ours)
    both, prices = ours.held + theirs.held, ours.price + theirs.price
    low, high = max(ours.least, both - theirs.most), min(ours.most, both - theirs.least)
    if low > high:
        return _out_of_bounds(ours, theirs) - ours.held
    our_need, their_need = (
        _within(_ceiling(2 * each.wish * each.price, prices), max(each.least, 1), each.most)
        for each in (ours, theirs)
    )
    needs = our_need + their_need
    if both >= needs:
        # In halves, so that spare CPU passes as quickly through a cheap worker as a dear one.
        wanted = our_need + (both - needs + 1) // 2
    else:
        # Both are slowed alike. Rounding favours the smaller, to which a millicore means more.
        smaller = min(our_need, their_need)
        its_part = _ceiling(both * smaller, needs)
        wanted = its_part if our_need == smaller else both - its_part
    return _within(wanted, low, high) - ours.held


def _out_of_bounds(ours: Quote, theirs: Quote) -> int:
    """What the first holds, if new terms have left the two more than they may hold, or less.

    What is above a maximum and still in use stays where it is. Each passes on half of the rest.
    """
    both = ours.held + theirs.held
    if (over := both - ours.most - theirs.most) < 0:
        return (ours.least + both - theirs.least) // 2
    our_use, their_use = (max(each.share - each.most, 0) for each in (ours, theirs))
    return ours.most + min(our_use, over) + max(over - our_use - their_use, 0) // 2


def _ceiling(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def _within(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)
