"""The numbers that planning reads of a container."""

from dataclasses import dataclass
from typing import Generic, TypeVar

Number = TypeVar("Number")
Flag = TypeVar("Flag")


@dataclass(slots=True, kw_only=True)
class Facts(Generic[Number, Flag]):
    """Of one container they are plain values, and of a pool's members they are arrays."""

    limit: Number
    """In force, or 0 for none."""
    asked: Number
    """The limit in the spec."""
    charge: Number
    """The most that it has, or may get without another write from us."""
    original: Number
    """The limit that its owner gave it."""
    request: Number
    """What the container adds to its pod's effective request."""
    original_request: Number
    request_ratio: Number
    """Request over limit, or 0 if the request is fixed."""
    yielding_request: Number
    """The limit under which it would give up a request that cannot rise again, or 0."""
    weight: Number
    declared_demand: Number
    """The demand, or NaN."""
    since: Number
    """When it started; infinite while it is not running."""
    probation: Number
    """Seconds from then for which it counts as starting."""
    exec_probe_pace: Number
    lendable: Number
    """The part of its home share that its job lets it lend."""
    request_low: Number
    qos_low: Number
    range_low: Number
    range_high: Number
    job_low: Number
    job_high: Number
    pod_low: Number
    pod_high: Number
    """These eight are its Sizes."""
    ignored: Flag
    """Its pod has asked to be left alone, in a pool that cannot let it go."""
    has_deadly_probe: Flag
    crash_looping: Flag
    stopped_lending: Flag
    settled: Flag
    """It needs no write for as long as its limit is right."""
    resized: Flag
    """We have resized it."""
