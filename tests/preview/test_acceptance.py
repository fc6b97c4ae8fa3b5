"""`plan` and `kubectl apply` accept the same documents, or `plan` says so."""

import pytest

from coschedule.errors import InputError
from tests.e2e.conftest import installed  # noqa: F401
from tests.manifests import capacity, container, job, schedule
from tests.preview.builders import as_yaml, planned, workload


def named(**meta):
    return schedule() | {"metadata": {"name": "search", "namespace": "shop"} | meta}


def typed(document, written):
    """With the text `written` where the document says TYPED."""
    return as_yaml(document).replace("TYPED", written)


def training(**fields):
    return schedule("1", {"name": "fit", "training": fields})


def with_container(**fields):
    return workload(pod={"containers": [container(image="busybox") | fields]})


REFUSED = {
    'spec.totalCPU: 1.5 has the wrong type; write "1.5"': schedule(1.5),
    "spec.jobs[0].min: 0.1 has the wrong type": schedule("1", job(min=0.1)),
    "spec.reserved: 0.5 has the wrong type": capacity(reserved=0.5),
    'svmC: "2" has the wrong type; expected type number': training(svmC="2"),
    'spec.totalCPU: "1 " does not match': schedule("1 "),
    'spec.interval: "2000000us" does not match': schedule(interval="2000000us"),
    "spec: required": capacity() | {"spec": None},
    "apiVersion: required": schedule() | {"apiVersion": None},
    "totalCPU: unknown field": schedule() | {"totalCPU": "2"},
    "metadata.label: unknown field": named(label={"a": "b"}),
    "metadata.name: must be lower-case": named(name="My_Search"),
    "team=a b is not a valid label": named(labels={"team": "a b"}),
    "reads a bare y or n as a boolean": typed(named(labels={"on-call": "TYPED"}), "n"),
    "apiVersion: must be apps/v1": workload() | {"apiVersion": "extensions/v1beta1"},
    "spec.selector: required": workload(selector=None),
    "does not match the template's labels": workload(selector={"matchLabels": {"app": "db"}}),
    "restartPolicy: must be Never or OnFailure": workload("Job", pod={"restartPolicy": None}),
    "container main: image: required": workload(pod={"containers": [{"name": "main"}]}),
    "its CPU request is above its limit": workload(size={"request": "1"}),
    "spec.replica: unknown field in Kubernetes 1.37 (did you mean replicas?)": workload(replica=2),
    "spec.template.spec.node_name: unknown field": workload(pod={"node_name": "a"}),
    "containers[0].resources.cpu: unknown field": with_container(resources={"cpu": "1"}),
    "env[0].value: Input should be a valid string; put it in quotes": with_container(
        env=[{"name": "PORT", "value": 8080}]
    ),
    "tcpSocket.port: expected an integer or a string": with_container(
        readinessProbe={"tcpSocket": {"port": [80]}}
    ),
    "metadata.finalizers: expected a list": named(finalizers="keep"),
    "Deployment web is left out: spec.replicas": workload(replicas="3"),
    "document 2 (web) is left out: it has no kind": workload() | {"kind": None},
    "document 2, item 1 is left out: it has no kind": {"kind": "List", "items": [{"spec": {}}]},
    "its kind is spelt StatefulSet": workload() | {"kind": "Statefulset"},
    "Pod is not in apps/v1": workload() | {"kind": "Pod"},
}
ACCEPTED = {
    "a whole number with a point": schedule(2.0),
    "a count with a point": training(workers=4.0),
    "exponents": typed(schedule("1", job(weight="TYPED"), solver={"maxRounds": "TYPED"}), "1e2"),
    "a quoted n": typed(named(annotations={"a": "TYPED", "b": "x, n"}), '"n"'),
    "a label with a prefix": named(labels={"app.kubernetes.io/part-of": "A_1.b", "empty": ""}),
    "a fraction in a template": workload(size={"limit": 0.5}),
    "numbers as quantities": workload(
        pod={"volumes": [{"name": "v", "emptyDir": {"sizeLimit": 1024}}]}, size={"limit": 1}
    ),
    "a probe that runs a command": with_container(livenessProbe={"exec": {"command": ["true"]}}),
    "a port by name": with_container(readinessProbe={"tcpSocket": {"port": "http"}}),
    "a Job with no selector": workload("Job"),
    "a kind with no pods": {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "c"}},
}


def warnings(document):
    usual = "replaces the one", "made up for replicas", "no Node was given"
    notes = planned(schedule(), document).notes.splitlines()
    return "\n".join(line for line in notes if not any(each in line for each in usual))


@pytest.mark.parametrize("cause", REFUSED)
def test_what_kubectl_would_refuse_is_noted(cause):
    assert cause in warnings(REFUSED[cause])


@pytest.mark.parametrize("case", ACCEPTED)
def test_what_kubectl_would_accept_gets_no_warning(case):
    assert warnings(ACCEPTED[case]) == ""


def test_a_schedule_with_no_kind_is_named():
    with pytest.raises(InputError, match=r"document 2 \(search\): kind: required"):
        planned(workload(), schedule() | {"kind": None})


def test_an_unknown_kind_with_pods_is_named():
    other = workload() | {"apiVersion": "apps.kruise.io/v1alpha1", "kind": "CloneSet"}
    assert "(web) is left out: the pods of a CloneSet are not known" in warnings(other)


@pytest.mark.cluster
@pytest.mark.usefixtures("installed")
def test_the_real_kubectl_gives_these_verdicts(kube, namespace):
    def is_accepted(document):
        text = as_yaml(document).replace("namespace: shop", f"namespace: {namespace}")
        command = "apply", "--dry-run=server", "-n", namespace, "-f", "-"
        return kube.kubectl(*command, stdin=text, check=False).returncode == 0

    assert [case for case, each in (REFUSED | ACCEPTED).items() if is_accepted(each)] == [*ACCEPTED]
