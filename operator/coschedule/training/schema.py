"""What the workers agree that the data is, and a shard's features and targets in those terms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coschedule.errors import InputError
from coschedule.learning import features
from coschedule.learning.agent import Agent, Rounds
from coschedule.learning.design import Rows
from coschedule.network.codec import Floats
from coschedule.training.census import Census, take_census
from coschedule.training.classes import class_names
from coschedule.training.contents import Contents, agree_on_contents
from coschedule.training.encoding import Encoding, renumbered
from coschedule.training.kinds import check_kinds
from coschedule.training.limits import MAX_COLUMNS, MAX_PARAMETERS
from coschedule.training.names import counted, listed, spelled_alike
from coschedule.training.reading import Reader
from coschedule.training.settings import ModelOptions
from coschedule.training.shard import Shard


@dataclass(frozen=True)
class Schema:
    census: Census
    contents: Contents

    @cached_property
    def encoding(self) -> Encoding:
        columns, found = self.census.columns, self.contents.categories
        return Encoding(columns, {name: sorted(found[name]) for name in columns if name in found})

    def features(self, shard: Shard, options: ModelOptions) -> Rows:
        """Takes over the shard's rows."""
        rows, columns = shard.rows, self.census.columns
        if isinstance(rows, np.ndarray):
            if shard.columns != columns:
                place = {name: index for index, name in enumerate(shard.columns)}
                rows = np.ascontiguousarray(rows[:, [place[name] for name in columns]])
            rows = self.encoding.features(self.encoding.placed(rows, shard.text), self._fills)
        else:
            shift = int(shard.columns[0]) - int(columns[0]) if shard.columns else 0
            rows = renumbered(rows, shift, len(columns))
        return features.quadratic(rows) if options.feature_map == "quadratic" else rows

    def targets(self, shard: Shard, options: ModelOptions) -> Floats:
        """Two classes are -1 and +1, and more are 0, 1, 2, ..."""
        if not (classes := self.census.classes):
            return shard.labels
        names, places = class_names(shard, options)
        numbers = np.array([classes.index(name) for name in names], np.float64)[places]
        return 2 * numbers - 1 if len(classes) == 2 else numbers

    @property
    def notes(self) -> list[str]:
        """What was made of the data that its owner may not expect."""
        census, categories = self.census, self.encoding.categories
        notes = census.remarks.notes(sum(census.work))
        if categories:
            sizes = {name: len(names) for name, names in categories.items()}
            notes.append(f"read as categories: {_with_counts(sizes)}")
        for column, names in categories.items():
            if alike := spelled_alike(names):
                notes.append(
                    f"in {column[:40]!r}, these look alike but are two categories: {listed(alike)}"
                )
        if gaps := {
            name: census.gaps[name] for name in census.columns if name in self.contents.sums
        }:
            total = counted(sum(gaps.values()), "gap")
            notes.append(f"filled {total} with the column's mean: {_with_counts(gaps)}")
        if empty := [name for name, count in gaps.items() if count == sum(census.work)]:
            notes.append(f"no row has a value in {listed(empty)}")
        rows = self.contents.categories
        if blank := {name: rows[name][""] for name in categories if "" in rows[name]}:
            notes.append(f"gaps are a category of their own: {_with_counts(blank)}")
        lone = [name for name in census.classes if census.class_rows.get(name) == 1]
        if lone and census.outputs > 1:
            notes.append(f"a class with only one row may be a typo: {listed(lone)}")
        return notes

    def check_size(self, source: str, options: ModelOptions) -> None:
        width, outputs = self.encoding.starts[-1], self.census.outputs
        if options.feature_map == "quadratic":
            width = features.quadratic_width(width)
            if width > MAX_COLUMNS:
                raise InputError(
                    f"{source}: the quadratic feature map makes {width:,} columns, "
                    f"more than the limit of {MAX_COLUMNS:,}"
                )
        if width * outputs > MAX_PARAMETERS:
            each = f" for each of {outputs} classes" if outputs > 1 else ""
            raise InputError(
                f"{source}: {width:,} features{each} are more than the limit of "
                f"{MAX_PARAMETERS:,} weights"
            )

    @property
    def _fills(self) -> Floats:
        census, fills = self.census, np.zeros(self.encoding.starts[-1])
        for name, start in zip(census.columns, self.encoding.starts, strict=False):
            if name in self.contents.sums:
                fills[start] = self.contents.sums[name] / max(
                    sum(census.work) - census.gaps[name], 1
                )
        return fills


def agree_on_schema(
    agent: Agent, reader: Reader, shard: Shard, options: ModelOptions
) -> Rounds[tuple[Schema, Shard]]:
    """Also gives the shard as the schema needs it read. Plain numbers take one agreement."""
    source = shard.name if agent.mesh.size == 1 else str(reader.data)
    census = yield from take_census(agent, shard, source, options)
    shard = as_agreed(reader, shard, census)
    if len(census.labels_are_text) > 1:
        census = yield from take_census(agent, shard, source, options)
    if census.text:
        yield from check_kinds(
            agent, shard, source, [n for n in census.columns if n in census.text]
        )
    schema = Schema(census, (yield from agree_on_contents(agent, shard, source, census)))
    schema.check_size(source, options)
    return schema, shard


def as_agreed(reader: Reader, shard: Shard, census: Census) -> Shard:
    """Read again what looked like numbers here but is text elsewhere: `01` must stay `01`."""
    as_text = census.text - shard.text.keys()
    if True in census.labels_are_text and shard.labels.dtype.kind != "U":
        return replace(reader, as_text=as_text, numeric_labels=False).read()
    return replace(reader, as_text=as_text).read() if as_text else shard


def _with_counts(counts: dict[str, int], most: int = 8) -> str:
    shown = [f"{name[:40]!r} ({count:,})" for name, count in counts.items()]
    return ", ".join(shown[:most]) + f" and {len(shown) - most:,} more" * (len(shown) > most)
