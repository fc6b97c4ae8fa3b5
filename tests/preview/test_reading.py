"""Which faults stop a plan, and which do not."""

from datetime import datetime
from typing import get_args, get_origin

import pytest
from pydantic import BaseModel

from coschedule.errors import InputError
from coschedule.kube.objects import kinds
from coschedule.preview.models import model_of
from coschedule.preview.reading import read
from tests.manifests import container, limit_range, node, pod, schedule
from tests.preview.builders import planned, workload
from tests.preview.test_files import places


def with_spec(**fields):
    made = pod("x")
    return made | {"spec": made["spec"] | fields}


PLANNED = {
    "a field of a newer release": with_spec(warpDrive={"on": True}),
    "a field of an older one": pod("x", meta={"clusterName": "a", "initializers": {}}),
    "a wrong type that is not read": with_spec(hostNetwork="yes"),
    "an owner with no UID": pod("x", meta={"ownerReferences": [{"kind": "Job", "name": "j"}]}),
    "null where the model wants a number": pod(
        "x", status={"containerStatuses": [{"name": "main", "restartCount": None}]}
    ),
    "numbers as quantities": with_spec(overhead={"cpu": 0, "memory": 1024, "pods": 1}),
}


@pytest.mark.parametrize("case", PLANNED)
def test_a_pod_that_its_model_would_refuse_is_planned_without_a_word(case):
    plan = planned(schedule(), node(), limit_range() | {"spec": {"limits": None}}, PLANNED[case])
    assert (list(plan.pods), plan.notes) == (["x"], "")


REFUSED = {
    "spec.priority: Input should be a valid integer": with_spec(priority="7"),
    "spec.nodeName: Input should be a valid string": with_spec(nodeName=7),
    "spec.containers: required": with_spec(containers=[]),
    "spec.initContainers: expected a list": with_spec(initContainers=set()),
    "spec.initContainers[0]: expected a mapping": with_spec(initContainers=[None]),
    "metadata.labels.app: Input should be a valid string": pod("x", meta={"labels": {"app": None}}),
    "metadata.creationTimestamp: Input should be a valid string": pod(
        "x", meta={"creationTimestamp": 2026}
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_wrong_type_that_is_read_is_not_coerced(cause):
    with pytest.raises(InputError) as refusal:
        planned(schedule(), REFUSED[cause])
    assert f"Pod x: {cause}" in str(refusal.value)


def test_a_workload_of_a_newer_release_is_planned():
    assert list(planned(schedule(), workload(replicas=2, warp=1)).pods) == ["web-0", "web-1"]


def test_another_projects_workload_is_not_held_to_the_model():
    rollout = workload("Rollout", strategy={"canary": {}}, status={"observedGeneration": "3"})
    plan = planned(schedule(), rollout)
    assert list(plan.pods) == ["web-0"]
    assert "refuse" not in plan.notes
    assert "ignoring" not in plan.notes


def test_a_fault_in_what_only_refines_the_plan_is_ignored_with_a_note():
    faulty = container(image="busybox") | {"env": {"PORT": "80"}}
    plan = planned(schedule(), workload(pod={"containers": [faulty]}))
    assert list(plan.pods) == ["web-0"]
    assert "web: ignoring spec.template.spec.containers[0].env: expected a list" in plan.notes


def filled(annotation):
    """A value with every field that the model has, but volumes."""
    origin, options = get_origin(annotation), get_args(annotation)
    if origin is dict:
        return {"cpu": "1"}
    if options:
        return [filled(options[0])] if origin is list else filled(options[0])
    if issubclass(annotation, BaseModel):
        return {
            field.serialization_alias or name: filled(field.annotation)
            for name, field in annotation.model_fields.items()
            if name not in ("volumes", "ephemeral_containers")
        }
    return {str: "main", int: 2, bool: True, datetime: "2026-01-01T00:00:00Z"}[annotation]


@pytest.mark.parametrize(
    "kind",
    [kinds.POD, kinds.NODE, kinds.LIMIT_RANGE, kinds.QUOTA, kinds.HORIZONTAL],
    ids=lambda kind: kind.name,
)
def test_what_passes_can_be_parsed_whichever_field_is_wrong(kind):
    """It fails when a parser reads a field that `needs` does not list."""
    whole = filled(model_of(kind.name)) | {"kind": kind.name}
    assert read(whole).fatal == []
    for *above, last in (place for place in places(whole) if len(place) > 1):
        parent = whole
        for key in above:
            parent = parent[key]
        right = parent[last]
        for wrong in 1.5, "x", [None], {"x": []}:
            parent[last] = wrong
            if not (reading := read(whole)).fatal:
                kind.parse(reading.raw)
        parent[last] = right
