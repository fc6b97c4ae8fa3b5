"""The limits that one container may be given, and the request that goes with each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from coschedule.api.quantity import MAX_MILLICORES, format_cpu
from coschedule.api.spec import DEFAULT_MINIMUM, Job
from coschedule.model.grid import STEP, round_down, round_up
from coschedule.model.records import Container, CpuRule, Pod
from coschedule.model.snapshot import Hold

_LIMIT_RANGE = "LimitRange"


class NoValidSize(Exception):
    """A LimitRange would refuse every resize of this pod, or change more than its CPU."""


@dataclass(slots=True)
class Bounds:
    """Multiples of 10m, each with the name of the rule that set it."""

    low: int = STEP
    low_by: str = "Minimum"
    high: int = MAX_MILLICORES
    high_by: str = "Maximum"
    request_ratio: float | None = None
    """Request over limit, or None if the request is fixed."""
    request: int = 0
    """The fixed request."""
    request_gives_way: bool = False
    """It is fixed only because it cannot rise, so a lower limit takes it along."""
    rounds_down: bool = False
    """Requests that were rounded up could together pass a quota."""
    request_low: int = 0
    request_gap: int = 0
    """How far the request must stay below the limit to keep the pod Burstable."""
    ratio_caps: tuple[tuple[float, int, int], ...] = ()
    """Each maxLimitRequestRatio, with the other limits and requests that it sums."""

    def at_least(self, millicores: int, rule: str) -> None:
        if millicores > self.low:
            self.low, self.low_by = round_up(millicores), rule

    def at_most(self, millicores: int, rule: str) -> None:
        if millicores < self.high:
            self.high, self.high_by = round_down(millicores), rule

    def obey(self, hold: Hold) -> bool:
        """Narrow to what a hold asks. False if it asks for no bound that the others allow."""
        if hold.at_most is not None and round_down(hold.at_most) >= self.low:
            self.at_most(hold.at_most, hold.reason)
        elif hold.at_least is not None and round_up(hold.at_least) <= self.high:
            self.at_least(hold.at_least, hold.reason)
        else:
            return False
        return True

    def request_for(self, limit: int) -> int:
        if self.request_ratio is None:
            most = limit - self.request_gap if self.request_gives_way else self.request
            return min(self.request, most)
        exact = limit * self.request_ratio
        request = max(int(exact + 1e-6) if self.rounds_down else round(exact), self.request_low)
        for cap, limits, requests in self.ratio_caps:
            request = max(request, math.ceil((limit + limits) / cap) - requests)
        return min(request, limit - self.request_gap)


def bounds_of(
    pod: Pod,
    container: Container,
    job: Job,
    rules: Sequence[CpuRule],
    *,
    fixed_request: int | None = None,
    most_request: int | None = None,
    pooled: bool = False,
) -> Bounds:
    """Kubernetes' own rules always hold; between the job's, the minimum comes first."""
    if objection := added_default(pod, container, rules):
        raise NoValidSize(objection)
    ratio = _request_ratio(pod, container, job)
    gives_way = fixed_request is None and most_request is not None and ratio is not None
    if (request := most_request if fixed_request is None else fixed_request) is not None:
        container, ratio = replace(container, request=request), None
    bounds = Bounds(request_ratio=ratio, request=container.request, request_gives_way=gives_way)
    bounds.request_gap = int(container.decides_qos and not pod.guaranteed)
    if ratio is None and not gives_way:
        bounds.at_least(container.request, "Request")
        bounds.at_least(container.request + bounds.request_gap, "QoSClass")
    elif bounds.request_ratio:
        bounds.request_low = 1
    for rule in rules:
        _obey(rule, bounds, pod, container)
    if bounds.low > bounds.high:
        raise NoValidSize(
            f"a LimitRange allows at most {format_cpu(max(bounds.high, 0))}, but the limit "
            f"cannot go below {format_cpu(bounds.low)}"
        )
    least = round_up(job.min)
    if pooled and job.min <= DEFAULT_MINIMUM:
        # Or a small pod would be raised at the cost of the others' own limits.
        least = min(least, round_down(original_size(pod, container)[0] or least))
    if least > bounds.high:
        bounds.low, bounds.low_by = bounds.high, bounds.high_by
    elif least >= bounds.low:
        bounds.low, bounds.low_by = least, "Minimum"
    if job.max is not None:
        bounds.at_most(
            max(job.max, bounds.low), "Maximum" if job.max >= bounds.low else bounds.low_by
        )
    return bounds


def added_default(pod: Pod, container: Container, rules: Sequence[CpuRule]) -> str | None:
    """What a resize would change beside the container's CPU: admission fills in defaults anew."""
    defaults = frozenset[str]().union(*(rule.defaults for rule in rules))
    if not defaults:
        return None
    stated = {each.name: each.stated for each in pod.containers}
    stated[container.name] |= {"limits.cpu", "requests.cpu"}
    lacking = {f"container {name}": defaults - own for name, own in stated.items()}
    if pod.stated_by_inits is not None:
        lacking["an init container"] = defaults - pod.stated_by_inits
    for who, added in lacking.items():
        if added:
            return f"on any resize a LimitRange would add {min(added)} to {who}; recreate the pod"
    return None


def highest_limit(pod: Pod, container: Container, rules: Sequence[CpuRule]) -> int:
    """That these rules allow beside the present request; the present limit if they allow none."""
    bounds = Bounds()
    try:
        for rule in rules:
            _obey(rule, bounds, pod, container)
    except NoValidSize:
        return container.limit or 0
    return bounds.high


def original_size(pod: Pod, container: Container) -> tuple[int | None, int]:
    """Limit and request before our first resize."""
    if pod.original and pod.original.container == container.name:
        return pod.original.limit_millicores, pod.original.request_millicores
    return container.limit, container.request


def _request_ratio(pod: Pod, container: Container, job: Job) -> float | None:
    if pod.guaranteed:
        return 1.0
    if job.requests == "Floor" and not job.training:
        return None
    limit, request = original_size(pod, container)
    return request / limit if limit else None


def _obey(rule: CpuRule, bounds: Bounds, pod: Pod, container: Container) -> None:
    others = [other for other in pod.containers if other.name != container.name]
    limits = requests = 0
    if rule.whole_pod:
        limits = sum(other.limit or 0 for other in others)
        requests = sum(other.request for other in others)
    else:
        # Admission judges every container of the pod, not only the one that changes.
        for other in others:
            if not _within(rule, other):
                raise NoValidSize(f"its container {other.name} breaks a LimitRange")
    fixed = bounds.request_ratio is None
    if rule.maximum is not None:
        bounds.at_most(rule.maximum - limits, _LIMIT_RANGE)
    if rule.minimum is not None:
        if fixed and container.request + requests < rule.minimum:
            raise NoValidSize(
                f"its request is below a LimitRange's minimum of {format_cpu(rule.minimum)}; "
                "with requests: Follow it can be raised"
            )
        bounds.at_least(rule.minimum - requests + bounds.request_gap, _LIMIT_RANGE)
        bounds.request_low = max(bounds.request_low, rule.minimum - requests)
    if rule.ratio is not None:
        if fixed:
            bounds.at_most(int((container.request + requests) * rule.ratio) - limits, _LIMIT_RANGE)
        else:
            bounds.ratio_caps += ((rule.ratio, limits, requests),)


def _within(rule: CpuRule, container: Container) -> bool:
    limit = math.inf if container.limit is None else container.limit
    return (
        container.request >= (rule.minimum or 0)
        and (rule.maximum is None or limit <= rule.maximum)
        and (rule.ratio is None or limit <= container.request * rule.ratio)
    )
