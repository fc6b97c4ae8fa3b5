"""A container's original size: what its record says, unless its owner has resized it since.

The API server notes in `managedFields` who last changed each amount, in the very write that changes
it. So no crash or absence of ours can hide an owner's resize, and ours need no write to mark them.
It does so before admission, which makes a size that a policy changed ours all the same.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from coschedule.api.annotations import Original
from coschedule.api.names import FIELD_MANAGER, WHOLE_POD
from coschedule.kube.protocol import Json
from coschedule.model.pods import Container

_SIDES = "limits", "requests"


class Resizers(NamedTuple):
    """The sides of one container's CPU that were last resized by others, and by us."""

    owner: frozenset[str] = frozenset()
    ours: frozenset[str] = frozenset()


_NOBODY = Resizers()


def resizers(meta: Json, container: str) -> Resizers:
    """A server-side apply of the size that we had set leaves it with both."""
    found = _NOBODY
    for entry in meta.get("managedFields") or ():
        if entry.get("subresource") == "resize":
            sides = _sides(entry.get("fieldsV1") or {}, container)
            found = _with(found, sides, ours=entry.get("manager") == FIELD_MANAGER)
    return found


@lru_cache(maxsize=256)
def _with(found: Resizers, sides: frozenset[str], *, ours: bool) -> Resizers:
    """Cached, so that all containers share the few sets that there are."""
    if ours:
        return found._replace(ours=found.ours | sides)
    return found._replace(owner=found.owner | sides)


def _sides(fields: Json, container: str) -> frozenset[str]:
    spec, key = fields.get("f:spec") or {}, f'k:{{"name":"{container}"}}'
    listed = (spec.get("f:containers") or {}) | (spec.get("f:initContainers") or {})
    holder = spec if container == WHOLE_POD else listed.get(key) or {}
    resources = holder.get("f:resources") or {}
    return frozenset(side for side in _SIDES if "f:cpu" in (resources.get(f"f:{side}") or ()))


def original_of(
    record: Original, meta: Json, containers: Mapping[str, Container]
) -> Original | None:
    """The record itself while it is right, and None if it was copied from another pod."""
    own = containers.get(record.container)
    if record.admission is None:
        if record.pod_uid != (meta.get("uid") or record.pod_uid):
            return None
    elif own is None:
        return None
    elif own.limit != record.admission.limit_millicores and not any(resizers(meta, own.name)):
        # A later webhook has chosen this size.
        return _sized(record, own.limit, own.request)
    return _after_owner(record, own) if own and own.owner_set else record


def _after_owner(record: Original, own: Container) -> Original:
    """The size that it would have now if we had never resized it."""
    limit = own.limit if "limits" in own.owner_set else record.limit_millicores
    request = own.request if "requests" in own.owner_set else record.request_millicores
    even = own.request == own.limit or record.request_millicores == record.limit_millicores
    if limit is not None and (request > limit or (request == limit and not even)):
        # The amount that its owner changed is valid only beside the one that we had set.
        limit, request = own.limit, own.request
    return _sized(record, limit, request)


def _sized(record: Original, limit: int | None, request: int) -> Original:
    if (limit, request) == (record.limit_millicores, record.request_millicores):
        return record
    return record.model_copy(update={"limit_millicores": limit, "request_millicores": request})
