"""`jobs[].training` on the real cluster."""

import contextlib
import json

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from coschedule.api.names import TERMS_ANNOTATION
from coschedule.training.terms import parse_terms
from tests.e2e import training
from tests.e2e.client import eventually
from tests.e2e.objects import container, job, pod, schedule
from tests.learning.reference import least_loss, table

# The workers' volume is a folder of this machine, and the operator must reach their addresses.
pytestmark = [pytest.mark.cluster, pytest.mark.own_cluster]


@pytest.fixture
def trainer(operator_process, work, tmp_path):
    operator_process.start(f"--worker-image={training.WORKER_IMAGE}")
    with training.volume(work, tmp_path):
        yield operator_process
    print(operator_process.log(), work.kubectl("get", "events").stdout)
    print(work.kubectl("logs", "--selector=coschedule.dev/job", "--prefix", check=False).stdout)


def test_a_job_beside_serving_pods_survives_a_killed_worker(trainer, work, tmp_path):
    rows, labels = training.write_shards(tmp_path, [20_000, 60_000], columns=30)
    work.start(pod("serving", container(100)))
    settings = {
        "workers": 2,
        "memory": "256Mi",
        "tolerance": 0,
        "maxRounds": 1500,
        "shares": "Rows",
    }
    model = {"name": "model", "demand": "400m", "min": "100m", "training": settings}
    work.apply(schedule(900, job(demand="100m"), model))

    def shares_follow_the_shards():
        assert training.limits(work) == {0: 200, 1: 600}
        assert list(tmp_path.glob("output/*/checkpoints/worker-1.npz"))

    eventually(shares_follow_the_shards)
    victim = training.workers(work)[1]
    assert not any(
        "serviceaccount" in m["mountPath"] for m in victim["spec"]["containers"][0]["volumeMounts"]
    )
    assert training.progress(work)["outcome"] in ("Starting", "Running")
    work.kubectl("delete", "pod", victim["metadata"]["name"], "--grace-period=1")

    work.kubectl("wait", "--for=condition=Trained", "--timeout=280s", "coschedule/budget")
    status = training.progress(work)
    saved = training.saved_model(tmp_path, status)
    central = LogisticRegression(C=1, solver="newton-cholesky", tol=1e-12).fit(rows, labels)
    assert np.allclose(saved["weights"], central.coef_[0], rtol=1e-4, atol=1e-7)
    assert trainer.metric("training_round") == status["round"] > 0
    assert trainer.metric("training_loss") == status["loss"]
    eventually(lambda: work.limits()["serving"] == 900)

    # A saved model is final, whatever becomes of its Job.
    work.kubectl("delete", "job", status["run"])
    trainer.kill()
    trainer.start(*trainer.flags)
    work.edit(interval="1s")
    work.condition("Trained", "True")
    assert training.progress(work) == status
    eventually(lambda: not work.kubectl("get", "jobs,services,secrets", "-o", "name").stdout)


def test_limits_follow_measured_costs(trainer, work, tmp_path):
    training.write_shards(tmp_path, [20_000] * 2, columns=4)
    settings = {"workers": 2, "memory": "256Mi", "tolerance": 0, "method": "tracking"}
    settings["loss"] = training.COSTLY_LOSS

    def mostly_goes_to(dear):
        limits = training.limits(work)
        assert len(limits) == 2
        assert None not in limits.values()
        assert (limits[dear] > 2 * limits[1 - dear], sum(limits.values())) == (True, 700)

    training.set_repeats(tmp_path, [20, 120])
    with training.costly_loss(work, tmp_path):
        work.apply(schedule(700, {"name": "model", "min": "100m", "training": settings}))
        eventually(lambda: mostly_goes_to(1))
        training.set_repeats(tmp_path, [120, 20])
        eventually(lambda: mostly_goes_to(0))
    told = [
        each["metadata"]["annotations"][TERMS_ANNOTATION]
        for each in training.workers(work).values()
    ]
    assert sum(parse_terms(text).part for text in told) == 700
    work.kubectl("delete", "coschedule/budget", "--cascade=foreground")


