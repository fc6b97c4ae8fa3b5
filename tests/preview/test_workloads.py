"""Workloads stand for their replicas."""

import contextlib
import copy
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.errors import InputError
from tests.manifests import capacity, container, job, limit_range, node, pod, schedule
from tests.preview.builders import cron_job, owned_by, planned, workload
from tests.preview.test_files import ODD, places


def autoscaler(**spec):
    spec["scaleTargetRef"] = {"kind": "Deployment", "name": "web"}
    kind = {"apiVersion": "autoscaling/v2", "kind": "HorizontalPodAutoscaler"}
    return kind | {"metadata": {"name": "web", "namespace": "shop"}, "spec": spec}


def replica(name, of="web", **fields):
    labels = {"app": "web", "pod-template-hash": "5d"}
    return pod(name, meta=owned_by("ReplicaSet", f"{of}-5d") | {"labels": labels}, **fields)


THREE = workload(replicas=3)
ITS_SET = workload("ReplicaSet", "web-5d", of=("Deployment", "web"), replicas=3)
DONE = {"conditions": [{"type": "Complete", "status": "True"}]}
PODS = {
    **{
        kind: ([workload(kind, replicas=2)], "web-0 web-1")
        for kind in ("Deployment", "StatefulSet", "ReplicaSet", "ReplicationController", "Rollout")
    },
    "one by default": ([workload(), workload(name="off", replicas=0)], "web-0"),
    "in a List": ([{"kind": "List", "items": [workload()]}], "web-0"),
    "in a typed list": (
        [{"kind": "DeploymentList", "items": [workload() | {"kind": ""}]}],
        "web-0",
    ),
    "ordinals": ([workload("StatefulSet", replicas=2, ordinals={"start": 7})], "web-7 web-8"),
    "one name for two": ([workload(), workload("StatefulSet")], "web-0 web-1"),
    "a Job": (
        [workload("Job", parallelism=5, completions=9, status={"succeeded": 7})],
        "web-0 web-1",
    ),
    "Jobs that do not run": (
        [workload("Job", "a", status=DONE), workload("Job", "b", suspend=True), workload()],
        "web-0",
    ),
    "a CronJob and its Job": (
        [cron_job(), workload("Job", "j", of=("CronJob", "web"))],
        "web-0 web-1",
    ),
    "a CronJob between runs": ([cron_job({"lastScheduleTime": "x"}), workload(name="a")], "a-0"),
    "a DaemonSet with no nodes": ([workload("DaemonSet")], "web-0"),
    "an HPA's minimum": ([workload(), autoscaler(minReplicas=2, maxReplicas=9)], "web-0 web-1"),
    "a later copy": ([THREE, workload()], "web-0"),
    "with its ReplicaSet": ([THREE, ITS_SET], "web-0 web-1 web-2"),
    "with all of its pods": ([THREE, ITS_SET, *map(replica, "abc")], "a b c"),
    "with more than all": ([THREE, *map(replica, "abcd")], "a b c d"),
    "with some of its pods": ([THREE, replica("a")], "a web-0 web-1"),
    "a ReplicaSet with its pods": ([ITS_SET, *map(replica, "ab")], "a b web-5d-0"),
    "with pods that name no owner": ([THREE, pod("a"), pod("b")], "a b web-0"),
    "with a pod to be applied": ([workload(), pod("a", on=None)], "a web-0"),
    "with a pod of other containers": (
        [workload(pod={"containers": [container("app", image="busybox")]}), pod("a")],
        "a web-0",
    ),
    "with a Job's pod": ([workload(), pod("a", meta=owned_by("Job", "migrate"))], "a web-0"),
    "a CronJob with its pod": ([cron_job(), pod("a", meta=owned_by("Job", "web-1"))], "a web-0"),
    "with another's pods": ([workload(), replica("a", of="canary")], "a web-0"),
    "with a pod that failed": ([workload(), replica("a", status={"phase": "Failed"})], "web-0"),
    "a StatefulSet's gap": ([workload("StatefulSet", replicas=2), pod("web-1")], "web-0 web-1"),
}


@pytest.mark.parametrize("case", PODS)
def test_each_replica_is_planned_once(case):
    documents, names = PODS[case]
    assert sorted(planned(schedule("3"), *documents).pods) == names.split()


@pytest.mark.parametrize("key", ["helm.sh/hook", "argocd.argoproj.io/hook"])
def test_hooks_are_left_out_unless_the_cluster_shows_their_pods(key):
    hook = {"annotations": {key: "test"}}
    migration = workload("Job", "migrate")
    migration["metadata"] |= hook
    check = pod("check", on=None, meta=hook) | {"status": None}
    running = pod("running", meta=hook | owned_by("Job", "migrate"), status={"phase": "Running"})
    plan = planned(schedule(None), THREE, migration, check, running)
    assert sorted(plan.pods) == ["running", "web-0", "web-1", "web-2"]
    assert plan.notes.count("is left out: it is a") == 2


