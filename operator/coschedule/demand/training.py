"""The demand of training workers, which they agree among themselves."""

from coschedule.groups.group import Group
from coschedule.groups.member import Member
from coschedule.model.snapshot import Snapshot


def worker_demand(snapshot: Snapshot, group: Group, member: Member) -> float:
    """The worker's fraction of what its job wants in all."""
    job, worker = member.job, member.pod.worker
    assert job.training
    state = snapshot.training.get((group.schedule.uid, job.name))
    if state is None and member.pod.original:
        return member.container.in_force  # The workers have yet to be asked.
    even = 1 / job.training.workers
    fraction = state.fractions.get(worker.index, even) if state and worker else even
    if job.demand is None:
        return fraction * group.spec.total_cpu / len(group.spec.jobs)
    return fraction * job.demand * job.training.workers
