"""The limits that Kubernetes and its job allow a container, and the request for each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from coschedule.api.names import WHOLE_POD
from coschedule.api.quantity import MAX_MILLICORES, format_cpu
from coschedule.api.spec import DEFAULT_MINIMUM, Job
from coschedule.model.grid import STEP, round_down, round_up
from coschedule.model.pods import Container, Pod
from coschedule.model.records import CpuRule


class NoValidSize(Exception):
    """A LimitRange would refuse every resize of this pod, or change more than its CPU."""


class _RatioCap(NamedTuple):
    """A maxLimitRequestRatio, with the other containers' amounts that it sums."""

    ratio: float
    limits: float
    requests: int


@dataclass(slots=True)
class Requests:
    """How a container's request goes with its limit."""

    ratio: float | None = None
    """Request over limit, or None if the request is fixed."""
    fixed: int = 0
    gives_way: bool = False
    """It is fixed only because it cannot rise, so a lower limit takes it along."""
    rounds_down: bool = False
    """Requests that were rounded up could together pass a quota."""
    least: int = 0
    gap: int = 0
    """How far the request must stay below the limit to keep the pod Burstable."""
    ratio_caps: tuple[_RatioCap, ...] = ()

    def at(self, limit: int) -> int:
        if self.ratio is None:
            return min(self.fixed, limit - self.gap) if self.gives_way else self.fixed
        exact = limit * self.ratio
        request = max(int(exact + 1e-6) if self.rounds_down else round(exact), self.least)
        for cap in self.ratio_caps:
            request = max(request, math.ceil((limit + cap.limits) / cap.ratio) - cap.requests)
        return min(request, limit - self.gap)


@dataclass(slots=True)
class Sizes:
    """Multiples of 10m. Each is the value of one of the first rules."""

    requests: Requests
    request_low: int = 0
    qos_low: int = 0
    range_low: int = 0
    range_high: int = MAX_MILLICORES
    job_low: int = STEP
    job_high: int = MAX_MILLICORES
    pod_low: int = 0
    pod_high: int = MAX_MILLICORES

    @property
    def low(self) -> int:
        """What those rules come to, for a pod that is not in a plan yet."""
        return max(self.least_valid, min(self.job_low, self.range_high))

    @property
    def high(self) -> int:
        return min(self.range_high, max(min(self.job_high, self.pod_high), self.low))

    @property
    def least_valid(self) -> int:
        return max(STEP, self.request_low, self.qos_low, self.pod_low, self.range_low)


def sizes_of(
    pod: Pod,
    container: Container,
    job: Job,
    rules: Sequence[CpuRule],
    selected: Sequence[Container],
    *,
    fixed_request: int | None = None,
    most_request: int | None = None,
    pooled: bool = False,
) -> Sizes:
    """`selected` are all the containers of the pod that may be resized with it, itself included."""
    if objection := added_default(pod, container, rules):
        raise NoValidSize(objection)
    ratio = _request_ratio(pod, container, job)
    gives_way = fixed_request is None and most_request is not None and ratio is not None
    gap, is_whole = int(_keeps_pod_burstable(pod, container, selected)), container is pod.whole
    if (request := most_request if fixed_request is None else fixed_request) is not None:
        container, ratio = replace(container, request=request), None
    elif ratio is None and (floor := original_size(pod, container)[1]) != container.request:
        # It followed the limit until the job was edited. The floor is what its owner asked for.
        container = replace(container, request=floor)
    sizes = Sizes(Requests(ratio, container.request, gives_way, least=int(bool(ratio)), gap=gap))
    if ratio is None and not gives_way:
        sizes.request_low = round_up(container.request)
        if container.request + gap > sizes.request_low:
            sizes.qos_low = round_up(container.request + gap)
    if is_whole:
        _hold_containers(sizes, pod, container)
    for rule in rules:
        _obey(rule, sizes, pod, container, selected)
        if rule.whole_pod and (later := _after_releases(pod, selected)):
            _obey(rule, sizes, later, container, selected)
    if sizes.least_valid > sizes.range_high:
        raise NoValidSize(
            f"a LimitRange allows at most {format_cpu(max(sizes.range_high, 0))}, but the limit "
            f"cannot go below {format_cpu(sizes.least_valid)}"
        )
    least = round_up(job.min)
    if pooled and job.min <= DEFAULT_MINIMUM:
        # Or a small pod would be raised at the cost of the others' own limits.
        least = min(least, round_down(original_size(pod, container)[0] or least))
    sizes.job_low = max(least, STEP)
    if job.max is not None:
        sizes.job_high = round_down(job.max)
    return sizes


def added_default(pod: Pod, container: Container, rules: Sequence[CpuRule]) -> str | None:
    """What a resize would change beside the container's CPU: admission fills in defaults anew."""
    defaults = frozenset[str]().union(*(rule.defaults for rule in rules))
    if not defaults:
        return None
    stated = {each.name: each.stated for each in pod.containers}
    if container.name in stated:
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
    sizes = Sizes(Requests())
    try:
        for rule in rules:
            _obey(rule, sizes, pod, container, [container])
    except NoValidSize:
        return container.limit or 0
    return sizes.range_high


