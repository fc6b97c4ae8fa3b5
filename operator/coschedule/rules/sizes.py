"""What Kubernetes and the job allow a container. Kubernetes comes first."""

from coschedule.allocation.bounds import AtLeast, AtMost
from coschedule.rules.rule import Found
from coschedule.scope import Pool


def fixed_request(pool: Pool) -> Found:
    """Its request stays as it is, under `requests: Floor` or an HPA, and no limit is below that."""
    yield AtLeast(pool.members.request_low)


def stays_burstable(pool: Pool) -> Found:
    """A limit equal to its request would make the pod Guaranteed, which a resize may not do."""
    yield AtLeast(pool.members.qos_low)


def pod_level(pool: Pool) -> Found:
    """A pod-level limit is at least each container's, and of no use above the sum of them all."""
    yield AtLeast(pool.members.pod_low)
    yield AtMost(pool.members.pod_high)


def limit_range(pool: Pool) -> Found:
    """A LimitRange of its namespace sets a minimum, a maximum, or a ratio to the request."""
    yield AtLeast(pool.members.range_low)
    yield AtMost(pool.members.range_high)


def job_minimum(pool: Pool) -> Found:
    """Its job's `min`."""
    yield AtLeast(pool.members.job_low)


def job_maximum(pool: Pool) -> Found:
    """Its job's `max`."""
    yield AtMost(pool.members.job_high)
