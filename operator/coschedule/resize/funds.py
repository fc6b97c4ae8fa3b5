"""What an increase can be paid from: the least that is free in the accounts above its container.

These are the accounts as they are now, which may be later than the plan.
"""

from collections.abc import Mapping

from coschedule.accounts.account import Account
from coschedule.accounts.nodes import counted
from coschedule.members.member import Member
from coschedule.members.sizes import original_size
from coschedule.model.grid import round_down, round_up
from coschedule.model.records import Node
from coschedule.model.writes import Write
from coschedule.plan import PoolPlan, Share
from coschedule.state import State


class Funds:
    def __init__(self, state: State, plan: PoolPlan, unfinished: Mapping[str, Write]) -> None:
        """`unfinished` writes, by pod UID, are charged as if they had landed."""
        self._state, self._unfinished = state, unfinished
        entry = state.pools[plan.pool.uid]
        coming = sum(map(self._coming, entry.members.managed)) if unfinished else 0
        self._pool = entry.account(plan.budget.account).charge(coming)
        self._nodes: dict[str, Account] = {}

    def available(self, share: Share) -> int:
        """A share that its node has no room for may still be had up to the original limit."""
        member, free = share.member, self.free_for(share.member, share.limit)
        own, charge = int(member.facts.original), int(member.facts.charge)
        if charge <= own < share.limit:
            return max(free, min(self.free_for(member, own), own - charge))
        return free

    def free_for(self, member: Member, limit: int) -> int:
        """A pod that only takes back its own size is not held up by other load."""
        node, uncounted = self._node(member.node), self._uncounted(member)
        if limit <= uncounted:
            return self._pool.free
        if (charge := int(member.facts.charge)) <= uncounted and uncounted:
            most = max(round_down(uncounted) + node.free, uncounted)
            return min(self._pool.free, most - charge)
        if not uncounted and limit <= round_up(original_size(member.pod, member.container)[0] or 0):
            node = node.charge(-self._overdraft(member.node))
        return min(self._pool.free, node.free)

    def spend(self, member: Member, limit: int) -> None:
        """For an increase to that limit."""
        self._pool = self._pool.charge(max(limit - int(member.facts.charge), 0))
        self._nodes[member.node.name] = self._node(member.node).charge(self._adds(member, limit))

    def _node(self, node: Node) -> Account:
        if node.name not in self._nodes:
            coming = sum(
                self._adds(member, self._unfinished[member.pod.uid].reserves(member.container))
                for member in self._state.nodes[node.name].members
                if member.pod.uid in self._unfinished
            )
            self._nodes[node.name] = self._state.nodes.view(node).load.account.charge(coming)
        return self._nodes[node.name]

    def _overdraft(self, node: Node) -> int:
        """How far past its ceiling the plans go, so that other load starves nobody."""
        load, claimed = self._state.nodes.view(node).load, self._state.nodes[node.name].claimed
        return max(min(claimed, load.box) + load.other_load + load.used - load.ceiling, 0)

    def _uncounted(self, member: Member) -> int:
        nodes = self._state.nodes
        resident = nodes[member.node.name].residents.get(member.key)
        return nodes.uncounted(resident) if resident else 0

    def _adds(self, member: Member, limit: int) -> int:
        """To what is charged to its node."""
        uncounted = self._uncounted(member)
        return max(counted(limit, uncounted) - counted(int(member.facts.charge), uncounted), 0)

    def _coming(self, member: Member) -> int:
        write = self._unfinished.get(member.pod.uid)
        return max(write.reserves(member.container) - int(member.facts.charge), 0) if write else 0


def is_affordable(state: State, plan: PoolPlan, write: Write) -> bool:
    """Asked as a write leaves its queue: nothing that has been heard since the plan forbids it."""
    schedule, pod = plan.pool.schedule, write.pod
    if not (state.is_current(schedule) and schedule.uid in state.pools):
        return False
    for change in write.resizes:
        own, limit = change.container, change.size.limit if change.size else 0
        if limit == pod.unused_grant(own) and limit > (own.limit or 0):
            roles = state.pools[schedule.uid].roles.get(pod.uid, ())
            member = next((r for r in roles if r.container and r.container.name == own.name), None)
            if not (state.is_settled(schedule.namespace) and isinstance(member, Member)):
                return False
            if Funds(state, plan, {}).free_for(member, limit) < 0:
                return False
    return True
