"""A resize that was never confirmed. Nobody knows what the container has, so it is sent home."""

from dataclasses import dataclass

from coschedule.api.quantity import format_cpu
from coschedule.api.status import Skip
from coschedule.members.member import Member
from coschedule.members.sizes import original_size
from coschedule.model.grid import round_down
from coschedule.model.snapshot import Hold

_LONGEST_PAUSE = 86400.0


@dataclass(frozen=True, slots=True)
class Stuck:
    since: float
    """When the wait began."""
    message: str
    back_to: int
    shrink_failed: bool
    """The runtime said so, and may well take a larger limit."""
    declared: float
    """Its declared demand at the time, or NaN."""

    def is_outgrown(self, member: Member) -> bool:
        """It was left small for its declared demand, which has risen since."""
        return member.facts.declared_demand > self.declared

    def hold(self, member: Member, *, overdue: bool, refused: bool) -> Hold:
        """`refused` says that the way home is shut too.

        A kubelet that has confirmed a resize since is waited for again, before a pool gives up on
        the loan.
        """
        unheeded = overdue and (member.container.limit or 0) <= self.back_to
        return Hold(Skip.STUCK, self.message, back_to=self.back_to, keeps_loan=unheeded or refused)


def judge(member: Member, since: float, home: int, *, pooled: bool) -> Stuck:
    pod, container = member.pod, member.container
    limit, original = container.limit or 0, original_size(pod, container)[0] or 0
    if not limit or (not pooled and member.facts.declared_demand <= limit < container.in_force):
        back_to = limit  # It has asked for no more.
    elif not member.original or limit == original:
        back_to = limit  # The size is its owner's.
    elif pooled:
        back_to = original or home
    else:
        back_to = min(home, round_down(max(container.in_force, original)) or home)
        back_to = min(max(back_to, member.sizes.low), member.sizes.high)
    failed = bool(pod.resize_message) and limit < container.in_force
    return Stuck(since, _cause(member), back_to, failed, member.facts.declared_demand)


def pause(timeout: float, times: int) -> float:
    """Each try leaves a lender short for the whole timeout, so these grow fast."""
    return min(timeout * 4.0 ** min(times, 10), _LONGEST_PAUSE)


def _cause(member: Member) -> str:
    pod, container = member.pod, member.container
    limit, in_force = container.limit or 0, container.in_force
    message = f"the kubelet has not confirmed its resize to {format_cpu(limit)}"
    if pod.resize_message:
        burst = limit < in_force and "invalid argument" in pod.resize_message
        hint = " (the kernel refuses a quota below the cgroup's CFS burst)" if burst else ""
        return f"{message}{hint}: {pod.resize_message}"
    if pod.resizing or (pod.observed_generation or 0) < pod.generation or limit == in_force:
        return message
    why = "it does not report resizes"
    if limit < in_force:
        why += ", or has no lower limit under the kubelet's cpuCFSQuotaPeriod"
    return f"{message}: the runtime reports {format_cpu(in_force)}, so {why}"
