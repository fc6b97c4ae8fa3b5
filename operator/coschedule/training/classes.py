"""The classes of a label: their names, their order, and when they are no classes at all."""

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_number, parse_number
from coschedule.training.limits import MAX_CLASSES
from coschedule.training.names import category, listed, spelled, spelled_alike
from coschedule.training.settings import ModelOptions
from coschedule.training.shard import Layout, Shard

_FEW = 10


def class_names(shard: Shard, options: ModelOptions) -> tuple[list[str], NDArray[np.intp]]:
    """The class of each distinct label, and each row's place in that list."""
    distinct, places = np.unique(shard.labels, return_inverse=True)
    names = [spelled(label) for label in distinct.tolist()]
    if (positive := options.positive) is not None:
        same = {positive, spelled(parse_number(positive, ".") if is_number(positive) else positive)}
        for name in set(names) - same:
            if len(name) > 1 and name.casefold() == positive.casefold():
                raise InputError(
                    f"{shard.name}: the positive class {positive!r} is spelled {name!r} in some "
                    "rows; use one spelling"
                )
        names = [positive if name in same else f"not {positive}" for name in names]
    return names, places


def check_count(source: str, layout: Layout | None, classes: list[str]) -> None:
    """Also before a worker sends its classes, which may really be a measurement of each row."""
    if len(classes) > MAX_CLASSES:
        raise _no_classes(source, layout, classes, f"the limit is {MAX_CLASSES}")


def ordered(
    source: str, layout: Layout | None, classes: list[str], rows: int, options: ModelOptions
) -> list[str]:
    """The classes of all the data, unless they cannot be trained on."""
    if options.positive is not None and options.positive not in classes:
        raise InputError(f"{source}: no row has the positive class {options.positive!r}")
    if len(classes) == 1:
        raise InputError(
            f"{source}: the label has only one class, {listed(classes)}; {options.kind} needs two"
            f"{_which_column(layout)}"
        )
    if options.positive is not None:
        return [f"not {options.positive}", options.positive]
    if all(map(is_number, classes)):
        classes = sorted(classes, key=lambda name: parse_number(name, "."))
        if len(classes) > 2 and not all(parse_number(name, ".").is_integer() for name in classes):
            raise _no_classes(source, layout, classes, "they are not whole numbers")
    if len(classes) > max(_FEW, rows / 2):
        raise _no_classes(source, layout, classes, f"there are only {rows} rows")
    if len(classes) > 2 and (alike := spelled_alike(classes)):
        # An accent may be part of its letter or follow it, and both look the same.
        show = ascii if category(alike[0]) == category(alike[1]) else repr
        raise InputError(
            f"{source}: the label has both {show(alike[0])} and {show(alike[1])}; use one spelling"
        )
    return classes


def _no_classes(source: str, layout: Layout | None, classes: list[str], cause: str) -> InputError:
    count = "many" if len(classes) > _FEW else len(classes)
    return InputError(
        f"{source}: the label has {count} classes ({listed(classes, 5)}), and {cause}; name the "
        f"positive class, or fit a quantity with --model linear{_which_column(layout)}"
    )


def _which_column(layout: Layout | None) -> str:
    if not layout:
        return ""
    return f". The label is column {layout.label_name[:60]!r}; choose another with --label"
