"""What Helm makes of the chart's values. Needs helm, and no cluster."""

import json
import shutil

import pytest
import typer.main
import yaml

from coschedule import __version__
from coschedule.api.crd import definitions
from coschedule.cli.main import app
from tests.chart.rendering import CHART, EVERYTHING, helm, of_kind, permissions, render, template

pytestmark = [pytest.mark.slow, pytest.mark.needs("helm")]

SOURCE = {"url": "https://prometheus:9090", "tokenSecret": "token", "caConfigMap": "ca"}
DIGEST = "sha256:" + "0" * 64


def pod_of(values, **options):
    (deployment,) = of_kind(render(values | {"crds": {"enabled": False}}, **options), "Deployment")
    return deployment["spec"]["template"]


@pytest.mark.parametrize("values", [None, EVERYTHING], ids=["defaults", "everything"])
def test_the_strict_lint_passes(values):
    assert "0 chart(s) failed" in helm("lint", "--strict", CHART, values=values).stdout


REFUSED = {
    "a mistyped key": ({"replica": 1}, "'replica'"),
    "a mistyped key in a section": ({"image": {"repostory": "x"}}, "'repostory'"),
    "a mistyped switch": ({"dashboard": {"enable": True}}, "'enable'"),
    "a mistyped kind of resource": ({"resources": {"limit": {}}}, "'limit'"),
    "a word for a number": ({"replicas": "two"}, "/replicas"),
    "an unknown choice": ({"log": {"format": "xml"}}, "/log/format"),
    "a duration with no unit": ({"resizeTimeout": "60"}, "/resizeTimeout"),
    "namespaces in one string": ({"watchNamespaces": ["a,b"]}, "/watchNamespaces/0"),
    "a port that needs root": ({"metrics": {"port": 80}}, "/metrics/port"),
    "a token for no Prometheus": ({"prometheusSource": {"tokenSecret": "t"}}, "Source.url"),
}


@pytest.mark.parametrize(("values", "name"), REFUSED.values(), ids=REFUSED)
def test_a_bad_value_is_refused_by_name(values, name):
    refusal = template(values, check=False)
    assert refusal.returncode == 1
    assert name in refusal.stderr


@pytest.mark.parametrize(
    ("version", "accepted"),
    [("1.33.9", False), ("1.34.0-eks-113cf36", True), ("v1.37.2+k3s1", True)],
)
def test_kubernetes_must_be_recent_whatever_its_suffix(version, accepted):
    assert (template(version=version, check=False).returncode == 0) == accepted


def test_the_operator_understands_every_argument():
    values = {
        "watchNamespaces": ["shop", "123"],
        "writeRate": 2_000_000,
        "paused": True,
        "metrics": {"perPod": False, "port": 9000},
        "log": {"format": "json"},
        "prometheusSource": SOURCE,
    }
    spec = pod_of(values, name="blue")["spec"]
    (container,) = spec["containers"]
    name, *arguments = container["args"]
    given = typer.main.get_command(app).commands[name].make_context(name, arguments).params
    assert list(given["namespace"]) == ["shop", "123"]
    expected = {
        "lease_namespace": "home",
        "lease_name": "blue-coschedule",
        "metrics_host": "",
        "metrics_port": container["ports"][0]["containerPort"],
        "pod_metrics": False,
        "paused": True,
        "write_rate": 2_000_000,
        "log_format": "json",
        "prometheus_url": SOURCE["url"],
    }
    assert {key: given[key] for key in expected} == expected
    mounted = {
        f"{container['volumeMounts'][0]['mountPath']}/{holder['items'][0]['path']}"
        for source in spec["volumes"][0]["projected"]["sources"]
        for holder in source.values()
    }
    assert mounted == {str(given[f"prometheus_{kind}_file"]) for kind in ("token", "ca")}


@pytest.mark.parametrize(
    ("image", "expected"),
    [({}, f"ours:{__version__}"), ({"tag": "1.10"}, "ours:1.10"), ({"digest": DIGEST}, None)],
)
def test_the_image_is_named_by_digest_or_tag_or_the_packages_version(image, expected):
    (container,) = pod_of({"image": {"repository": "ours", **image}})["spec"]["containers"]
    assert container["image"] == (expected or f"ours@{DIGEST}")


