"""What every object has."""

import sys
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from coschedule.kube.protocol import Json

_NOTHING: Mapping[str, Any] = {}


def identity(raw: Json) -> dict[str, Any]:
    """The fields that every record has."""
    meta = raw["metadata"]
    namespace, version = meta.get("namespace") or "", str(meta.get("resourceVersion", ""))
    return {
        "name": meta["name"],
        "namespace": sys.intern(namespace),
        "uid": meta.get("uid") or f"{namespace}/{meta['name']}",
        "version": int(version) if version.isdecimal() else 0,
    }


def labels_of(raw: Json) -> Mapping[str, str]:
    return _labels(tuple((raw["metadata"].get("labels") or _NOTHING).items()))


@lru_cache(maxsize=4096)
def _labels(pairs: tuple[tuple[str, str], ...]) -> Mapping[str, str]:
    """The pods of one workload are listed together, and share one mapping."""
    return {sys.intern(key): sys.intern(value) for key, value in pairs}
