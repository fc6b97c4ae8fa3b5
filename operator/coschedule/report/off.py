"""The conditions of a CoSchedule that is off. Both hold once every pod has its original size."""

from coschedule.api.status import Skip
from coschedule.members.member import Skipped
from coschedule.members.sizes import original_size
from coschedule.model.pods import Pod
from coschedule.model.writes import Cause, Refusal
from coschedule.plan import PoolPlan
from coschedule.report.conditions import RefusalOf, Verdict, listed
from coschedule.state.releases import ENDED, has_own_size


def judge(plan: PoolPlan, refusal_of: RefusalOf, *, paused: bool) -> dict[str, Verdict]:
    cause = "the operator is paused" if paused else "the mode is Off"
    waiting = [each.pod for each in plan.members.skipped if _is_on_its_way(each)]
    if not waiting:
        message = f"{cause}, and every pod has its original size"
        ready = Verdict(True, "Paused", message) if paused else Verdict(True, "Off", message)
        return {"Ready": ready, "Converged": Verdict(True, "Restored", message)}
    names = listed(list(dict.fromkeys(pod.name for pod in waiting)))
    restoring = Verdict(False, "Restoring", f"{cause}; not restored yet: {names}")
    troubles = filter(
        None, (_trouble(pod, refusal_of(pod, c)) for pod in waiting for c in pod.units)
    )
    return {"Ready": restoring, "Converged": next(troubles, restoring)}


def _is_on_its_way(skipped: Skipped) -> bool:
    """Its record says little: a policy can keep it there, and a timeout removes it."""
    pod = skipped.pod
    if skipped.reason is not Skip.OFF or pod.obstacle in ENDED or not has_own_size(pod):
        return False
    if pod.obstacle is Skip.UNREADABLE:
        return True
    return any(
        (own.limit, own.request) != original_size(pod, own)
        or not (pod.pending or pod.confirmed(own))
        for own in pod.units
        if own is skipped.container or pod.original_of(own)
    )


def _trouble(pod: Pod, refusal: Refusal | None) -> Verdict | None:
    if refusal and refusal.cause is not Cause.STALE:
        return Verdict(False, refusal.cause, f"pod {pod.name}: {refusal.message}")
    if pod.verdict:
        return Verdict(False, pod.verdict, f"pod {pod.name}: {pod.resize_message}")
    if pod.obstacle is Skip.UNREADABLE:
        message = f"pod {pod.name}: the record of its original size is damaged or too new"
        return Verdict(False, Skip.UNREADABLE, message)
    return None