def test_placement_reaches_the_pod_and_labels_cannot_break_its_selector():
    placement = {
        "affinity": {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": []}},
        "tolerations": [{"operator": "Exists"}],
        "priorityClassName": "high",
        "imagePullSecrets": [{"name": "pull"}],
    }
    pod = pod_of(placement | {"podLabels": {"team": "7", "app.kubernetes.io/name": "other"}})
    assert placement.items() <= pod["spec"].items()
    labels = pod["metadata"]["labels"]
    assert (labels["team"], labels["app.kubernetes.io/name"]) == ("7", "coschedule")


def test_listing_namespaces_confines_the_same_permissions():
    everywhere = permissions(render())
    listed = permissions(render({"watchNamespaces": ["shop", "home"]}))
    for_cluster_schedules = "namespaces", "clustercoschedules", "coschedulereports", "pods/status"
    others = {each[1:] for each in everywhere if not each[2].startswith(for_cluster_schedules)}
    assert {each[1:] for each in listed} == others
    cluster_wide = {resource for namespace, _, resource, _ in listed if namespace is None}
    assert cluster_wide == {"nodes", "nodecapacities", "nodecapacities/status"}
    assert {each[0] for each in listed if each[2] == "pods/resize"} == {"shop", "home"}
    assert {each[0] for each in listed | everywhere if each[2] == "leases"} == {"home"}


def test_in_listed_namespaces_only_the_sensor_and_admission_may_patch_a_pods_status():
    def rights(values):
        listed = permissions(render(values | {"watchNamespaces": ["shop"]}))
        return {each[3] for each in listed if each[2] == "pods/status"}

    assert rights({}) == set()
    assert [rights({part: {"enabled": True}}) for part in ("sensor", "admission")] == [
        {"patch"}
    ] * 2


def test_admission_may_patch_only_its_own_configuration_which_starts_empty():
    assert "admission" not in json.dumps(of_kind(render(EVERYTHING), "Deployment", "ClusterRole"))
    objects = render({"admission": {"enabled": True}})
    (configuration,) = of_kind(objects, "MutatingWebhookConfiguration")
    rules = (rule for role in of_kind(objects, "ClusterRole") for rule in role["rules"])
    (rule,) = (each for each in rules if "mutatingwebhookconfigurations" in each["resources"])
    assert (rule["resourceNames"], rule["verbs"]) == (
        [configuration["metadata"]["name"]],
        ["watch", "patch"],
    )
    assert "webhooks" not in configuration


def test_no_role_has_a_wildcard():
    roles = of_kind(render(EVERYTHING | {"watchNamespaces": ["shop"]}), "Role", "ClusterRole")
    assert roles
    assert "*" not in json.dumps(roles)


@pytest.mark.parametrize("keep", [True, False])
def test_the_crds_are_those_of_the_models(keep):
    crds = of_kind(render({"crds": {"keep": keep}}), "CustomResourceDefinition")
    expected = sorted(definitions(), key=lambda crd: crd["metadata"]["name"])
    assert [crd["spec"] for crd in crds] == [crd["spec"] for crd in expected]
    kept = {
        "helm.sh/resource-policy": "keep",
        "argocd.argoproj.io/sync-options": "Prune=false,Delete=false",
        "kustomize.toolkit.fluxcd.io/prune": "disabled",
    }
    assert [crd["metadata"].get("annotations") for crd in crds] == [kept if keep else None] * 4


def test_what_is_managed_elsewhere_can_be_left_out():
    values = {
        "crds": {"enabled": False},
        "rbac": {"create": False, "aggregate": False},
        "serviceAccount": {"create": False, "name": "theirs"},
    }
    assert {each["kind"] for each in render(values)} == {"Deployment", "Service"}
    assert pod_of(values)["spec"]["serviceAccountName"] == "theirs"


def test_the_longest_release_name_gives_valid_names():
    objects = render(EVERYTHING | {"crds": {"enabled": False}}, name="a.b" + "c" * 50)
    assert max(len(each["metadata"]["name"]) for each in objects) <= 63
    assert "." not in of_kind(objects, "Service")[0]["metadata"]["name"]


def test_alerts_and_dashboard_pass_through_helm_with_their_own_braces():
    link = {"enabled": True, "runbookUrl": "https://wiki.example/cpu"}
    objects = render(EVERYTHING | {"prometheusRule": link})
    rules, dashboard = (of_kind(objects, kind)[0] for kind in ("PrometheusRule", "ConfigMap"))
    alerts = (CHART / "files/alerts.yaml").read_text()
    linked = alerts.replace("docs/troubleshooting.md", link["runbookUrl"])
    assert rules["spec"] == yaml.safe_load(linked)
    assert dashboard["data"]["coschedule.json"] == (CHART / "files/dashboard.json").read_text()


@pytest.mark.parametrize(
    ("part", "kind"), [("sensor", "DaemonSet"), ("admission", "MutatingWebhookConfiguration")]
)
def test_values_that_are_reused_from_before_a_part_still_render(tmp_path, part, kind):
    """`helm upgrade --reuse-values` takes the older chart's defaults in place of this one's."""
    chart = shutil.copytree(CHART, tmp_path / "chart")
    older = yaml.safe_load((chart / "values.yaml").read_text())
    del older[part]
    (chart / "values.yaml").write_text(yaml.safe_dump(older))
    command = "template", "coschedule", chart, "--kube-version=1.34.0"
    assert kind not in helm(*command, values=EVERYTHING).stdout
    refused = helm(*command, values={part: {"enabled": True}}, check=False)
    assert "--reset-then-reuse-values" in refused.stderr


def test_the_sensor_has_no_privilege_and_only_reads_the_cgroup_tree():
    (sensors,) = of_kind(render({"sensor": {"enabled": True}}), "DaemonSet")
    spec = sensors["spec"]["template"]["spec"]
    (container,) = spec["containers"]
    assert spec["automountServiceAccountToken"] is False
    assert spec["securityContext"]["runAsNonRoot"]
    assert not {"hostNetwork", "hostPID", "hostIPC"} & spec.keys()
    assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
    assert all(mount["readOnly"] for mount in container["volumeMounts"])
    assert [v["hostPath"]["path"] for v in spec["volumes"] if "hostPath" in v] == ["/sys/fs/cgroup"]
