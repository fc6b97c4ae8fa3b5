"""Checkpoints of version 3, with their journals and a worker's terms. `v3/` is never rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from coschedule.learning.trading import Terms
from coschedule.training.saved_model import SavedModel
from coschedule.training.terms import parse_terms
from tests.training.builders import saved_model, settings_for, watched

STORED = Path(__file__).parent / "v3"
EARLIER = STORED.with_name("v2")


@pytest.mark.parametrize("method", ["relayed-curvature", "tracking"])
def test_a_run_goes_on_from_its_checkpoints_with_the_shares_that_it_had(tmp_path, method):
    settings = settings_for(tmp_path, EARLIER / "data", workers=2, method=method)
    shutil.copytree(STORED / method, settings.output / "checkpoints")
    ends, seen = watched(settings)
    first = min(
        (each for each, _ in seen if each.quote), key=lambda each: (each.round, each.sender)
    )
    assert (first.round > 10, first.quote.share) == (True, pytest.approx(300, rel=0.15))
    assert [end.outcome for end in ends] == ["Converged"] * 2
    assert sum(end.share_millicores for end in ends) == 1200
    stored = np.array(SavedModel.load(EARLIER / "model.json").weights)
    assert np.array(saved_model(settings).weights) == pytest.approx(stored, abs=1e-4)


def test_terms_open_whole():
    assert parse_terms((STORED / "terms.json").read_text()) == Terms(1200, 300, 10, 900)
