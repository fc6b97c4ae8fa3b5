"""`kubectl apply` refuses a bad resource and names the field, with no operator running."""

import json

import pytest
from pydantic import ValidationError

from coschedule.api.spec import ClusterCoScheduleSpec, CoScheduleSpec, NodeCapacitySpec
from tests.e2e.objects import cluster_schedule, job, node_capacity, schedule

pytestmark = pytest.mark.cluster

MODELS = {
    "CoSchedule": CoScheduleSpec,
    "ClusterCoSchedule": ClusterCoScheduleSpec,
    "NodeCapacity": NodeCapacitySpec,
}
TRAINING = {"name": "model", "training": {"workers": 1}}


def everywhere(**fields):
    return cluster_schedule(jobs=[{"name": "all", **fields}])


def selecting(**rule):
    return schedule(500, job(selector={"matchExpressions": [{"key": "app", **rule}]}))


REFUSED = {
    "a total that is no quantity": (schedule(500, totalCPU="lots"), "spec.totalCPU"),
    "a total of zero": (schedule(0), "spec.totalCPU"),
    "a negative total": (schedule(-500), "spec.totalCPU"),
    "a misspelt field": (schedule(500, totalCpu="1"), "totalCpu"),
    "an unknown objective": (schedule(500, objective="Fair"), "spec.objective"),
    "too long a burst": (schedule(500, burst="61s"), "spec.burst"),
    "too short an interval": (schedule(500, interval="10ms"), "spec.interval"),
    "no job": (schedule(500, jobs=[]), "spec.jobs"),
    "two jobs of one name": (schedule(500, job(), job()), "spec.jobs[1]"),
    "a job with no pods": (schedule(500, {"name": "empty"}), "selector and training"),
    "min above max": (schedule(500, job(min="2", max="1")), "above max"),
    "max below the default min": (schedule(500, job(max="20m")), "above max"),
    "lockstep with a demand": (schedule(500, job(lockstep=True, demand="1")), "lockstep goes"),
    "a weight of zero": (schedule(500, job(weight=0)), "spec.jobs[0].weight"),
    "an unknown selector operator": (selecting(operator="Like"), "matchExpressions[0].operator"),
    "In with no values": (selecting(operator="In"), "values must be set"),
    "container and containers": (schedule(500, job(container="a", containers=["b"])), "neither"),
    "containers in training": (schedule(500, TRAINING | {"containers": ["a"]}), "neither"),
    "a name beside the star": (schedule(500, job(containers=["*", "a"])), "goes with no name"),
    "no containers": (schedule(500, job(containers=[])), "spec.jobs[0].containers"),
    "a pattern for containers": (schedule(500, job(containers=["a*"])), "containers[0]"),
    "an unknown pool": (cluster_schedule(poolBy="Node"), "spec.poolBy"),
    "training everywhere": (everywhere(training={"workers": 1}), "training"),
    "no limits to pool anywhere": (everywhere(addMissingLimit=True), "needs totalCPU"),
    "both kinds of name everywhere": (everywhere(container="a", containers=["b"]), "neither"),
    "min above max everywhere": (everywhere(min="2", max="1"), "above max"),
    "namespaces In no values": (
        cluster_schedule(namespaceSelector={"matchExpressions": [{"key": "a", "operator": "In"}]}),
        "values must be set",
    ),
    "a ceiling above 80%": (node_capacity("pool", maxUtilization=81), "spec.maxUtilization"),
    "a negative reserve": (node_capacity("pool", reserved="-1"), "spec.reserved"),
}


@pytest.mark.parametrize(("resource", "field"), REFUSED.values(), ids=REFUSED)
def test_a_bad_resource_is_refused(resource, field, kube, installed):
    refusal = kube.apply("default", resource, check=False)
    assert refusal.returncode == 1
    assert field in refusal.stderr
    with pytest.raises(ValidationError):
        MODELS[resource["kind"]].model_validate(resource["spec"])


ACCEPTED = {
    "an empty CoSchedule": schedule(None) | {"spec": {}},
    "an empty ClusterCoSchedule": cluster_schedule(),
    "all containers": schedule(None, job(containers=["*"])),
    "a job with no selector": everywhere(containers=["app", "proxy"]),
    "one total for all": cluster_schedule(poolBy="Cluster", totalCPU=2, namespaceSelector={}),
}


@pytest.mark.parametrize("resource", ACCEPTED.values(), ids=ACCEPTED)
def test_the_servers_defaults_are_the_models(resource, kube, installed):
    trial = "create", "--dry-run=server", "--output=json", "-f", "-"
    stored = json.loads(kube.kubectl(*trial, stdin=json.dumps(resource)).stdout)
    read = MODELS[resource["kind"]].model_validate
    assert read(stored["spec"]) == read(resource["spec"])


def test_the_smallest_schedule_gets_the_documented_defaults(work):
    work.apply(schedule(500, totalCPU=2))
    spec = work.kube.get(f"{work.schedules}/budget")["spec"]
    defaults = {"mode": "Apply", "objective": "Quadratic", "interval": "15s", "onDelete": "Restore"}
    assert defaults.items() <= spec.items()
    assert {"min": "50m", "weight": 1, "requests": "Floor"}.items() <= spec["jobs"][0].items()
