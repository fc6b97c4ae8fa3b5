"""Sums over all workers and a conclusion from them, with a root or without, within the rounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from coschedule.learning import gossip
from coschedule.learning.agent import Agent, Rounds, finite, like
from coschedule.network.codec import Floats
from coschedule.network.wire import Arrays


class OutOfRoundsError(Exception):
    """The next agreement would pass the last round. All workers find so at once."""


@dataclass(frozen=True)
class Conclusion:
    figures: Floats
    """Decisions rest on these, so they are the same at every worker to the last bit."""
    vector: Floats
    matrix: Floats | None
    """Square, and as wide as the vector. It is passed on only if the first figure is not zero."""


class Council(Protocol):
    def mean(self, *parts: Floats) -> Rounds[Arrays]:
        """The very same numbers at every worker."""

    def conclude(
        self, parts: Arrays, work: Callable[[Arrays], Conclusion], blank: Conclusion
    ) -> Rounds[Conclusion]:
        """What `work` makes of the means. It has the shapes of `blank`."""


@dataclass(frozen=True)
class Relayed:
    """The root alone does the algebra."""

    agent: Agent
    last_round: int

    def mean(self, *parts: Floats) -> Rounds[Arrays]:
        self._check_rounds()
        return (yield from self.agent.mean(*parts))

    def conclude(
        self, parts: Arrays, work: Callable[[Arrays], Conclusion], blank: Conclusion
    ) -> Rounds[Conclusion]:
        self._check_rounds()
        agent, width = self.agent, len(blank.vector)
        pooled = yield from agent.pool(tuple(part / agent.mesh.size for part in parts), np.zeros(0))
        found = work(pooled[:-1]) if agent.index == agent.root else blank
        answer = finite(found.figures, found.vector)
        short, long = like(answer), like((*answer, np.empty((width, width))))
        if found.figures[0] and found.matrix is not None:
            answer += finite(found.matrix)
        figures, vector, *matrix = yield from agent.spread(
            answer, lambda arrays: short(arrays) or long(arrays)
        )
        return Conclusion(figures, vector, matrix[0] if matrix else None)

    def _check_rounds(self) -> None:
        mesh, root = self.agent.mesh, self.agent.root
        pooled = self.agent.round + len(mesh.inward(root, self.agent.round))
        if pooled + len(mesh.outward(root, pooled)) > self.last_round:
            raise OutOfRoundsError


@dataclass(frozen=True)
class Rootless:
    """All do the algebra. Processors may round it apart, so the greatest figures count."""

    agent: Agent
    last_round: int

    def mean(self, *parts: Floats) -> Rounds[Arrays]:
        self._check_rounds(floods=2)
        joined = yield from gossip.total(self.agent, np.concatenate(parts) / self.agent.mesh.size)
        return tuple(np.split(joined, np.cumsum([len(part) for part in parts])[:-1]))

    def conclude(
        self, parts: Arrays, work: Callable[[Arrays], Conclusion], blank: Conclusion
    ) -> Rounds[Conclusion]:
        self._check_rounds(floods=3)
        found = work((yield from self.mean(*parts)))
        figures = yield from gossip.greatest(self.agent, found.figures)
        return Conclusion(figures, found.vector, found.matrix)

    def _check_rounds(self, floods: int) -> None:
        end = self.agent.round
        for _ in range(floods):
            end += len(self.agent.mesh.flood(end))
        if end > self.last_round:
            raise OutOfRoundsError
