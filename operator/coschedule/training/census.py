"""The opening rounds: workers agree on columns, classes, row counts and where the gaps are."""

from collections import Counter
from typing import Self

import numpy as np
from pydantic import Field, PositiveInt

from coschedule.errors import InputError
from coschedule.learning.agent import Agent, Rounds
from coschedule.training import classes
from coschedule.training.agreement import Part, agree_on
from coschedule.training.names import listed, numbered
from coschedule.training.remarks import Remarks
from coschedule.training.settings import ModelOptions
from coschedule.training.shard import Layout, Shard


class Census(Part):
    """Of one shard, or of several merged. `source`, `layout` and the order are the first's."""

    source: str
    columns: list[str]
    rows: dict[int, PositiveInt]
    classes: list[str]
    class_rows: dict[str, PositiveInt] = Field(default_factory=dict)
    labels_are_text: set[bool] = Field(default_factory=set)
    """Both, if shards differ in that."""
    layout: Layout | None = None
    sparse: bool = False
    text: set[str] = Field(default_factory=set)
    """The columns that are not numbers in every shard."""
    gaps: dict[str, PositiveInt] = Field(default_factory=dict)
    remarks: Remarks = Field(default_factory=Remarks)

    @classmethod
    def of(cls, shard: Shard, worker: int, options: ModelOptions) -> Self:
        class_rows = Counter[str]()
        if options.kind != "linear":
            names, places = classes.class_names(shard, options)
            for name, count in zip(names, np.bincount(places).tolist(), strict=True):
                class_rows[name] += count
            classes.check_count(shard.name, shard.layout, list(class_rows))
        gaps = [] if shard.sparse else np.isnan(shard.rows).sum(axis=0).tolist()
        return cls(
            source=shard.name,
            columns=shard.columns,
            rows={worker: len(shard.labels)},
            classes=sorted(class_rows),
            class_rows=class_rows,
            labels_are_text={shard.labels.dtype.kind == "U"},
            layout=shard.layout,
            sparse=shard.sparse,
            text=set(shard.text),
            gaps={name: count for name, count in zip(shard.columns, gaps, strict=False) if count},
            remarks=shard.remarks,
        )

    @property
    def work(self) -> list[int]:
        return [self.rows[worker] for worker in sorted(self.rows)]

    @property
    def outputs(self) -> int:
        """How many scores a row gets."""
        return len(self.classes) if len(self.classes) > 2 else 1

    def merged(self, other: Self) -> Self:
        first, second = sorted([self, other], key=lambda census: min(census.rows))
        names = sorted({*first.classes, *second.classes})
        classes.check_count(first.source, first.layout, names)
        return first.model_copy(
            update={
                "columns": first._shared_columns(second),
                "rows": first.rows | second.rows,
                "classes": names,
                "class_rows": Counter(first.class_rows) + Counter(second.class_rows),
                "labels_are_text": first.labels_are_text | second.labels_are_text,
                "text": first.text | second.text,
                "gaps": Counter(first.gaps) + Counter(second.gaps),
                "remarks": first.remarks.merged(second.remarks),
            }
        )

    def checked(self, source: str, options: ModelOptions) -> Self:
        """The census of all the data with its classes in order, unless it cannot be trained on."""
        if not self.columns:
            raise InputError(f"{source}: no row has a value to learn from beside the label")
        if options.kind == "linear" or len(self.labels_are_text) > 1:
            return self
        names = classes.ordered(source, self.layout, self.classes, sum(self.work), options)
        return self.model_copy(update={"classes": names})

    def _shared_columns(self, other: Self) -> list[str]:
        if self.sparse != other.sparse:
            raise InputError(f"{self.source}, {other.source}: only one of these shards is LIBSVM")
        if self.sparse:
            ends = [
                int(name) for each in (self, other) for name in each.columns[:1] + each.columns[-1:]
            ]
            return numbered(max(ends) - min(ends) + 1, min(ends)) if ends else []
        if differing := sorted(set(self.columns) ^ set(other.columns)):
            raise InputError(
                f"{other.source}: its columns differ from those of {self.source}: "
                f"only one of them has {listed(differing)}"
            )
        return self.columns


def take_census(agent: Agent, shard: Shard, source: str, options: ModelOptions) -> Rounds[Census]:
    everyone = set(range(agent.mesh.size))

    def sound(census: Census) -> bool:
        indexed = not census.sparse or all(map(str.isdecimal, census.columns))
        return indexed and set() < census.rows.keys() <= everyone

    def whole(census: Census) -> bool:
        ours, agreed = set(shard.columns), set(census.columns)
        return (
            census.rows.keys() == everyone
            and (ours <= agreed if shard.sparse else ours == agreed)
            and agreed >= census.text | census.gaps.keys()
            and bool(census.classes) == (options.kind != "linear")
        )

    own = Census.of(shard, agent.index, options)
    return (
        yield from agree_on(agent, own, sound, whole, lambda total: total.checked(source, options))
    )
