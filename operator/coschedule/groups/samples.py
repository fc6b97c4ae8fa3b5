"""Which usage samples can be believed. A sample that cannot is unknown, never zero."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from coschedule.model.snapshot import MAX_SAMPLE_AGE, Sample
from coschedule.model.tables import Floats
from coschedule.model.tuning import READING_ERROR

K = TypeVar("K")

_CLOCK_SKEW = 60.0
_MISSING = Sample(math.nan, math.nan, math.nan)


def believable(
    samples: Mapping[K, Sample], names: Sequence[K], cores: Floats, since: Floats, now: float | None
) -> Floats:
    """A row for each field of Sample and a column for each name. Unknown usage is NaN."""
    found = itertools.chain.from_iterable(map(samples.get, names, itertools.repeat(_MISSING)))
    table = np.fromiter(found, np.float64, len(names) * len(_MISSING)).reshape(-1, len(_MISSING)).T
    usage, time = table[:2]
    # A crashed container is not idle, whatever it uses.
    good = (usage >= 0) & (usage <= cores * (1 + READING_ERROR)) & (since < math.inf)
    if now is not None:
        # Samples carry no UID: an early one is that of a former pod with the same name.
        good &= (time > since) & (time <= now + _CLOCK_SKEW) & (time >= now - MAX_SAMPLE_AGE)
    usage[~good] = math.nan
    return table
