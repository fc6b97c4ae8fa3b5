"""Whether a manifest can be planned: its faults, sorted by how much the plan needs each field."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from coschedule.kube.protocol import Json
from coschedule.preview.faults import REQUIRED, Fault, Place, faults_in
from coschedule.preview.models import wrong_types
from coschedule.preview.needs import Need, needs_of


@dataclass(slots=True)
class Reading:
    raw: Json
    """Without the ignored values."""
    fatal: list[Fault] = field(default_factory=list)
    ignored: list[Fault] = field(default_factory=list)
    mistyped: list[Fault] = field(default_factory=list)
    """All that the model objects to, whether it is read or not."""


def read(raw: Json) -> Reading:
    root, reading = needs_of(raw["kind"]), Reading(raw, mistyped=wrong_types(raw))
    typed = (fault for fault in reading.mistyped if _matters(fault, root))
    for fault in {each.place: each for each in (*_unmet(raw, root, ()), *typed)}.values():
        is_dispensable = any(need.dispensable for need in _along(root, fault.place) if need)
        (reading.ignored if is_dispensable else reading.fatal).append(fault)
    if reading.ignored:
        reading.raw = _without(raw, {fault.place for fault in reading.ignored}, ())
    return reading


def _along(need: Need, place: Place) -> list[Need | None]:
    """The needs on the way to a field. The last is None if it is not read."""
    found: list[Need | None] = [need]
    for key in place:
        if isinstance(key, str) and need.parts is not None:
            if not (part := need.parts.get(key) or need.parts.get("*")):
                return [*found, None]
            found.append(need := part)
    return found


def _matters(fault: Fault, root: Need) -> bool:
    """Of a fault that the model found. A field that is null counts as left out."""
    holder, need = (_along(root, place)[-1] for place in (fault.place[:-1], fault.place))
    if need is None or need.own_type:
        return False
    is_field = bool(holder and fault.place[-1] in (holder.parts or ()))
    return not (is_field and fault.value is None)


def _unmet(value: Any, need: Need, place: Place) -> Iterator[Fault]:
    """What a model cannot tell. It does tell of a value that is no mapping or list."""
    if need.own_type:
        try:
            need.own_type.validate_python(value, strict=True)
        except ValidationError as error:
            yield from faults_in(error, place)
    elif isinstance(value, set):  # YAML has these, and a model takes one for a list.
        yield Fault(place, "expected a list")
    elif need.parts and isinstance(value, list):
        for index, each in enumerate(value):
            yield from _unmet(each, need, (*place, index))
    elif need.parts and isinstance(value, dict):
        for key, part in need.parts.items():
            if part.required and value.get(key) in (None, []):
                yield Fault((*place, key), REQUIRED)
            elif key in value:
                yield from _unmet(value[key], part, (*place, key))


def _without(value: Any, places: Collection[Place], place: Place) -> Any:
    """A copy, since YAML's aliases share values among objects."""
    if not isinstance(value, dict | list):
        return value
    kept = {
        key: _without(each, places, (*place, key))
        for key, each in (value.items() if isinstance(value, dict) else enumerate(value))
        if (*place, key) not in places
    }
    return kept if isinstance(value, dict) else list(kept.values())
