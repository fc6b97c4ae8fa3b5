"""A worker one stage behind replays it against the messages of an earlier release.

That release wrote the checkpoints in `staggered/`, and reached the model beside them. They are
never rewritten. In `first`, worker 0 has no checkpoint; in `last`, the others have finished.
"""

import shutil
from pathlib import Path

import pytest

from coschedule.training.saved_model import SavedModel
from tests.training.builders import run_workers, saved_model, settings_for

STORED = Path(__file__).parent / "staggered"


@pytest.mark.parametrize("stage", ["first", "last"])
@pytest.mark.parametrize(
    ("version", "method", "data"),
    [(1, "relayed-curvature", "extreme.csv"), (2, "tracking", "plain.csv")],
)
def test_a_run_ends_as_its_own_release_ended_it(tmp_path, version, method, data, stage):
    folder = STORED / f"v{version}-{method}"
    settings = settings_for(
        tmp_path, STORED / data, workers=4, topology="Ring", method=method, patience_seconds=10
    )
    shutil.copytree(folder / stage, settings.output / "checkpoints")
    assert [end.outcome for end in run_workers(settings)] == ["Converged"] * 4
    stored, resumed = SavedModel.load(folder / "model.json"), saved_model(settings)
    assert resumed.rounds == stored.rounds
    assert resumed.weights == pytest.approx(stored.weights, rel=1e-6)
