"""The pods' usage as one file gives it, before its rows are put in order."""

from collections.abc import Callable
from dataclasses import dataclass

from coschedule.replay.trace import Floats, Trace, assemble


@dataclass(frozen=True, slots=True)
class Usage:
    pods: list[str]
    times: Floats
    cores: Floats
    dated: bool
    place: Callable[[int], str]
    """Names a row in a message."""
    notes: list[str]

    def as_trace(self, name: str) -> Trace:
        pods, times, cores = self.pods, self.times, self.cores
        return assemble(
            name, pods, times, cores, dated=self.dated, place=self.place, notes=self.notes
        )
