"""How many pods are waiting for CPU that they lent."""

from coschedule.api.status import Skip
from coschedule.members.member import Skipped, history_key
from coschedule.members.sizes import original_size
from coschedule.model.grid import round_down
from coschedule.model.tables import Floats, Mask
from coschedule.model.tuning import READING_ERROR
from coschedule.plan import PoolPlan
from coschedule.scope import Pool


def starved_below_home(plan: PoolPlan) -> int:
    """For a skipped pod, its original limit stands in for the home share."""
    members = plan.members
    starved = (plan.demand.starved_samples > 0) | _lacks_for_bursts(plan)
    starved &= members.limit < _home(plan)
    return int(starved.sum()) + sum(_is_starved_lender(plan.pool, s) for s in members.skipped)


def newly_starved_below_home(plan: PoolPlan) -> int:
    """The new samples that show it, even if the limit has been raised since."""
    home, under = _home(plan), plan.demand.state["starved_under"]
    bursts = _lacks_for_bursts(plan) & (plan.members.limit < home)
    return int((plan.demand.has_news & (((under > 0) & (under < home)) | bursts)).sum())


def _lacks_for_bursts(plan: PoolPlan) -> Mask:
    return plan.demand.measured & (plan.pool.samples.bursts > plan.members.limit)


def _home(plan: PoolPlan) -> Floats:
    """A pod that is held has no true home share, so its original limit stands in."""
    home = plan.home_on_grid.copy()
    for index in plan.members.holds:
        home[index] = max(home[index], round_down(int(plan.members.original[index])))
    return home


def _is_starved_lender(pool: Pool, skipped: Skipped) -> bool:
    pod, container = skipped.pod, skipped.container
    if not (container and skipped.original) or skipped.reason in (Skip.TERMINATING, Skip.FINISHED):
        return False
    limit, original = container.in_force, round_down(original_size(pod, container)[0] or 0)
    usage = pool.skipped_usage.get(history_key(pod, container))
    return usage is not None and limit < original and usage >= limit * (1 - READING_ERROR)
