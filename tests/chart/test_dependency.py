"""The chart inside another chart."""

import shutil

import pytest
import yaml

from tests.chart.rendering import CHART, Loader, helm, of_kind

pytestmark = pytest.mark.needs("helm")

NO_CRDS = {"crds": {"enabled": False}}


@pytest.fixture
def render_parent(tmp_path):
    def render(dependencies, values):
        shutil.copytree(CHART, tmp_path / "charts/coschedule")
        listed = [{"name": "coschedule", "version": "*", **each} for each in dependencies]
        chart = {"apiVersion": "v2", "name": "platform", "version": "1.0.0", "dependencies": listed}
        (tmp_path / "Chart.yaml").write_text(yaml.safe_dump(chart))
        done = helm("template", "prod", tmp_path, "--kube-version=1.34.0", values=values)
        return list(filter(None, yaml.load_all(done.stdout, Loader)))

    return render


CONDITION = {"condition": "coschedule.enabled"}
SWITCHES = {
    "switched on": (CONDITION, {"coschedule": {"enabled": True}}, True),
    "switched off": (CONDITION, {"coschedule": {"enabled": False}}, False),
    "with the parent's globals": (
        CONDITION,
        {"coschedule": {"enabled": True}, "global": {"image": {"registry": "ours"}, "env": "prod"}},
        True,
    ),
    "under an alias": (
        {"alias": "cpuBudget", "condition": "cpuBudget.enabled"},
        {"cpuBudget": {"enabled": True}},
        True,
    ),
    "switched off by a tag": (CONDITION | {"tags": ["cpu"]}, {"tags": {"cpu": False}}, False),
}


@pytest.mark.parametrize(("dependency", "values", "installed"), SWITCHES.values(), ids=SWITCHES)
def test_the_parent_decides_whether_it_is_installed(render_parent, dependency, values, installed):
    deployments = of_kind(render_parent([dependency], values), "Deployment")
    assert [each["metadata"]["name"] for each in deployments] == ["prod-coschedule"] * installed


def test_two_aliases_share_no_object_and_no_pod(render_parent):
    parts = {"sensor": {"enabled": True}, "admission": {"enabled": True}, **NO_CRDS}
    values = {name: {"nameOverride": name, **parts} for name in ("blue", "green")}
    objects = render_parent([{"alias": name} for name in values], values)
    names = [(each["kind"], each["metadata"]["name"]) for each in objects]
    assert len(set(names)) == len(names)
    workloads = of_kind(objects, "Deployment", "DaemonSet")
    selectors = [each["spec"]["selector"]["matchLabels"] for each in workloads]
    assert len({tuple(each.values()) for each in selectors}) == 4
    for each in of_kind(objects, "Deployment"):
        own = each["spec"]["selector"]["matchLabels"]["app.kubernetes.io/instance"]
        flag = f"coschedule-sensor,app.kubernetes.io/instance={own} "
        assert flag in " ".join(each["spec"]["template"]["spec"]["containers"][0]["args"])
