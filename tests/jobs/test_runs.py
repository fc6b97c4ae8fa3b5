import json

import pytest

from coschedule.api.names import TERMS_ANNOTATION
from coschedule.jobs import objects
from coschedule.jobs.reports import summarize
from coschedule.kube.objects import kinds
from coschedule.members.sizes import sizes_of
from coschedule.model.pods import Worker
from coschedule.training.progress import Progress
from coschedule.training.settings import Settings
from tests.control.world import scenario
from tests.manifests import schedule


def run(total="1", name="search", **training):
    record = kinds.SCHEDULE.parse(
        schedule(total, {"name": "churn", "training": training}, name=name)
    )
    assert record.fault is None
    (job,) = record.spec.jobs
    return objects.Run(record, job, job.training)


def pod_spec(run):
    return objects.job(run, "image", ())["spec"]["template"]["spec"]


def test_only_a_change_of_training_starts_a_new_run():
    assert run().name == run(total="2").name == run(workers=4).name != run(workers=3).name


def test_an_empty_training_field_is_a_whole_run():
    spec = pod_spec(run())
    settings = Settings.model_validate_json(spec["containers"][0]["env"][0]["value"])
    assert (settings.workers, str(settings.data)) == (4, "/data/data")
    assert [each["name"] for each in spec["volumes"]] == ["terms", "secret", "output"]
    assert spec["volumes"][-1]["persistentVolumeClaim"] == {"claimName": "churn"}
    assert spec["automountServiceAccountToken"] is False


def test_workers_are_told_where_the_annotation_with_their_terms_is_mounted():
    spec = pod_spec(run())
    (worker,), (file,) = spec["containers"], spec["volumes"][0]["downwardAPI"]["items"]
    folder = next(each["mountPath"] for each in worker["volumeMounts"] if each["name"] == "terms")
    assert {"name": "COSCHEDULE_TERMS_FILE", "value": f"{folder}/{file['path']}"} in worker["env"]
    assert file["fieldRef"] == {"fieldPath": f"metadata.annotations['{TERMS_ANNOTATION}']"}


def test_only_the_job_that_was_seen_is_deleted_and_its_pods_with_it():
    options = {"propagationPolicy": "Background", "preconditions": {"uid": "7"}}
    assert objects.deletion("7") == options


def test_workers_are_told_of_a_method_and_of_categories_only_if_they_are_asked_for():
    def told(**training):
        return json.loads(pod_spec(run(**training))["containers"][0]["env"][0]["value"])

    asked = told(method="tracking", data={"categorical": ["postcode"]})
    assert (asked["method"], asked["columns"]["categorical"]) == ("tracking", ["postcode"])
    assert told(data={"dropUnlabelled": True, "header": False})["columns"] == {
        "drop": [],
        "dropUnlabelled": True,
        "header": False,
    }
    assert "method" not in told()
    assert told()["columns"] == {"drop": []}


def test_workers_are_burstable_so_that_the_static_cpu_manager_lets_them_be_resized():
    training = run()
    spec = pod_spec(training) | {"nodeName": "a"}
    worker = kinds.POD.parse({"metadata": {"name": "worker"}, "spec": spec})
    assert not worker.guaranteed
    sizes = sizes_of(worker, worker.containers[0], training.job, (), worker.containers)
    assert sizes.requests.at(700) == 700


def test_a_long_name_still_makes_valid_labels():
    job = objects.job(run(name="a." * 100 + "z"), "image", ())
    assert max(map(len, job["metadata"]["labels"].values())) == 63


def test_each_run_has_a_secret_of_its_own():
    first, second = (json.dumps(objects.dependents(run(), "uid")["secrets"]) for _ in range(2))
    assert first != second


@pytest.mark.parametrize("path", ["/etc", "../x", "a/../../b"])
def test_paths_stay_inside_the_volume(path):
    raw = schedule("1", {"name": "churn", "training": {"output": {"path": path}}})
    assert "training.output.path: must be a relative path" in kinds.SCHEDULE.parse(raw).fault


@pytest.mark.parametrize(
    ("condition", "reports", "trouble", "outcome", "message"),
    [
        (None, [], "claim not found", "Starting", "claim not found"),
        (None, [{"round": 9}, {"round": 8, "outcome": "Failed"}], None, "Running", None),
        (None, [{"round": 9}, {"round": 9, "outcome": "Converged"}], None, "Converged", None),
        (
            "Failed",
            [{"outcome": "Failed"}, {"outcome": "BadInput", "message": "m"}],
            None,
            "BadInput",
            "m",
        ),
        ("Failed", [{"round": 3}], "out of memory", "Failed", "out of memory"),
    ],
)
def test_the_state_of_a_run(condition, reports, trouble, outcome, message):
    job = {"status": {"conditions": [{"type": condition, "status": "True"}]}}
    worker = Worker(job_uid="", index=0, address=None, termination_message=None, trouble=trouble)
    status = summarize(run(), job, [worker], dict(enumerate(Progress(**r) for r in reports)))
    assert (status.outcome, status.message) == (outcome, message)
    assert bool(status.model) == (outcome == "Converged")


@scenario
async def test_without_an_image_training_is_off_and_other_jobs_carry_on(world):
    world.pod("x", 900)
    jobs = [{"name": "web", "selector": {}}, {"name": "churn", "training": {}}]
    world.object("CoSchedule", "search", {"totalCPU": "900m", "jobs": jobs})
    await world.run()
    holds, reason, message = world.condition("Trained")
    assert (holds, reason, "--worker-image" in message) == ("False", "NotStarted", True)
    assert (world.limits(), world.condition("Ready")[0]) == ({"x": 900}, "True")
