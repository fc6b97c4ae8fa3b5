"""The PyTorch example's files agree with each other, and its benchmark runs and scores those."""

import copy

import pytest

from benchmarks import ddp
from tests.e2e.client import millicores

(SCHEDULE,), (SERVICE, JOB) = ddp.example("coschedule.yaml"), ddp.example("job.yaml")
TEMPLATE = JOB["spec"]["template"]


def container(job):
    return job["spec"]["template"]["spec"]["containers"][0]


def test_the_workers_can_find_each_other():
    settings = {each["name"]: each.get("value") for each in container(JOB)["env"]}
    name, arguments = SERVICE["metadata"]["name"], container(JOB)["args"]
    batches = arguments[arguments.index("--batches") + 1 : arguments.index("--steps")]
    assert settings["MASTER_ADDR"] == f"{JOB['metadata']['name']}-0.{name}"
    assert TEMPLATE["spec"]["subdomain"] == name
    assert SERVICE["spec"]["selector"] == TEMPLATE["metadata"]["labels"]
    sizes = {JOB["spec"]["completions"], JOB["spec"]["parallelism"], len(batches)}
    assert sizes == {int(settings["WORLD_SIZE"])}


def test_the_schedule_declares_nothing_and_has_the_total_of_the_equal_limits():
    (job,) = SCHEDULE["spec"]["jobs"]
    limit = millicores(container(JOB)["resources"]["limits"]["cpu"])
    selector = {"matchLabels": TEMPLATE["metadata"]["labels"]}
    assert job == {"name": "workers", "selector": selector, "lockstep": True}
    assert millicores(SCHEDULE["spec"]["totalCPU"]) == limit * JOB["spec"]["parallelism"]


@pytest.mark.parametrize("name", ddp.ARMS)
def test_an_arm_changes_only_the_image_the_limit_and_lockstep(name):
    job = copy.deepcopy(JOB)
    container(job)["image"] = ddp.IMAGE
    if name == "unlimited":
        del container(job)["resources"]["limits"]["cpu"]
    schedule = copy.deepcopy(SCHEDULE)
    schedule["spec"]["jobs"][0]["lockstep"] = not name.startswith("plain")
    schedules = [] if name in ("equal", "unlimited") else [schedule]
    assert ddp.manifests(ddp.ARMS[name]) == [*schedules, SERVICE, job]


def test_usage_and_limits_are_means_over_the_training_alone():
    samples = [
        (0, 0.0, 0.0, 600, 600),
        (10, 5.0, 5.0, 300, 300),
        (11, 5.1, 5.3, 100, 500),
        (14, 5.4, 6.8, 100, 500),
        (15, 9.0, 9.0, 600, 600),
    ]
    usage, limits, resizes = ddp.while_training({"samples": samples, "ended": 14, "training": 4})
    assert [*usage, *limits, resizes] == pytest.approx([100, 450, 150, 450, 2])


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ({}, []),
        ({"loss": "0.6"}, ["the losses differ: 0.5, 0.6"]),
        ({"peak": 1210}, ["the limits summed to 1210m, over the total of 1200m"]),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(other, expected):
    result = {"loss": "0.5", "peak": 1200}
    assert list(ddp.faults([result, result | other])) == expected
