"""Limits and requests, as they stand in manifests."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

from coschedule.api.names import WHOLE_POD
from coschedule.api.quantity import MAX_MILLICORES, parse_cpu, parse_quantity
from coschedule.kube.protocol import Json
from coschedule.model.writes import Size

_NOTHING: Mapping[str, Any] = {}


def cpu_in(resources: Mapping[str, Any] | None, key: str = "cpu") -> int | None:
    """The server accepts absurd sizes, and one such object must not stop the reading of all."""
    if not resources or resources.get(key) is None:
        return None
    quantity = resources[key]
    return _known_cpu(quantity) if isinstance(quantity, str) else _cpu(quantity)


def _cpu(quantity: object) -> int:
    try:
        return parse_cpu(quantity)
    except ValueError:
        return MAX_MILLICORES


_known_cpu = lru_cache(maxsize=4096)(_cpu)


class Amounts:
    """A container's or a pod's resources. A missing request is its limit, as the server has it."""

    __slots__ = ("even", "limit", "memory_even", "request", "sized", "stated")

    def __init__(self, limits: Mapping[str, Any], requests: Mapping[str, Any]) -> None:
        requests = {**limits, **requests}
        self.limit = cpu_in(limits) or None
        self.request = cpu_in(requests) or 0
        memory = _bytes(limits.get("memory")), _bytes(requests.get("memory"))
        self.memory_even = memory[0] == memory[1] != 0
        self.even = self.memory_even and self.limit == self.request
        self.sized = bool(self.limit or self.request or any(memory))
        self.stated = amounts(tuple(limits), tuple(requests))

    @classmethod
    def of(cls, holder: Json) -> Self:
        resources = holder.get("resources") or _NOTHING
        return cls(resources.get("limits") or _NOTHING, resources.get("requests") or _NOTHING)


@lru_cache(maxsize=256)
def amounts(limits: tuple[str, ...], requests: tuple[str, ...]) -> frozenset[str]:
    return frozenset([f"limits.{n}" for n in limits] + [f"requests.{n}" for n in requests])


def holder_of(raw: Json, name: str) -> Json:
    """What has the `resources` of that container: its entry, or the pod's spec."""
    spec: Json = raw["spec"]
    listed = *spec["containers"], *(spec.get("initContainers") or ())
    return spec if name == WHOLE_POD else next(each for each in listed if each["name"] == name)


def size_in(raw: Json, container: str) -> Size:
    """In a pod's spec. The limit is 0 if there is none."""
    found = Amounts.of(holder_of(raw, container))
    return Size(found.limit or 0, found.request)


@lru_cache(maxsize=1024)
def _bytes(quantity: str | float | None) -> float:
    try:
        return float(parse_quantity(quantity or 0))
    except ValueError:
        return float("inf")
