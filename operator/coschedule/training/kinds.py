"""Whether a column that holds words is one of categories, decided before any name is sent.

All that is agreed here is the same however the rows fall into shards.
"""

import hashlib
import math
import re
from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import Field

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_missing, is_number
from coschedule.learning.agent import Agent, Rounds
from coschedule.training.agreement import Part, agree_on
from coschedule.training.document import Document
from coschedule.training.limits import MAX_CATEGORIES, MAX_NAME_CHARACTERS
from coschedule.training.names import is_word, listed
from coschedule.training.shard import Shard

_BITS = 8192
_FEW_TYPOS = 2
_FEW_CATEGORIES = 10
_FEW_NUMBERS = 20
_UNIT = re.compile(r"^[$€£¥₹]\s?|\s?[$€£¥₹%]$")
# What a failed calculation leaves among numbers. However often, it makes no categories of them.
_FAULT = re.compile(r"#[A-Z/0]+[!?]|[+-]?(?:inf|Inf|Infinity)")

_Marks = Annotated[str, Field(pattern=r"^[0-9a-f]+$", max_length=_BITS // 4)]
"""Each value sets one bit by its hash. That tells about how many values differ, but not which."""


class _Tally(Document):
    words: int
    numbers: int
    longest: int
    declared: bool
    values: _Marks
    amounts: _Marks
    """The values that are numbers, with or without a currency or a percent sign."""

    @classmethod
    def of(cls, shard: Shard, column: str) -> Self:
        rows = {name: n for name, n in shard.category_rows(column).items() if not is_missing(name)}
        words = sum(
            count for name, count in rows.items() if is_word(name) and not _FAULT.fullmatch(name)
        )
        return cls(
            words=words,
            numbers=sum(rows.values()) - words,
            longest=max(map(len, rows), default=0),
            declared=shard.text[column].declared,
            values=_marks(rows),
            amounts=_marks(name for name in rows if is_number(_UNIT.sub("", name))),
        )

    def merged(self, other: "_Tally") -> "_Tally":
        return _Tally(
            words=self.words + other.words,
            numbers=self.numbers + other.numbers,
            longest=max(self.longest, other.longest),
            declared=self.declared or other.declared,
            values=f"{int(self.values, 16) | int(other.values, 16):x}",
            amounts=f"{int(self.amounts, 16) | int(other.amounts, 16):x}",
        )

    @property
    def is_spoilt_numbers(self) -> bool:
        typos = self.words <= min(self.numbers, max(_FEW_TYPOS, self.numbers / 10))
        return not self.declared and (typos or _distinct(self.amounts) > _FEW_NUMBERS)

    @property
    def excess(self) -> str | None:
        """Why its values are too many or too long to be categories."""
        distinct, cells = _distinct(self.values), self.words + self.numbers
        if self.longest > MAX_NAME_CHARACTERS:
            return f"has a value of more than {MAX_NAME_CHARACTERS} characters, like free text"
        # The estimate errs by under 2%, and the names are counted again when they are merged.
        if distinct > 1.1 * MAX_CATEGORIES:
            return f"has more than the limit of {MAX_CATEGORIES:,} categories"
        if not self.declared and distinct > max(_FEW_CATEGORIES, cells / 2):
            return "has another value in most rows, like an ID, a date or free text"
        return None


class _Tallies(Part):
    columns: dict[str, _Tally]

    def merged(self, other: Self) -> Self:
        both = {name: tally.merged(other.columns[name]) for name, tally in self.columns.items()}
        return self.model_copy(update={"columns": both})


class _Typo(Part):
    worker: int
    place: str
    """Empty if the worker has none."""

    def merged(self, other: Self) -> Self:
        return min(self, other, key=lambda typo: (not typo.place, typo.worker))


def check_kinds(agent: Agent, shard: Shard, source: str, columns: list[str]) -> Rounds[None]:
    """Refuse, at every worker, unless each of these columns is one of categories."""
    own = _Tallies(columns={name: _Tally.of(shard, name) for name in columns})
    agreed = yield from agree_on(agent, own, lambda part: part.columns.keys() == own.columns.keys())
    for name in columns:
        tally, shown = agreed.columns[name], repr(name[:60])
        if tally.is_spoilt_numbers:
            ours = _Typo(worker=agent.index, place=shard.text[name].first_word)
            typo = yield from agree_on(agent, ours, lambda _: True)
            raise InputError(
                f"{typo.place}; write plain numbers, leave the column out with --drop {shown}, "
                f"or if it holds categories, say so with --categorical {shown}"
            )
        if tally.excess:
            alike = [n for n in columns if n != name and agreed.columns[n].excess == tally.excess]
            others = f"; the same goes for {listed(alike)}" if alike else ""
            raise InputError(
                f"{source}: column {shown} {tally.excess}; leave it out with --drop {shown}{others}"
            )


def _marks(names: Iterable[str]) -> str:
    digests = (hashlib.blake2s(name.encode(errors="replace"), digest_size=2) for name in names)
    bits = {int.from_bytes(digest.digest()) % _BITS for digest in digests}
    return f"{sum(1 << bit for bit in bits):x}"


def _distinct(marks: str) -> float:
    clear = _BITS - int(marks, 16).bit_count()
    return round(_BITS * math.log(_BITS / clear)) if clear else math.inf
