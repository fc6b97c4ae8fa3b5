"""Demand that needs no forecast: declared on a pod or job, or agreed by training workers."""

import numpy as np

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


def workers_by_share(pool: Pool, capacity: Floats, demand: Floats) -> Floats:
    """The capacities in the members' costs, with each training job's divided by its demands.

    A shortage or a surplus is spread by capacity. So the workers' limits keep the proportions that
    they have agreed on, and what the job gets in all does not depend on those.
    """
    capacity = capacity.copy()
    for job in (job for job in pool.spec.jobs if job.training):
        workers = np.array([member.job.name == job.name for member in pool.members.each], np.bool_)
        if workers.any() and pool.spec.objective != "Balanced":
            wanted = np.maximum(demand[workers], 1)
            capacity[workers] = capacity[workers].sum() * wanted / wanted.sum()
    return capacity
