"""What each container's history says of its next sample.

Usage either holds a level and then moves to another, and the last sample is the best forecast;
or it is restless, and following each sample would only chase noise. Most lie in between.
"""

from dataclasses import dataclass

import numpy as np

from coschedule.control.usage_history import (
    NOISE_MILLICORES,
    RECENT_SAMPLES,
    Flags,
    Floats,
    Readings,
    UsageHistory,
)

CALM, RESTLESS = 0.35, 0.55  # the part of all samples that jump
PASSING_SAMPLES = 3  # further samples at the limit that pure noise is excused
UNSEEN_NOISE = 0.08  # allowed for until there are samples enough to measure it
LEAST_SWING = 0.03
LEVEL_SHARE = 0.3  # a calm container's headroom is centred between its level and its long mean
_SKILL_POWER = 6


@dataclass(frozen=True, slots=True)
class Outlook:
    starved: Flags
    restless: Floats  # from 0 to 1
    expected: Floats  # for the starved and the unknown, the limit
    in_use: Floats  # the last sample, and its noise
    top: Floats  # the highest of late, and its noise
    centre: Floats  # headroom is counted from here,
    swing: Floats  # in multiples of this


def look_ahead(history: UsageHistory, readings: Readings) -> Outlook:
    rows = history.rows
    restless = np.clip((rows["restless"] - CALM) / (RESTLESS - CALM), 0, 1)

    def blend(if_calm: Floats, if_restless: Floats) -> Floats:
        return np.asarray(if_calm + restless * (if_restless - if_calm))

    # The moving mean that has forecast best gets nearly all the say.
    least_error = rows["errors"].min(axis=1)
    skill = ((least_error[:, None] + 1) / (rows["errors"] + 1)) ** _SKILL_POWER
    skill /= skill.sum(axis=1, keepdims=True)
    forecast = (skill * rows["trends"]).sum(axis=1)

    excused = np.where(restless > 0.5, 1 + PASSING_SAMPLES * (1 - skill[:, 0]), 0)
    starved = readings.known & (rows["starved"] > excused)
    # Were it to follow a limit raised since the sample, one sample would be answered many times.
    held_at = np.minimum(readings.limit, np.maximum(rows["level"], rows["sampled_limit"]))
    level = np.where(rows["starved"] == 0, rows["level"], held_at)
    level = np.where(readings.known, level, readings.limit)

    jitter = np.median(np.abs(np.diff(rows["recent"])), axis=1)
    unseen = UNSEEN_NOISE * np.maximum(0, 1 - rows["samples"] / RECENT_SAMPLES)
    top = level * (1 + unseen) + 3 * jitter
    calm_centre = LEVEL_SHARE * level + (1 - LEVEL_SHARE) * rows["trends"][:, -1]
    deviation = np.sqrt(blend(rows["variance"], least_error))
    return Outlook(
        starved=starved,
        restless=restless,
        expected=np.where(readings.known & ~starved, blend(level, forecast), level),
        in_use=np.minimum(top, rows["recent"][:, 0] + 6 * jitter),
        top=top,
        centre=blend(calm_centre, forecast),
        swing=deviation + LEAST_SWING * level + NOISE_MILLICORES,
    )
