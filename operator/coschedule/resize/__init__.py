"""From shares to safe patches: transfers, setbacks and release."""

import itertools
from collections.abc import Mapping

from coschedule.api.spec import OnDelete
from coschedule.model.snapshot import Hold, Snapshot
from coschedule.model.writes import Write
from coschedule.plan import Plan
from coschedule.resize.release import releases
from coschedule.resize.setbacks import Setbacks
from coschedule.resize.transfers import plan_transfers


def safe_writes(
    snapshot: Snapshot,
    plan: Plan,
    setbacks: Setbacks,
    under_way: Mapping[str, Write],
    policies: Mapping[tuple[str, str], OnDelete],
) -> tuple[list[Write], dict[str, Hold]]:
    """What to send now, and the holds that plans must obey. A plan without them sends nothing."""
    now = snapshot.now or 0.0
    holds = setbacks.review(plan, now)
    if holds != snapshot.holds:
        return [], holds
    batches = plan_transfers(snapshot, plan, setbacks, under_way)
    with plan.faults.of("released pods"):
        restores = releases(snapshot, plan, policies, setbacks, now)
        batches.append([write for write in restores if write.pod.uid not in under_way])
    # In turns, so that a large group's writes do not hold up a small one's.
    return [w for turn in itertools.zip_longest(*batches) for w in turn if w is not None], holds
