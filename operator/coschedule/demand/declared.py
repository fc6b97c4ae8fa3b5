"""Demand that needs no forecast: declared on a pod or job, or agreed by training workers."""

from coschedule.members.member import Member
from coschedule.model.tables import Floats
from coschedule.scope import Pool


def declared_demands(pool: Pool) -> Floats:
    """NaN where there is none. A worker's annotation comes before what the workers agreed."""
    declared = pool.members.declared_demand.copy()
    if any(job.training for job in pool.spec.jobs):
        for index, member in enumerate(pool.members.each):
            if member.job.training and not member.annotated:
                declared[index] = _worker_demand(pool, member)
    return declared


def _worker_demand(pool: Pool, member: Member) -> float:
    """The worker's fraction of what its job wants in all."""
    job, worker = member.job, member.pod.worker
    assert job.training
    state = pool.training.get(job.name)
    if state is None and member.original:
        return member.container.in_force  # The workers have yet to be asked.
    even = 1 / job.training.workers
    fraction = state.fractions.get(worker.index, even) if state and worker else even
    if job.demand is None:
        return fraction * pool.total / len(pool.spec.jobs)
    return fraction * job.demand * job.training.workers