def test_tracking_over_a_changing_graph_reaches_the_least_loss(trainer, work, tmp_path):
    rows, _, signs = table("breast_cancer")
    np.savez(tmp_path / "rows.npz", X=rows, y=signs)
    settings = {"workers": 3, "memory": "256Mi", "method": "tracking", "topology": "Random"}
    settings["data"] = {"path": "rows.npz"}
    work.apply(schedule(1200, {"name": "model", "min": "300m", "training": settings}))
    done = training.outcome(work, "Converged")
    assert done["loss"] == pytest.approx(least_loss("logistic", rows, signs, 1 / 569), rel=1e-8)
    with np.load(next(tmp_path.glob("output/*/checkpoints/worker-0.npz"))) as checkpoint:
        assert "tracker" in checkpoint


def test_bad_data_is_named_and_an_edit_starts_a_new_run(trainer, work, tmp_path):
    restricted = "pod-security.kubernetes.io/enforce=restricted"
    work.kubectl("label", "namespace", work.namespace, restricted)
    wrong = training.tiny_job(work)
    wrong["training"]["data"]["label"] = "$(HOME)"
    work.apply(schedule(800, wrong))
    failed = training.outcome(work, "BadInput")
    assert "$(HOME)" in failed["message"]
    # Ready tells of the training only once its last worker has ended.
    eventually(lambda: work.condition("Ready", "False")["reason"] == "BadInput")

    work.edit(jobs=[training.tiny_job(work)])
    done = training.outcome(work, "Converged")
    saved = training.saved_model(tmp_path, done)
    assert (*saved["weights"], saved["intercept"]) == pytest.approx((2, 1), abs=1e-4)
    work.condition("Ready", "True")
    assert work.kubectl("get", "jobs", "-o", "name").stdout.split() == [f"job.batch/{done['run']}"]


@contextlib.contextmanager
def assigning(work, user):
    """As OpenShift's restricted SCC: pods get this user and fsGroup, and may ask for no other."""
    fields, context = ("runAsUser", "fsGroup"), "object.spec.securityContext"
    add = 'JSONPatch{{op: "add", path: "/spec/securityContext/{}", value: {}}}'
    patches = [f"has({context}.{name}) ? [] : [{add.format(name, user)}]" for name in fields]
    mutations = [{"patchType": "JSONPatch", "jsonPatch": {"expression": each}} for each in patches]
    checks = [
        {
            "expression": f"{context}.?{name}.orValue(0) == {user}",
            "message": f"{name} is not allowed",
        }
        for name in fields
    ]

    def admits(**asked):
        trial = pod("trial", container(100))
        trial["spec"]["securityContext"] = asked
        command = "create", "--dry-run=server", "-f", "-"
        return not work.kubectl(*command, stdin=json.dumps(trial), check=False).returncode

    assign = {"reinvocationPolicy": "Never", "mutations": mutations}
    deny = {"validationActions": ["Deny"]}
    with (
        work.admission("mutating", "CREATE", "pods", assign),
        work.admission("validating", "CREATE", "pods", {"validations": checks}, deny),
    ):
        eventually(lambda: admits() and not admits(runAsUser=1))
        yield


def test_workers_run_under_an_assigned_user_once_a_quota_admits_them(trainer, work, tmp_path):
    user = 1000660000
    tmp_path.chmod(0o770)  # Only the group 0 can write.
    with assigning(work, user):
        restricted = "pod-security.kubernetes.io/enforce=restricted"
        work.kubectl("label", "namespace", work.namespace, restricted)
        work.kubectl("create", "quota", "none", "--hard=pods=0")
        work.apply(schedule(800, training.tiny_job(work)))
        told = "has 0 of its 2 pods: exceeded quota: none"
        eventually(lambda: told in work.condition("Trained", "False")["message"])
        work.kubectl("delete", "quota", "none")
        done = training.outcome(work, "Converged")
    assert training.saved_model(tmp_path, done)["intercept"] == pytest.approx(1, abs=1e-4)
    owners = [each.stat() for each in tmp_path.glob("output/*/checkpoints/worker-*.npz")]
    assert [(each.st_uid, each.st_gid) for each in owners] == [(user, 0)] * 2