def original_size(pod: Pod, container: Container) -> tuple[int | None, int]:
    """The limit and request that it would have without us."""
    if record := pod.original_of(container):
        return record.limit_millicores, record.request_millicores
    return container.limit, container.request


def _request_ratio(pod: Pod, container: Container, job: Job) -> float | None:
    if pod.guaranteed:
        return 1.0
    if job.requests == "Floor" and not job.training:
        return None
    limit, request = original_size(pod, container)
    return request / limit if limit else None


def _keeps_pod_burstable(pod: Pod, container: Container, selected: Sequence[Container]) -> bool:
    """One request must stay below its limit. Which is told by original sizes, so it never changes.

    Any number of the others can then be resized at once.
    """
    if pod.guaranteed or not pod.cpu_decides_qos:
        return False

    def was_uneven(each: Container) -> bool:
        limit, request = original_size(pod, each)
        return limit != request

    others = (each for each in pod.units if each not in selected)
    if any(each.limit != each.request and was_uneven(each) for each in others):
        return False
    return container is next(filter(was_uneven, selected), selected[0])


def _hold_containers(sizes: Sizes, pod: Pod, whole: Container) -> None:
    """A pod's own amounts must cover those of its containers, which stay as they are."""
    limits, requests = [each.limit or 0 for each in pod.containers], sizes.requests
    needed = max(sum(each.request for each in pod.containers), pod.init_peak[1])
    requests.least = max(requests.least, needed)
    sizes.pod_low = round_up(max(*limits, pod.init_peak[0], needed + requests.gap))
    if all(limits):
        sizes.pod_high = round_up(max(sum(limits), original_size(pod, whole)[0] or 0))


def _after_releases(pod: Pod, selected: Sequence[Container]) -> Pod | None:
    """The pod once its other containers have their original sizes back, if that changes any."""

    def released(each: Container) -> Container:
        limit, request = original_size(pod, each)
        return replace(each, limit=limit or each.limit, request=request)

    after = tuple(each if each in selected else released(each) for each in pod.containers)
    return None if after == pod.containers else replace(pod, containers=after)


class _Others(NamedTuple):
    """The rest of a pod, as a LimitRange on whole pods bears on one container.

    Those that are resized with it count at their original sizes, and each has an equal part of the
    room. So no order of resizes breaks the rule, and each can always return to its own size.
    """

    limits: int = 0
    requests: int = 0
    part: float = 0.0
    """Of the room, that is theirs."""

    @classmethod
    def of(cls, pod: Pod, container: Container, selected: Sequence[Container]) -> Self:
        sizes = [
            original_size(pod, each) if each in selected else (each.limit, each.request)
            for each in pod.units
            if each.name != container.name
        ]
        limits, requests = sum(limit or 0 for limit, _ in sizes), sum(each for _, each in sizes)
        return cls(limits, requests, 1 - 1 / len(selected))


def _obey(
    rule: CpuRule, sizes: Sizes, pod: Pod, container: Container, selected: Sequence[Container]
) -> None:
    if not rule.whole_pod:
        # Admission judges every container of the pod, not only the one that changes.
        for other in pod.containers:
            if other.name != container.name and not _within(rule, other):
                raise NoValidSize(f"its container {other.name} breaks a LimitRange")
        if container.name == WHOLE_POD:
            return
    limits, requests, part = _Others.of(pod, container, selected) if rule.whole_pod else _Others()
    own, fixed = sizes.requests, sizes.requests.ratio is None
    own_limit, own_request = original_size(pod, container)
    all_limits, all_requests = limits + (own_limit or 0), requests + own_request
    if rule.maximum is not None:
        most = rule.maximum - limits - part * (rule.maximum - all_limits)
        sizes.range_high = min(sizes.range_high, round_down(int(most)))
    if rule.minimum is not None:
        if fixed and container.request + requests < rule.minimum:
            raise NoValidSize(
                f"its request is below a LimitRange's minimum of {format_cpu(rule.minimum)}; "
                "with requests: Follow it can be raised"
            )
        least = math.ceil(rule.minimum - requests + part * (all_requests - rule.minimum))
        own.least = max(own.least, least)
        if not fixed or own.gives_way:
            sizes.range_low = max(sizes.range_low, round_up(least + own.gap))
    if rule.ratio is not None:
        taken = limits + part * (rule.ratio * all_requests - all_limits)
        if fixed:
            most = int((container.request + requests) * rule.ratio) - taken
            sizes.range_high = min(sizes.range_high, round_down(int(most)))
        else:
            own.ratio_caps += (_RatioCap(rule.ratio, taken, requests),)


def _within(rule: CpuRule, container: Container) -> bool:
    limit = math.inf if container.limit is None else container.limit
    return (
        container.request >= (rule.minimum or 0)
        and (rule.maximum is None or limit <= rule.maximum)
        and (rule.ratio is None or limit <= container.request * rule.ratio)
    )
