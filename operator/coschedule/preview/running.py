"""Where one look at a cluster differs from what its running operator has found."""

from coschedule.api.quantity import format_cpu
from coschedule.model.records import Schedule
from coschedule.plan import PoolPlan
from coschedule.report.status import listed_shares


def difference(plan: PoolPlan, schedule: Schedule) -> str | None:
    """A note, if the status of this generation rests on usage that a single look cannot see."""
    status = schedule.status
    if status.get("observedGeneration") != schedule.generation:
        return None
    listed = listed_shares(status)
    sources = {each.get("usageSource") for each in listed.values()} - {None}
    for share in plan.shares if sources else ():
        name, planned = share.member.pod.name, format_cpu(share.limit)
        entry = listed.get((name, share.member.container.name), {})
        if (target := entry.get("target", planned)) != planned:
            knows = "the sensors' reports" if "Sensor" in sources else "a history of usage"
            return (
                f"{schedule.name}: the running operator gives {share.member.name} {target}, "
                f"not {planned}. It has {knows}, and `plan` has one sample. "
                f"`coschedule why -n {schedule.namespace} {name}` shows its view"
            )
    return None
