"""Demand that needs no forecast: declared on a pod or job, or agreed by training workers."""

from coschedule.groups.group import Group
from coschedule.groups.member import Member
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats


def declared_demands(snapshot: Snapshot, group: Group) -> Floats:
    """NaN where there is none. A worker's annotation comes before what the workers agreed."""
    declared: Floats = group.rows["declared"].copy()
    if any(job.training for job in group.spec.jobs):
        for index, member in enumerate(group.members):
            if member.job.training and not member.annotated:
                declared[index] = _worker_demand(snapshot, group, member)
    return declared


def _worker_demand(snapshot: Snapshot, group: Group, member: Member) -> float:
    """The worker's fraction of what its job wants in all."""
    job, worker = member.job, member.pod.worker
    assert job.training
    state = snapshot.training.get((group.schedule.uid, job.name))
    if state is None and member.pod.original:
        return member.container.in_force  # The workers have yet to be asked.
    even = 1 / job.training.workers
    fraction = state.fractions.get(worker.index, even) if state and worker else even
    if job.demand is None:
        return fraction * group.total / len(group.spec.jobs)
    return fraction * job.demand * job.training.workers
