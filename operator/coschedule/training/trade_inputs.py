"""Gives a worker's trader its measured cost and its terms, so that a restart repeats its trades.

A restarted worker replays its stage against what its neighbours sent the first time. They have
traded on its earlier quotes, so it must quote the same again, or the shares would lose their sum.
Each change is therefore written down before it is used. Nobody knows how far the killed process
came, so the new one changes nothing else until it has passed a checkpoint.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from coschedule.learning.agent import Turn
from coschedule.learning.round_cost import RoundCost
from coschedule.learning.trading import Conditions, Terms, Trader
from coschedule.training.document import Document
from coschedule.training.storage import replacing

_BEFORE_ANY_ROUND = -1
_PAUSE_AFTER_WRITING = 30
"""Times as long as the writing took, so that a slow volume does not slow the rounds."""
_URGENT = 0.1
"""A cost that has changed by this part does not wait for that."""


class _Journal(Document):
    version: Literal[1] = 1
    run_id: str
    changes: dict[int, Conditions]
    """By the round after which each was made."""


class TradeInputs:
    def __init__(
        self,
        trader: Trader,
        terms: Callable[[], Terms | None],
        cpu_clock: Callable[[], int],
        *,
        journal: Path,
        run_id: str,
        worker: int,
        resumed: bool,
    ) -> None:
        """`cpu_clock` tells the process's CPU time in nanoseconds."""
        self._trader, self._terms, self._cpu_clock = trader, terms, cpu_clock
        self._path, self._run_id, self._worker = journal, run_id, worker
        self._cost = RoundCost()
        self._round_began: int | None = None
        self._next_write = 0.0
        earlier = self._read()
        self._changes = dict(earlier.changes) if earlier else {}
        self._replaying = resumed or earlier is not None
        if not self._replaying:
            self._change(_BEFORE_ANY_ROUND, Conditions(terms=terms()))
        elif not resumed:
            trader.learn(self._changes.get(_BEFORE_ANY_ROUND, trader.conditions))

    def rehearse(self, work: Callable[[], object], next_round: int) -> None:
        """A first cost. The agreements that open a run are dear, and come before any tracking."""
        began = self._cpu_clock()
        work()
        self._cost.guess(self._cpu_clock() - began)
        self._update(next_round - 1)

    def after(self, turn: Turn) -> None:
        """Call when the turn's messages have come."""
        now = self._cpu_clock() if turn.tracks else None
        if now is not None and self._round_began is not None:
            self._cost.add(now - self._round_began)
        self._round_began = now
        self._update(turn.round)

    def checkpointed(self) -> None:
        self._changes, self._replaying = {}, False

    def _update(self, last_round: int) -> None:
        known = self._trader.conditions
        if self._replaying:
            self._trader.learn(self._changes.get(last_round, known))
            return
        cost, terms = self._cost.nanoseconds or known.cost, self._terms() or known.terms
        drift = abs((cost or 0) - (known.cost or 0))
        urgent = terms != known.terms or drift > _URGENT * (known.cost or 0)
        if urgent or (drift and time.monotonic() >= self._next_write):
            self._change(last_round, Conditions(cost, terms))

    def _change(self, round_index: int, conditions: Conditions) -> None:
        began = time.monotonic()
        self._changes[round_index] = conditions
        with replacing(self._path, self._worker) as stream:
            journal = _Journal(run_id=self._run_id, changes=self._changes)
            stream.write(journal.model_dump_json().encode())
        self._trader.learn(conditions)
        self._next_write = began + _PAUSE_AFTER_WRITING * (time.monotonic() - began)

    def _read(self) -> _Journal | None:
        """A damaged one can only spoil the shares, which is no reason to end the run."""
        with suppress(OSError, ValidationError):
            journal = _Journal.model_validate_json(self._path.read_bytes())
            return journal if journal.run_id == self._run_id else None
        return None
