"""Keeping an exception in one schedule's part of a pass away from the other schedules."""

from collections.abc import Iterator
from contextlib import contextmanager


class Faults(dict[str, Exception]):
    """By schedule UID, what its part of this pass raised."""

    @contextmanager
    def of(self, uid: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.setdefault(uid, error)
