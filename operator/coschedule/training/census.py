"""The opening rounds: workers agree on columns, classes, row counts and column means."""

from dataclasses import replace

import numpy as np
from pydantic import PositiveInt, ValidationError

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_number, parse_number
from coschedule.learning import features
from coschedule.learning.agent import Agent, Rounds
from coschedule.network.codec import Floats
from coschedule.network.wire import Arrays, pack_text, unpack_text
from coschedule.training.document import Document
from coschedule.training.settings import ModelOptions
from coschedule.training.shard import MAX_FEATURES, Shard, listed

_MOST_CLASSES = 9


class Census(Document):
    """Of one shard, or of several merged. `source` and the order of `columns` are the first's."""

    source: str
    columns: list[str]
    rows: dict[int, PositiveInt]
    classes: list[str]

    @classmethod
    def of(cls, shard: Shard, worker: int, options: ModelOptions) -> "Census":
        classes = [] if options.kind == "linear" else class_names(shard, options)[0]
        return cls(
            source=shard.name,
            columns=shard.columns,
            rows={worker: len(shard.labels)},
            classes=sorted(set(classes))[:_MOST_CLASSES],
        )

    @property
    def work(self) -> list[int]:
        return [self.rows[worker] for worker in sorted(self.rows)]

    def merged(self, other: "Census") -> "Census":
        first, second = sorted([self, other], key=lambda census: min(census.rows))
        if differing := sorted(set(first.columns) ^ set(second.columns)):
            raise InputError(
                f"{second.source}: its columns differ from those of {first.source}: "
                f"only one of them has {listed(differing)}"
            )
        classes = sorted({*first.classes, *second.classes})[:_MOST_CLASSES]
        return first.model_copy(update={"rows": first.rows | second.rows, "classes": classes})

    def checked(self, source: str, options: ModelOptions) -> "Census":
        """The census of all the data with its classes in order, unless it cannot be trained on."""
        width = features.quadratic_width(len(self.columns))
        if options.feature_map == "quadratic" and width > MAX_FEATURES:
            raise InputError(
                f"{source}: the quadratic feature map makes {width:,} columns, "
                f"more than the limit of {MAX_FEATURES:,}"
            )
        if options.kind == "linear":
            return self
        if options.positive is not None:
            classes = [f"not {options.positive}", options.positive]
            if options.positive not in self.classes:
                raise InputError(f"{source}: no row has the positive class {options.positive!r}")
        elif all(map(is_number, self.classes)):
            classes = sorted(self.classes, key=lambda name: parse_number(name, "."))
        else:
            classes = self.classes
        if len(self.classes) == 1:
            raise InputError(
                f"{source}: the label has only one class, {listed(self.classes)}; "
                f"{options.kind} needs two"
            )
        if len(classes) > 2:
            count = "many" if len(classes) == _MOST_CLASSES else len(classes)
            raise InputError(
                f"{source}: the label has {count} classes ({listed(classes)}), but {options.kind} "
                "needs two; check the label column, or name the positive class"
            )
        return self.model_copy(update={"classes": classes})


def class_names(shard: Shard, options: ModelOptions) -> tuple[list[str], np.ndarray]:
    """The class of each distinct label, and each row's place in that list."""
    distinct, places = np.unique(shard.labels, return_inverse=True)
    names = [_spelled(label) for label in distinct.tolist()]
    if (positive := options.positive) is not None:
        same = {
            positive,
            _spelled(parse_number(positive, ".") if is_number(positive) else positive),
        }
        for name in set(names) - same:
            if len(name) > 1 and name.casefold() == positive.casefold():
                raise InputError(
                    f"{shard.name}: the positive class {positive!r} is spelled {name!r} in some "
                    "rows; use one spelling"
                )
        names = [positive if name in same else f"not {positive}" for name in names]
    return names, places


def take_census(agent: Agent, shard: Shard, source: str, options: ModelOptions) -> Rounds[Census]:
    everyone = set(range(agent.mesh.size))

    def combine(ours: Arrays, theirs: Arrays) -> Arrays:
        return _pack(_unpack(ours).merged(_unpack(theirs)))

    def readable(arrays: Arrays) -> bool:
        try:
            return set() < _unpack(arrays).rows.keys() <= everyone
        except ValidationError:
            return False

    def whole(arrays: Arrays) -> bool:
        if not readable(arrays):
            return False
        census = _unpack(arrays)
        return (
            census.rows.keys() == everyone
            and sorted(census.columns) == sorted(shard.columns)
            and len(census.classes) == (0 if options.kind == "linear" else 2)
        )

    part = yield from agent.gather(_pack(Census.of(shard, agent.index, options)), combine, readable)
    if agent.index == agent.root:
        part = _pack(_unpack(part).checked(source, options))
    return _unpack((yield from agent.spread(part, whole)))


def aligned(shard: Shard, census: Census, options: ModelOptions) -> Shard:
    """With the agreed order of columns, the feature map applied, and classes as -1 and +1."""
    rows, labels = shard.rows, shard.labels
    if shard.columns != census.columns:
        place = {name: index for index, name in enumerate(shard.columns)}
        rows = np.ascontiguousarray(rows[:, [place[name] for name in census.columns]])
    if options.feature_map == "quadratic":
        rows = features.quadratic(rows)
    if census.classes:
        names, places = class_names(shard, options)
        labels = np.where(np.array(names) == census.classes[1], 1.0, -1.0)[places]
    return replace(shard, rows=rows, labels=labels)


def agree_on_means(agent: Agent, shard: Shard, census: Census) -> Rounds[Floats]:
    """Of each column over all workers, and last of the label."""
    rows = shard.rows
    # Measured from the first row, so that a constant column's mean is exact.
    offsets = sum((block - rows[0]).sum(axis=0) for block in blocks(rows))
    means = np.append(rows[0] + offsets / len(rows), shard.labels.mean())
    agreed, _ = yield from agent.agree((means * (len(rows) / sum(census.work)),), np.zeros(0))
    return agreed


def blocks(rows: Floats) -> list[Floats]:
    """Views small enough that working on one takes no memory to speak of."""
    return np.array_split(rows, 1 + rows.size // 2**18)


def _spelled(label: float | str) -> str:
    if isinstance(label, str):
        return label
    return str(int(label)) if label.is_integer() else repr(label)


def _pack(census: Census) -> Arrays:
    return pack_text(census.model_dump_json())


def _unpack(arrays: Arrays) -> Census:
    return Census.model_validate_json(unpack_text(arrays))
