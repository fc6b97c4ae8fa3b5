"""A volume with shards on it, and a CoSchedule that trains on them."""

import contextlib
import json
import shutil
from pathlib import Path

import numpy as np
import yaml

from tests.e2e.client import eventually
from tests.e2e.objects import container, pod

WORKER_IMAGE = "localhost/coschedule:test"
COSTLY_LOSS = "costly_loss:LOSS"
EXAMPLE = Path(__file__).parents[2] / "examples/training.yaml"


@contextlib.contextmanager
def volume(work, folder: Path, claim="model"):
    """A folder of this machine, which every node of the test cluster can see, as a claim."""
    folder.chmod(0o777)
    common = {"accessModes": ["ReadWriteMany"], "storageClassName": ""}
    size = {"storage": "1Gi"}
    name = f"{work.namespace}-{claim}"
    source = common | {"capacity": size, "hostPath": {"path": str(folder)}}
    wanted = common | {"resources": {"requests": size}, "volumeName": name}
    work.apply(
        {
            "apiVersion": "v1",
            "kind": "PersistentVolume",
            "metadata": {"name": name},
            "spec": source,
        },
        {
            "apiVersion": "v1",
            "kind": "PersistentVolumeClaim",
            "metadata": {"name": claim},
            "spec": wanted,
        },
    )
    try:
        yield
    finally:
        work.kubectl("delete", "persistentvolume", name, "--wait=false")


def write_shards(folder, sizes, columns):
    """Two overlapping classes in unscaled columns. Returns all rows and labels."""
    rng = np.random.default_rng(0)
    truth, scales = rng.normal(size=columns), 10 ** rng.uniform(-1, 2, columns)
    rows = rng.normal(size=(sum(sizes), columns))
    labels = np.where(rows @ truth + rng.logistic(size=len(rows)) > 0, 1.0, -1.0)
    rows *= scales
    (folder / "data").mkdir(mode=0o755)
    for index, part in enumerate(np.split(np.arange(len(rows)), np.cumsum(sizes)[:-1])):
        np.savez(folder / "data" / f"shard-{index}.npz", X=rows[part], y=labels[part])
    return rows, labels


@contextlib.contextmanager
def costly_loss(work, folder):
    """Lets workers import `COSTLY_LOSS`, in place of an image that holds it."""
    shutil.copy(Path(__file__).with_name("costly_loss.py"), folder)
    variable = 'Object.spec.containers.env{name: "PYTHONPATH", value: "/data"}'
    add = f'[JSONPatch{{op: "add", path: "/spec/containers/0/env/-", value: {variable}}}]'
    expression = f"has(object.spec.containers[0].env) ? {add} : []"
    mutations = [{"patchType": "JSONPatch", "jsonPatch": {"expression": expression}}]
    trial = pod("trial", container(100) | {"env": [{"name": "A"}]})
    command = "create", "--dry-run=server", "-o", "json", "-f", "-"
    rules = {"reinvocationPolicy": "Never", "mutations": mutations}
    with work.admission("mutating", "CREATE", "pods", rules):
        eventually(lambda: "PYTHONPATH" in work.kubectl(*command, stdin=json.dumps(trial)).stdout)
        yield


def set_repeats(folder, repeats):
    """For each worker, how dear `COSTLY_LOSS` is."""
    draft = folder / "repeats.draft"
    draft.write_text(json.dumps(repeats))
    draft.replace(folder / "repeats.json")


def workers(work):
    """The running ones, by index."""
    return {
        int(each["metadata"]["labels"]["batch.kubernetes.io/job-completion-index"]): each
        for name, each in work.pods().items()
        if name.startswith("train-") and each["status"]["phase"] == "Running"
    }


def limits(work):
    """By index, the limits that the kubelet has confirmed."""
    by_name = work.limits("worker")
    return {index: by_name.get(each["metadata"]["name"]) for index, each in workers(work).items()}


def tiny_job(work):
    """The example's job, with its data in place."""
    example, rows, _ = yaml.safe_load_all(EXAMPLE.read_text())
    work.apply(rows)
    return example["spec"]["jobs"][0]


def progress(work, name="budget"):
    (found,) = [j["training"] for j in work.status(name).get("jobs", ()) if "training" in j] or [{}]
    return found


def outcome(work, expected, name="budget", timeout=300):
    def reached():
        assert progress(work, name).get("outcome") == expected, progress(work, name)
        return progress(work, name)

    return eventually(reached, timeout)


def saved_model(folder, status):
    return json.loads((folder / status["model"].partition(":")[2]).read_text())
