"""Autoscalers and operators' resources, beside the workloads."""

import pytest

from tests.manifests import schedule
from tests.preview.builders import planned, workload

WEB = workload(size={"limit": "500m", "request": "500m", "memory": "64Mi"})
ON_CPU = {"type": "cpu", "metricType": "Utilization"}


def custom(version, kind, **spec):
    meta = {"name": "it", "namespace": "shop"}
    return {"apiVersion": version, "kind": kind, "metadata": meta, "spec": spec}


def scaled(*triggers):
    spec = {"scaleTargetRef": {"name": "web"}, "minReplicaCount": 2, "triggers": list(triggers)}
    return custom("keda.sh/v1alpha1", "ScaledObject", **spec)


@pytest.mark.parametrize(
    ("trigger", "skipped"),
    [
        (ON_CPU, 2),
        ({"type": "cpu", "metadata": {"type": "Utilization"}}, 2),
        ({"type": "cpu", "metricType": "AverageValue"}, 0),
        ({"type": "kafka"}, 0),
    ],
)
def test_a_scaled_object_stands_for_its_autoscaler(trigger, skipped):
    plan = planned(schedule("2"), WEB, scaled(trigger))
    assert (list(plan.skipped.values()), len(plan.pods)) == (["Autoscaled"] * skipped, 2 - skipped)


def test_the_autoscaler_that_keda_made_holds():
    spec = {"scaleTargetRef": {"kind": "Deployment", "name": "web"}, "minReplicas": 3}
    made = custom("autoscaling/v2", "HorizontalPodAutoscaler", **spec)
    assert len(planned(schedule("2"), WEB, made, scaled(ON_CPU)).skipped) == 3


def test_a_scaled_object_that_cannot_be_read_is_named():
    assert "ScaledObject it is left out: spec.triggers" in planned(schedule(), WEB, scaled()).notes


@pytest.mark.parametrize(
    ("kind", "spec", "named"),
    [
        ("Alertmanager", {"replicas": 3}, True),
        ("Cluster", {"instances": 3}, True),
        ("Elasticsearch", {"nodeSets": [{"podTemplate": {}}]}, True),
        ("ScaledJob", {"jobTargetRef": {}}, True),
        ("ServiceMonitor", {"endpoints": [{"port": "web"}]}, False),
        ("Policy", {"rules": [{"resources": ["pods"]}]}, False),
    ],
)
def test_a_resource_that_makes_pods_is_named(kind, spec, named):
    notes = planned(schedule(), WEB, custom("example.com/v1", kind, **spec)).notes
    assert (f"{kind} are not known" in notes) == named
