"""Shrinks that a sensor has seen in the kernel, before the pod's status shows them."""

from dataclasses import dataclass, field, replace

from coschedule.model.pods import Container, Pod
from coschedule.model.writes import Change


@dataclass(slots=True)
class _Shrink:
    change: Change
    seen: bool = False


@dataclass(slots=True)
class SeenShrinks:
    _shrinks: dict[str, dict[str, _Shrink]] = field(default_factory=dict)
    """By pod UID and container ID."""

    def expect(self, change: Change) -> bool:
        """Whether a lower quota would prove this accepted change to be all that was under way."""
        pod, container, size = change.pod, change.container, change.size
        if not (size and size.limit < container.in_force and pod.confirmed(container)):
            return False
        self._shrinks.setdefault(pod.uid, {})[container.id] = _Shrink(change)
        return True

    def confirm(self, uid: str, container_id: str, generation: int) -> bool:
        """Whether that was news."""
        shrink = self._shrinks.get(uid, {}).get(container_id)
        if shrink is None or shrink.seen or shrink.change.pod.generation + 1 != generation:
            return False
        shrink.seen = True
        return True

    def correct(self, pod: Pod) -> Pod:
        """Such a container is charged its new limit. It stays unconfirmed, so it cannot grow."""
        if (known := self._shrinks.pop(pod.uid, None)) is None:
            return pod
        if own := {key: each for key, each in known.items() if _is_under_way(each.change, pod)}:
            self._shrinks[pod.uid] = own
        shrunk = {each.change.container.name for each in own.values() if each.seen}
        return _shrunk(pod, shrunk) if shrunk else pod

    def forget(self, uid: str) -> None:
        self._shrinks.pop(uid, None)


def _is_under_way(change: Change, pod: Pod) -> bool:
    own = pod.container(change.container.name)
    return (
        own is not None
        and change.size is not None
        and (own.id, own.limit) == (change.container.id, change.size.limit)
        and pod.generation == change.pod.generation + 1
        and not pod.confirmed(own)
    )


def _shrunk(pod: Pod, names: set[str]) -> Pod:
    def applied(own: Container) -> Container:
        return replace(own, actual=own.limit, allocated=own.request) if own.name in names else own

    level = pod.pod_level
    return replace(
        pod,
        containers=tuple(map(applied, pod.containers)),
        pod_level=replace(level, whole=applied(level.whole)) if level and level.whole else level,
        grants=tuple(each for each in pod.grants if each.container not in names),
        resizing=True,
    )
