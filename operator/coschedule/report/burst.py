"""What is said of a group with `burst`."""

from coschedule.api.status import BurstStatus
from coschedule.model.savings import Savings
from coschedule.plan import PoolPlan
from coschedule.report.conditions import Verdict, listed
from coschedule.sensor.terms import Trouble

_CAUSES: dict[str, str] = {
    Trouble.NO_SENSOR: "no sensor answers",
    Trouble.READ_ONLY: "the sensor may not write quotas",
    Trouble.RESIZING: "the kubelet has not confirmed their resize",
    Trouble.NO_GUARD: "the sensor's guard does not run",
    Trouble.NOT_FOUND: "the sensor finds no cgroup for them",
    Trouble.NO_QUOTA: "the kernel has no quota for them",
    Trouble.LONG_PERIOD: "the kubelet's cpuCFSQuotaPeriod is over 100ms",
    Trouble.WRITE_FAILED: "the kernel refuses a higher quota",
    Trouble.OTHER_WRITER: "something else writes their quotas",
    Trouble.PAST_CEILING: "the load is past the ceiling",
}


def bursting(plan: PoolPlan, savings: Savings | None) -> Verdict:
    """`savings` is None if burst is not switched on."""
    if savings is None:
        message = "install the chart with burst.enabled=true; pods keep their home shares"
        return Verdict(False, Trouble.NOT_ENABLED, message)
    if not plan.pool.applies:
        return Verdict(False, "RecommendOnly", "no quota is raised in Recommend mode")
    if savings.hindered:
        causes = dict.fromkeys(each.cause for each in savings.hindered)
        message = "; ".join(_where(cause, savings) for cause in causes)
        return Verdict(False, savings.hindered[0].cause, message)
    if savings.awaited:
        return Verdict(False, "Starting", "waiting for the sensors")
    if not savings.containers:
        return Verdict(False, "NoPods", "no container that could save is running")
    return Verdict(True, "Bursting", f"{savings.containers} containers can spend the savings")


def figures(*pools: Savings) -> BurstStatus:
    return BurstStatus(
        saved_seconds=round(sum(each.saved for each in pools), 2),
        spent_seconds=round(sum(each.spending.spent for each in pools), 2),
        dry_seconds=round(sum(each.spending.dry_seconds for each in pools), 1),
    )


def _where(cause: str, savings: Savings) -> str:
    own = [each for each in savings.hindered if each.cause == cause]
    count, nodes = sum(each.containers for each in own), listed([each.node for each in own])
    return f"{count} of {savings.containers} containers cannot burst on {nodes}: {_CAUSES[cause]}"
