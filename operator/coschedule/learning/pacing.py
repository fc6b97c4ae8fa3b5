"""The step and momentum of leaderless tracking, and when to stop. All workers decide alike."""

import math
from dataclasses import dataclass, replace

from coschedule.learning.reading import Reading
from coschedule.learning.tracking import Pace

_STRAIN = 0.5
_LONGEST_STEP = 1.5
_GREATEST_BOLDNESS = 3.0
_GREATEST_MOMENTUM = 0.995
_FLATTER_THAN_SEEN = 10
_FLATTEST_RESOLVED = 1e-16
_TINY = 1e-200


@dataclass(frozen=True)
class Pacing:
    """What the stages so far have shown."""

    curvature: float
    """Along the recent path, where the flattest directions come to prevail."""
    least_curvature: float
    longest_step: float
    """A flat spot says nothing of the kinks around it, so a step at most doubles."""
    boldness: float = 1.0
    setbacks: int = 0
    """In a row."""

    @classmethod
    def at(cls, reading: Reading) -> "Pacing":
        stiffness = max(reading.mean_stiffness, 1.0)  # About 1 is what the metric makes of it.
        return cls(stiffness / 4, stiffness / 4, 1 / stiffness)

    def pace(self, reading: Reading, persistence: float) -> Pace:
        """`persistence` is the part of a disagreement that outlasts a round on this graph."""
        # Mixing must undo what the stiffest worker's step does to the agreement.
        strain = _STRAIN * reading.greatest_stiffness * persistence / (1 - persistence)
        stiffness = max(reading.mean_stiffness, _TINY)
        step = min(
            self.boldness / (stiffness + strain), _LONGEST_STEP / stiffness, self.longest_step
        )
        # The heavy ball's best momentum, for a direction half as curved as the recent path.
        slack = 1 - math.sqrt(min(step * self.curvature / 2, 1.0))
        return Pace(step, min(slack * slack, _GREATEST_MOMENTUM))

    def after_gain(self, pace: Pace, reading: Reading) -> "Pacing":
        curvature = self.curvature
        if reading.curvature_on_path > 0:
            curvature = min(max(reading.curvature_on_path, curvature / 10, _TINY), 2 * curvature)
        return Pacing(
            curvature,
            min(self.least_curvature, curvature),
            2 * pace.step,
            min(1.2 * self.boldness, _GREATEST_BOLDNESS),
        )

    def after_setback(self, pace: Pace) -> "Pacing":
        return replace(
            self, longest_step=pace.step / 2, boldness=self.boldness / 2, setbacks=self.setbacks + 1
        )

    def having_seen(self, curvature: float) -> "Pacing":
        least = min(self.least_curvature, max(curvature, _FLATTEST_RESOLVED))
        return replace(self, least_curvature=least)

    def gap(self, reading: Reading) -> float:
        """An estimate of how far any worker's model is from the least loss."""
        downhill = reading.squared_slope * _FLATTER_THAN_SEEN / (2 * self.least_curvature)
        return downhill + reading.greatest_stiffness * reading.squared_scatter


def energy(reading: Reading, pace: Pace) -> float:
    """What a stable pace lowers. The loss alone may rise while momentum swings past the bottom."""
    motion = pace.momentum * reading.squared_speed / (2 * max(pace.step, _TINY))
    return reading.loss + motion + reading.greatest_stiffness * reading.squared_scatter
