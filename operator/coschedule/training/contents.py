"""Workers agree on the categories of text columns, and on the values that fill gaps."""

from collections import Counter
from typing import Self

import numpy as np
from pydantic import PositiveInt

from coschedule.errors import InputError
from coschedule.learning.agent import Agent, Rounds
from coschedule.training.agreement import Part, agree_on
from coschedule.training.census import Census
from coschedule.training.limits import MAX_CATEGORIES
from coschedule.training.shard import Shard


class Contents(Part):
    categories: dict[str, dict[str, PositiveInt]]
    """For each text column, how many rows have each category."""
    sums: dict[str, float]
    """Of each column of numbers that has gaps."""

    def merged(self, other: Self) -> Self:
        categories = {
            name: Counter(rows) + Counter(other.categories[name])
            for name, rows in self.categories.items()
        }
        sums = {name: total + other.sums[name] for name, total in self.sums.items()}
        return self.model_copy(update={"categories": categories, "sums": sums})

    def checked(self, source: str) -> Self:
        for name, rows in self.categories.items():
            if len(rows) > MAX_CATEGORIES:
                raise InputError(
                    f"{source}: column {name[:60]!r} has more than the limit of "
                    f"{MAX_CATEGORIES:,} categories; leave it out with --drop {name[:60]!r}"
                )
        return self


def agree_on_contents(agent: Agent, shard: Shard, source: str, census: Census) -> Rounds[Contents]:
    """Takes no round if there is neither text nor a gap."""
    gapped = census.gaps.keys() - census.text
    own = Contents(
        categories={name: shard.category_rows(name) for name in sorted(census.text)},
        sums={name: float(np.nansum(shard.column(name))) for name in sorted(gapped)},
    )
    if not census.text and not gapped:
        return own

    def sound(part: Contents) -> bool:
        return part.categories.keys() == census.text and part.sums.keys() == gapped

    return (yield from agree_on(agent, own, sound, conclude=lambda total: total.checked(source)))
