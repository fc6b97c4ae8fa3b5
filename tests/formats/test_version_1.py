"""What users stored opens whole. The samples in `v1/` are never rewritten."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from coschedule.api.annotations import dump_records
from coschedule.jobs.objects import Run
from coschedule.kube.objects import kinds
from coschedule.network import wire
from coschedule.training.saved_model import SavedModel
from tests.training.builders import saved_model, settings_for, watched

STORED = Path(__file__).parent / "v1"
SCHEDULE, CAPACITY, POD = yaml.safe_load_all((STORED / "resources.yaml").read_text())


def test_resources_keep_their_meaning():
    spec, capacity = kinds.SCHEDULE.parse(SCHEDULE).spec, kinds.CAPACITY.parse(CAPACITY).spec
    shards = spec.jobs[0]
    assert (spec.total_cpu, spec.interval, spec.solver.max_rounds) == (8600, 30, 200)
    assert (shards.demand, shards.min, shards.max, shards.weight) == (500, 100, 2000, 2)
    assert (capacity.cpu, capacity.reserved, capacity.max_utilization) == (30_000, 500, 70)


def test_runs_keep_their_names_or_every_finished_job_would_train_again():
    schedule = kinds.SCHEDULE.parse(SCHEDULE)
    names = [Run(schedule, job, job.training).name for job in schedule.spec.jobs[1:]]
    assert names == ["train-churn-0bff65fd", "train-defaults-ca7d4cb2", "train-small-b26ce757"]


def test_annotations_open_whole():
    pod = kinds.POD.parse(POD)
    assert [dump_records(pod.originals), dump_records(pod.grants)] == list(
        POD["metadata"]["annotations"].values()
    )


def test_a_record_from_admission_opens_whole():
    stored = yaml.safe_load((STORED / "admitted.yaml").read_text())
    assert [dump_records(kinds.POD.parse(stored).originals)] == [
        *stored["metadata"]["annotations"].values()
    ]


def test_a_saved_model_opens_whole_and_predicts():
    stored = json.loads((STORED / "model.json").read_text())
    model = SavedModel.load(STORED / "model.json")
    opened = model.model_dump(mode="json")
    assert stored.pop("options").items() <= opened["options"].items()
    assert stored.items() <= opened.items()
    assert model.predict([[1, 5000, 1], [-1, 5000, 1]]) == ["yes", "no"]


def test_a_run_goes_on_from_its_checkpoints(tmp_path):
    settings = settings_for(tmp_path, STORED / "data.csv", workers=2)
    shutil.copytree(STORED / "checkpoints", settings.output / "checkpoints")
    ends, seen = watched(settings)
    rounds = [message.round for message, _ in seen if message.kind == wire.Kind.ROUND]
    assert [end.outcome for end in ends] == ["Converged"] * 2
    assert min(rounds) == 18
    stored = SavedModel.load(STORED / "model.json")
    assert saved_model(settings).loss == pytest.approx(stored.loss, rel=1e-9)
