"""What is not done or kept twice when objects are read."""

import weakref

import pytest

from coschedule.api.annotations import Grant
from coschedule.api.names import GRANT_ANNOTATION
from coschedule.kube.objects import specs
from coschedule.kube.objects.kinds import POD, SCHEDULE
from tests.turns import counted, steps_of


@pytest.fixture
def validations(monkeypatch):
    return counted(monkeypatch, specs, "_validate")


def schedule(uid, jobs, **first):
    listed = [{"name": f"job-{n}", "selector": {}} for n in range(jobs)]
    listed[0] |= first
    return {"metadata": {"name": "a", "uid": uid}, "spec": {"jobs": listed}}


@pytest.mark.parametrize("first", [{}, {"weight": -1}], ids=["valid", "faulty"])
@pytest.mark.parametrize("jobs", [1, 100])
def test_a_new_status_validates_nothing(validations, jobs, first):
    before = SCHEDULE.parse(schedule("status", jobs, **first))
    done = validations()
    after = SCHEDULE.parse(schedule("status", jobs, **first) | {"status": {"total": "1"}})
    assert (validations(), after.status, after.fault) == (done, {"total": "1"}, before.fault)
    assert after.spec is before.spec
    assert not first or after.fault.startswith("spec.jobs[0].weight: ")


def test_an_edit_validates_only_the_job_that_changed(validations):
    before = SCHEDULE.parse(schedule("edit", 100))
    done = validations()
    after = SCHEDULE.parse(schedule("edit", 100, weight=2))
    assert validations() == done + 2
    assert (before.spec.jobs[0].weight, after.spec.jobs[0].weight) == (1, 2)
    assert "duplicate job name" in SCHEDULE.parse(schedule("edit", 100, name="job-1")).fault


def test_a_spec_goes_with_its_last_record():
    spec = weakref.ref(SCHEDULE.parse(schedule("gone", 100)).spec)
    assert spec() is None


async def test_a_long_spec_is_validated_in_turns(validations):
    async with steps_of(validations) as steps:
        record = await SCHEDULE.parse_in_turns(schedule("long", 1000))
    assert (len(record.spec.jobs), sum(steps), max(steps)) == (1000, 1001, specs.JOBS_IN_A_TURN)


def test_pods_share_what_they_have_in_common():
    def pod(limit):
        grant = Grant(container="main", limit_millicores=limit, generation=1).dump()
        meta = {"name": "a", "labels": {"app": "web"}, "annotations": {GRANT_ANNOTATION: grant}}
        return POD.parse({"metadata": meta, "spec": {"containers": [{"name": "main"}]}})

    one, other = pod(100), pod(200)
    assert one.labels is other.labels
    assert one.grants[0].model_fields_set is other.grants[0].model_fields_set
    assert (one.grants[0].limit_millicores, other.grants[0].limit_millicores) == (100, 200)
