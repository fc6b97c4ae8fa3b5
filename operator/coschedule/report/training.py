"""The state of a schedule's training jobs."""

from coschedule.api.status import TrainingStatus
from coschedule.groups.group import Group
from coschedule.model.snapshot import Snapshot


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