def test_each_object_with_a_generated_name_is_planned():
    unnamed = pod("a", on=None, meta={"generateName": "run-"})
    del unnamed["metadata"]["name"]
    assert list(planned(schedule(None), unnamed, unnamed).pods) == ["run-00000", "run-00001"]


def test_a_part_of_a_workload_does_not_replace_the_whole():
    plan = planned(schedule(None), THREE, workload(selector=None))
    assert len(plan.pods) == 3
    assert "kubectl kustomize" in plan.notes


def test_the_example_of_the_docs():
    root = Path(__file__).parents[2]
    plan = planned((root / "examples/offline/workloads.yaml").read_text())
    assert plan.each("limitMillicores") == [300, 300, 800, 800, 800]
    assert plan.notes in (root / "docs/plan.md").read_text()


@pytest.mark.parametrize("beside", [[], [capacity(cpu="100")]])
def test_nodes_that_were_not_given_never_bind(beside):
    plan = planned(schedule(None), workload(replicas=20, size={"limit": "64"}), *beside)
    assert plan.each("limitMillicores") == [64_000] * 20


def test_a_selector_can_pick_one_replica_of_a_stateful_set():
    first = job(selector={"matchLabels": {"apps.kubernetes.io/pod-index": "0"}})
    assert list(planned(schedule("1", first), workload("StatefulSet", replicas=3)).pods) == [
        "web-0"
    ]


def test_replicas_get_the_defaults_of_a_limit_range():
    bare = workload(size={"limit": None, "request": None})
    plan = planned(schedule(None), bare, limit_range(max="700m", defaultRequest="200m"))
    assert (plan.each("currentMillicores"), plan.each("requestMillicores")) == ([700], [200])


def test_guaranteed_replicas_under_an_hpa_are_skipped():
    guaranteed = workload(size={"request": None, "memory": "1Gi"})
    assert planned(schedule(), guaranteed, autoscaler()).skipped == {"web-0": "Autoscaled"}


NODES = [
    node("a", "4", cores="4"),
    node("b", "8", cores="8"),
    node("cordoned") | {"spec": {"unschedulable": True}},
    node("tainted") | {"spec": {"taints": [{"key": "gpu", "effect": "NoSchedule"}]}},
]


def needing(**rule):
    terms = {"nodeSelectorTerms": [{"matchExpressions": [{"key": "cores", **rule}]}]}
    return {"affinity": {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": terms}}}


TOLERANT = {"tolerations": [{"key": "gpu", "operator": "Exists"}]}
PLACES = {
    "spread": (THREE, "a b b"),
    "a node selector": (workload(replicas=2, pod={"nodeSelector": {"cores": "4"}}), "a a"),
    "affinity": (workload(replicas=2, pod=needing(operator="NotIn", values=["8"])), "a a"),
    "affinity by number": (workload(replicas=2, pod=needing(operator="Gt", values=["5"])), "b b"),
    "a toleration": (workload(replicas=3, pod=TOLERANT), "a b tainted"),
    "a node's name": (workload(pod={"nodeName": "tainted"}), "tainted"),
    "a DaemonSet": (workload("DaemonSet"), "a b cordoned"),
}


@pytest.mark.parametrize("case", PLACES)
def test_replicas_go_on_the_given_nodes_that_suit_them(case):
    given, nodes = PLACES[case]
    assert sorted(planned(schedule("3"), given, *NODES).each("node")) == nodes.split()


def test_a_replica_that_fits_nowhere_is_unscheduled():
    large = workload(replicas=2, size={"limit": "5", "request": "5"})
    plan = planned(schedule(None), large, *NODES)
    assert (plan.each("node"), plan.skipped) == (["b"], {"web-1": "Unscheduled"})


def test_a_daemon_set_is_added_only_where_it_has_no_pod():
    running = pod("own", on="b", meta=owned_by("DaemonSet", "web"))
    plan = planned(schedule("3"), workload("DaemonSet"), running, *NODES[:2])
    assert dict(zip(plan.pods, plan.each("node"), strict=True)) == {"own": "b", "web-0": "a"}


def test_replicas_are_bounded():
    with pytest.raises(InputError, match="Deployment web: workloads stand for at most 20,000 pods"):
        planned(schedule(), workload(replicas=2**31 - 1))


RICH = [
    workload(
        "StatefulSet", pod=TOLERANT | needing(operator="Lt", values=["5"]), ordinals={"start": 1}
    ),
    workload("Job", "j", of=("CronJob", "web"), completions=2, status=DONE | {"succeeded": 1}),
    workload("DaemonSet", "d", pod={"nodeSelector": {"cores": "4"}}),
    *[cron_job({"active": [{}]}), workload(), autoscaler(minReplicas=2), pod("a"), *NODES[::3]],
    limit_range(max="2", default="1"),
]


@settings(max_examples=60, deadline=None)
@given(st.sampled_from(list(places(RICH))[1:]), st.sampled_from(ODD))
def test_fuzzed_workloads_give_a_plan_within_the_total_or_a_message(path, value):
    objects = parent = copy.deepcopy(RICH)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    with contextlib.suppress(InputError):
        assert sum(planned(schedule("3"), objects).each("limitMillicores")) <= 3000
