"""Which of a pod's containers its jobs manage."""

from collections.abc import Sequence
from typing import NamedTuple

from coschedule.api.spec import ALL_CONTAINERS, Job
from coschedule.model.pods import Container, Pod


class Chosen(NamedTuple):
    container: Container
    job: Job


def choose(pod: Pod, jobs: Sequence[Job]) -> list[Chosen]:
    """`jobs` match the pod, in their order. All but the first get only containers that they name.

    It is empty if the pod has none of the named containers.
    """
    if whole := pod.whole:
        return [Chosen(whole, jobs[0])]
    found = {each.name: Chosen(each, jobs[0]) for each in _of_first(pod, jobs[0])}
    for job in jobs[1:]:
        for each in _named(pod, job):
            found.setdefault(each.name, Chosen(each, job))
    return list(found.values())


def _of_first(pod: Pod, job: Job) -> list[Container]:
    if job.named_containers:
        return _named(pod, job)
    limited = (each for each in pod.containers if each.limit or job.add_missing_limit)
    # With no limit at all, one container is skipped for the pod, so that status says why.
    return (list(limited) if job.containers == (ALL_CONTAINERS,) else []) or [_main(pod)]


def _named(pod: Pod, job: Job) -> list[Container]:
    return [each for each in pod.containers if each.name in job.named_containers]


def _main(pod: Pod) -> Container:
    own = (each for each in pod.containers if not (each.injected or each.sidecar))
    return pod.container(pod.default_container) or next(own, pod.containers[0])
