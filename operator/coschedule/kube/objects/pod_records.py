"""Reads our records on a pod, from its annotations and from its status."""

from collections.abc import Mapping
from typing import NamedTuple

from coschedule.api import names
from coschedule.api.annotations import Grant, Original, read_records
from coschedule.api.status import Skip
from coschedule.kube.objects.lifecycle import condition
from coschedule.kube.objects.originals import original_of
from coschedule.kube.protocol import Json
from coschedule.model.pods import Container


class PodRecords(NamedTuple):
    """As the fields of a Pod."""

    originals: tuple[Original, ...] = ()
    are_stored: bool = True
    in_status: bool = False
    grants: tuple[Grant, ...] = ()
    annotated_grants: tuple[Grant, ...] = ()
    ticket: str | None = None
    obstacle: Skip | None = None


_NONE = PodRecords()


def records_of(raw: Json, containers: Mapping[str, Container]) -> PodRecords:
    """Once the original sizes are in a pod's status, its annotations are not read at all."""
    meta, status = raw["metadata"], raw.get("status") or {}
    in_status = condition(status, names.ORIGINAL_CONDITION).get("message")
    annotations = {} if in_status else meta.get("annotations") or {}
    try:
        stored = read_records(Original, in_status or annotations.get(names.ORIGINAL_ANNOTATION))
        annotated = read_records(Grant, annotations.get(names.GRANT_ANNOTATION))
        granted = read_records(Grant, condition(status, names.GRANT_CONDITION).get("message"))
    except ValueError:
        return PodRecords(in_status=bool(in_status), obstacle=Skip.UNREADABLE)
    if not (stored or annotated or granted):
        return _NONE
    originals = tuple(filter(None, (original_of(each, meta, containers) for each in stored)))
    ticket = next((each.admission.ticket for each in stored if each.admission), None)
    if stored and not originals:
        return PodRecords(ticket=ticket)
    # Of a container's two grants the later counts, and of equal ones that in the status.
    grants = {each.container: each for each in sorted((*annotated, *granted), key=_rank)}
    return PodRecords(
        originals=originals,
        are_stored=originals == stored,
        in_status=bool(in_status),
        grants=tuple(grants.values()),
        annotated_grants=tuple(each for each in annotated if grants[each.container] is each),
        ticket=ticket,
    )


def has_record_as_whole(raw: Json) -> bool:
    in_status = condition(raw.get("status") or {}, names.ORIGINAL_CONDITION).get("message")
    annotations = raw["metadata"].get("annotations") or {}
    return f'"{names.WHOLE_POD}"' in (in_status or annotations.get(names.ORIGINAL_ANNOTATION) or "")


def _rank(grant: Grant) -> tuple[int, int]:
    return grant.generation, grant.limit_millicores
