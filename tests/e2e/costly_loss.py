"""The logistic loss on a slower machine. Workers import it from their data's volume.

Each works out its rows as many times as `repeats.json`, beside this file, says for its index.
"""

import json
import os
from pathlib import Path

from coschedule.learning.losses import SmoothHinge

_LOGISTIC = SmoothHinge(sharpness=1.0, margin=0.0)


def _repeated(work):
    def repeat(self, predictions, targets):
        repeats = json.loads(Path(__file__).with_name("repeats.json").read_text())
        for _ in range(repeats[int(os.environ["JOB_COMPLETION_INDEX"])] - 1):
            _LOGISTIC.slope(predictions, targets)
        return work(predictions, targets)

    return repeat


class Costly:
    max_curvature = _LOGISTIC.max_curvature
    value = _repeated(_LOGISTIC.value)
    slope = _repeated(_LOGISTIC.slope)
    curvature = _repeated(_LOGISTIC.curvature)


LOSS = Costly()
