"""The sensor through the chart, reading real kubelets' cgroups."""

import pytest

from tests.e2e.client import eventually
from tests.e2e.objects import container, pod, schedule, working
from tests.e2e.release import Release
from tests.e2e.workload import Workload

pytestmark = [pytest.mark.cluster, pytest.mark.needs("helm")]


def test_sensors_move_cpu_and_pods_fall_back_without_them(kube, namespace, nodes):
    work = Workload(kube, namespace)

    def sources():
        status = kube.get(f"{work.schedules}/budget").get("status", {})
        return [each.get("usageSource") for each in status.get("pods", ())]

    with Release(kube) as release:
        values = {"replicas": 1, "watchNamespaces": [namespace]}
        release.install(sensors=len(kube.get("/api/v1/nodes")["items"]), **values)
        secret = release.kubectl("get", "secret/coschedule-sensor", "-o=jsonpath={.data}").stdout
        busy = pod("busy", container(150, script=working(400)), node=nodes[0])
        work.start(busy, pod("idle", container(150), node=nodes[-1]))
        work.apply(schedule(None))
        eventually(lambda: sources() == ["Sensor", "Sensor"])
        work.reaches({"busy": 250, "idle": 50})

        nowhere = {"enabled": True, "nodeSelector": {"no": "node"}}
        release.install(sensor=nowhere, **values)
        eventually(lambda: sources() == ["Metrics", "Metrics"], timeout=200)
        assert work.kernel_limit("busy") >= 150
        kept = release.kubectl("get", "secret/coschedule-sensor", "-o=jsonpath={.data}").stdout
        assert kept == secret
