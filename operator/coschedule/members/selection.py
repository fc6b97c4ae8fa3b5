"""Which schedules and jobs select a pod. The time that takes hardly grows with their number."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from coschedule.api.names import worker_labels
from coschedule.api.selector import Selector
from coschedule.model.records import CLUSTER_PREFIX, Schedule
from coschedule.model.steps import Steps

_Label = tuple[str, str]


class Match(NamedTuple):
    schedule: str
    """Its reference."""
    jobs: tuple[int, ...]
    """The position of its first job that matches, and of each later one that names containers."""


class Terms(NamedTuple):
    """What decides whether a job is in a Match."""

    selector: Selector
    names_containers: bool


def selectors_of(schedule: Schedule | None) -> list[Terms]:
    if schedule is None or schedule.spec is None or schedule.deleting:
        return []
    return [
        Terms(
            job.selector
            or Selector.model_construct(match_labels=worker_labels(schedule.name, job.name)),
            bool(job.named_containers),
        )
        for job in schedule.spec.jobs
    ]


class JobFinder:
    """One schedule's selectors. A set of jobs is an integer with a bit for each."""

    def __init__(self) -> None:
        self.anchors: set[_Label | None] = set()
        """A pod that matches has one of these labels. None stands for any pod."""
        self._needed_keys: list[set[str]] = []
        self._barred_by_key: dict[str, int] = defaultdict(int)
        """The jobs that a label of this key rules out, unless its value is one that they allow."""
        self._allowed: dict[_Label, int] = defaultdict(int)
        self._barred: dict[_Label, int] = defaultdict(int)
        self._naming_containers = 0

    def add(self, selector: Selector, names_containers: bool = False) -> None:
        job = 1 << len(self._needed_keys)
        self._naming_containers |= job * names_containers
        values = {key: {value} for key, value in selector.match_labels.items()}
        needed, absent = set[str](), set[str]()
        for each in selector.match_expressions:
            if each.operator == "In":
                values[each.key] = values.get(each.key, set(each.values)) & set(each.values)
            elif each.operator == "NotIn":
                for value in each.values:
                    self._barred[each.key, value] |= job
            else:
                (needed if each.operator == "Exists" else absent).add(each.key)
        for key in values.keys() | absent:
            self._barred_by_key[key] |= job
            for value in () if key in absent else values[key]:
                self._allowed[key, value] |= job
        self._needed_keys.append(needed | values.keys())

    def jobs(self, labels: Mapping[str, str]) -> tuple[int, ...]:
        found: list[int] = []
        jobs = (1 << len(self._needed_keys)) - 1
        for label in labels.items():
            barred = self._barred_by_key.get(label[0], 0) & ~self._allowed.get(label, 0)
            jobs &= ~(barred | self._barred.get(label, 0))
        while jobs:
            job = (jobs & -jobs).bit_length() - 1
            jobs &= jobs - 1
            if labels.keys() >= self._needed_keys[job]:
                found.append(job)
                jobs &= self._naming_containers
        return tuple(found)


class Selection:
    """The schedules of one namespace, and the ClusterCoSchedules that select it."""

    def __init__(self) -> None:
        self._finders: dict[str, tuple[float, JobFinder]] = {}
        """By reference, with its time of creation."""
        self._anchored: dict[_Label | None, set[str]] = defaultdict(set)

    def prepare(self, selectors: Iterable[Terms]) -> Steps[JobFinder]:
        finder = JobFinder()
        for selector, names_containers in selectors:
            finder.add(selector, names_containers)
            labels: list[_Label | None] = [*selector.match_labels.items()] or [None]
            finder.anchors.add(min(labels, key=lambda each: len(self._anchored.get(each, ()))))
            yield
        return finder

    def put(self, schedule: Schedule, finder: JobFinder) -> None:
        self.remove(schedule.reference)
        self._finders[schedule.reference] = schedule.created, finder
        for anchor in finder.anchors:
            self._anchored[anchor].add(schedule.reference)

    def remove(self, name: str) -> None:
        _, finder = self._finders.pop(name, (0, JobFinder()))
        for anchor in finder.anchors:
            self._anchored[anchor].remove(name)
            if not self._anchored[anchor]:
                del self._anchored[anchor]

    def matches(self, labels: Mapping[str, str]) -> tuple[Match, ...]:
        """Oldest first. ClusterCoSchedules count only if none of the namespace's own matches."""
        names = {name for each in (None, *labels.items()) for name in self._anchored.get(each, ())}
        found = []
        for name in sorted(names, key=lambda name: (self._finders[name][0], name)):
            if jobs := self._finders[name][1].jobs(labels):
                found.append(Match(name, jobs))
        own = [each for each in found if not each.schedule.startswith(CLUSTER_PREFIX)]
        return tuple(own or found)
