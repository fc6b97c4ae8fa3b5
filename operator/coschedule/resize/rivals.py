"""An owner who keeps putting its own size back. It has the last word, for longer each time."""

from dataclasses import dataclass

from coschedule.model.pods import Container, Pod

_MOST_OVERWRITES = 3
_FIRST_PAUSE, _LONGEST_PAUSE = 600.0, 86400.0
_FORGOTTEN_AFTER = 3600.0
"""Seconds from the end of a pause, or from the last overwrite."""


@dataclass(slots=True)
class Rivalry:
    ours: tuple[int, int] | None = None
    """The pod's generation and the limit after our last resize, until that is overwritten."""
    overwrites: int = 0
    until: float = 0.0

    def is_conceded(self, pod: Pod, container: Container, now: float) -> bool:
        if self.ours and pod.generation > self.ours[0] and container.limit != self.ours[1]:
            self.overwrites = 1 + self.overwrites * (now - self.until < _FORGOTTEN_AFTER)
            self.ours, self.until = None, now
            if (more := self.overwrites - _MOST_OVERWRITES) >= 0:
                self.until += min(_FIRST_PAUSE * 4 ** min(more, 10), _LONGEST_PAUSE)
        return now < self.until
