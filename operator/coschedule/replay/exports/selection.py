"""The columns and series that `--column` and `--drop` name."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from coschedule.errors import InputError
from coschedule.replay.exports.names import LONGEST, listed


class NothingLeftError(InputError):
    """All that a file holds is dropped."""


@dataclass(frozen=True, slots=True)
class Selection:
    """A pattern may name a table's column, a series or a folder's file, so each is tried on all."""

    columns: Sequence[str] = ()
    drop: Sequence[str] = ()
    _used: set[str] = field(default_factory=set)
    _seen: dict[str, None] = field(default_factory=dict)

    def among(self, source: str, called: Sequence[Sequence[str]]) -> tuple[list[int], bool]:
        """The positions that stay, and whether `--column` chose them. Each has several names."""
        self._seen.update(dict.fromkeys(each[0] for each in called))
        wanted, dropped = self._matching(self.columns, called), self._matching(self.drop, called)
        kept = sorted((wanted or set(range(len(called)))) - dropped)
        if not kept:
            raise NothingLeftError(f"{source}: --drop leaves no series")
        return kept, bool(wanted)

    def check_used(self, source: str) -> None:
        for flag, patterns in ("--column", self.columns), ("--drop", self.drop):
            for pattern in patterns:
                if pattern not in self._used:
                    raise InputError(
                        f"{source}: {flag} {pattern[:60]!r} matches nothing; it has "
                        f"{listed(self._seen)}"
                    )

    def _matching(self, patterns: Sequence[str], called: Sequence[Sequence[str]]) -> set[int]:
        found = set()
        for pattern in patterns:
            for index, names in enumerate(called):
                if any(_matches(name, pattern) for name in names):
                    found.add(index)
                    self._used.add(pattern)
        return found


def _matches(name: str, pattern: str) -> bool:
    """Only `*` and `?` are wild: brackets are common in legends."""
    wild = pattern.strip().casefold().replace("[", "[[]")
    return name == pattern or fnmatchcase(name[:LONGEST].casefold(), wild)
