"""Whether a Guaranteed pod that is admitted smaller can grow again on the node that it gets.

Its request shrinks with its limit, so the scheduler could put it where its own size never fits.
"""

import numpy as np

from coschedule.admission.newcomer import Newcomer
from coschedule.api.status import Skip
from coschedule.plan import PoolPlan
from coschedule.state import State
from coschedule.state.releases import ENDED


def nodes_hold(state: State, plan: PoolPlan, new: Newcomer, to_come: int) -> bool:
    """The nodes have room for so many such pods, at the largest size that all can keep."""
    if not (new.pod.guaranteed and new.can_shrink):
        return True
    staying = [pod for pod in plan.members.pods if pod.obstacle not in ENDED]
    siblings = [pod for pod in staying if pod.owner == new.pod.owner]
    if any(pod.unschedulable for pod in siblings):
        return False
    given_up = max(new.template - plan.total // (len(siblings) + to_come), 0)
    free = {name: each.unrequested for name, each in state.nodes.entries.items() if each.record}
    for pod in siblings:
        if pod.node in free:
            free[pod.node] += given_up
        else:
            to_come += 1
    # Tolerations are not read. A pod of the group on a tainted node shows that it has them.
    used = {each.pod.node for each in plan.members.roles}
    rooms = [
        free[node.name]
        for node in state.nodes.records
        if node.ready and not node.cordoned and (node.name in used or not node.tainted)
    ]
    size = max(new.pod.request - given_up, 1)
    return bool((np.maximum(rooms, 0) // size).sum() >= to_come)


def cannot_be_resized(plan: PoolPlan) -> bool:
    """Some kubelet resizes none of its Guaranteed pods, as under the static CPU manager."""
    return any(
        each.reason is Skip.INFEASIBLE and each.pod.guaranteed for each in plan.members.skipped
    )
