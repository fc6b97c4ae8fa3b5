"""Training jobs as the loop sees them: their workers' demand, and their state."""

from coschedule.api.spec import CoScheduleSpec
from coschedule.api.status import TrainingStatus
from coschedule.groups.membership import Group, Member
from coschedule.model.snapshot import Snapshot


def worker_demand(snapshot: Snapshot, group: Group, member: Member) -> float | None:
    """The worker's fraction, as the workers agreed it, of what the job wants in all."""
    job, worker = member.job, member.pod.worker
    if job.training is None:
        return None
    state = snapshot.training.get((group.schedule.uid, job.name))
    if state is None and member.pod.original:
        return member.container.in_force  # The workers have yet to be asked.
    even = 1 / job.training.workers
    fraction = state.fractions.get(worker.index, even) if state and worker else even
    wanted = _even_part(group.spec) if job.demand is None else job.demand * job.training.workers
    return fraction * wanted


def states(snapshot: Snapshot, group: Group) -> dict[str, TrainingStatus | None]:
    """By job. Until the workers have been asked, what status says already; else None."""
    schedule = group.schedule
    written = {each.get("name"): each.get("training") for each in schedule.status.get("jobs", ())}
    found: dict[str, TrainingStatus | None] = {}
    for job in (job for job in group.spec.jobs if job.training):
        state = snapshot.training.get((schedule.uid, job.name))
        if state and state.generation == schedule.generation:
            found[job.name] = state.status
        elif earlier := written.get(job.name):
            found[job.name] = TrainingStatus.model_validate(earlier)
        else:
            found[job.name] = None
    return found


def is_current(snapshot: Snapshot, group: Group) -> bool:
    """False from an edit until the runs have been looked at again."""
    schedule = group.schedule
    asked = (snapshot.training.get((schedule.uid, j.name)) for j in group.spec.jobs if j.training)
    return all(state and state.generation == schedule.generation for state in asked)


def _even_part(spec: CoScheduleSpec) -> float:
    return spec.total_cpu / len(spec.jobs)
