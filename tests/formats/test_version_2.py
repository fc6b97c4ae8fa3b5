"""Models, checkpoints and records on pods of version 2. `v2/` is never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from coschedule.api.annotations import dump_records
from coschedule.kube.objects import kinds
from coschedule.network import wire
from coschedule.training.saved_model import SavedModel
from tests.training.builders import saved_model, settings_for, watched

STORED = Path(__file__).parent / "v2"


def test_a_saved_model_opens_whole_and_predicts():
    stored = json.loads((STORED / "model.json").read_text())
    model = SavedModel.load(STORED / "model.json")
    opened = model.model_dump(mode="json")
    assert stored.pop("options").items() <= opened["options"].items()
    assert stored.items() <= opened.items()
    assert model.predict([[20, "01"], [None, "new"], [69, "A1"]]) == ["basic", "plus", "team"]


@pytest.mark.parametrize(
    ("folder", "method"), [("checkpoints", "relayed-curvature"), ("tracking", "tracking")]
)
def test_a_run_goes_on_from_its_checkpoints(tmp_path, folder, method):
    settings = settings_for(tmp_path, STORED / "data", workers=2, method=method)
    shutil.copytree(STORED / folder, settings.output / "checkpoints")
    ends, seen = watched(settings)
    rounds = [message.round for message, _ in seen if message.kind == wire.Kind.ROUND]
    assert [end.outcome for end in ends] == ["Converged"] * 2
    assert min(rounds) > 10
    stored, resumed = SavedModel.load(STORED / "model.json"), saved_model(settings)
    assert (resumed.categories, resumed.notes) == (stored.categories, stored.notes)
    assert np.array(resumed.weights) == pytest.approx(np.array(stored.weights), abs=1e-4)


def test_the_records_of_several_containers_and_of_a_whole_pod_open_whole():
    meshed, whole = yaml.safe_load_all((STORED / "pods.yaml").read_text())
    pod = kinds.POD.parse(meshed)
    stored = list(meshed["metadata"]["annotations"].values())
    assert [dump_records(pod.originals), dump_records(pod.grants)] == stored
    assert [pod.charge(each) for each in pod.containers] == [900, 400]
    pod = kinds.POD.parse(whole)
    assert dump_records(pod.originals) == whole["status"]["conditions"][0]["message"]
    assert pod.original_of(pod.whole).limit_millicores == 500


@pytest.mark.parametrize(("old", "new"), [('"version":2', '"version":3'), ('"proxy"', '"app"')])
def test_records_that_are_too_new_or_damaged_are_not_guessed_at(old, new):
    meshed, _ = yaml.safe_load_all((STORED / "pods.yaml").read_text().replace(old, new))
    assert kinds.POD.parse(meshed).obstacle == "UnreadableAnnotation"
