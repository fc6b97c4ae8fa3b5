"""What all namespaces have in common."""

from collections.abc import Callable
from dataclasses import dataclass

from coschedule.model.pods import Pod
from coschedule.model.records import Schedule
from coschedule.state.derived import DerivedPools
from coschedule.state.nodes import Nodes
from coschedule.state.pools import PoolEntry
from coschedule.state.releases import Releases
from coschedule.state.work import Dirty


@dataclass(frozen=True, slots=True, kw_only=True)
class Shared:
    nodes: Nodes
    pools: dict[str, PoolEntry]
    """By UID."""
    derived: DerivedPools
    releases: Releases
    dirty: Dirty
    paused: bool
    now: Callable[[], float | None]
    remind: Callable[[float, Pod], None]
    """To place that pod again at that time."""
    departed: Callable[[str], None]
    """The pod of this UID is no longer ours to write to."""
    selected: Callable[[str, Schedule | None, Schedule | None], None]
    """A schedule that bears on this namespace has changed, from the one record to the other."""
    admitted: Callable[[Pod], bool]
    """Whether the pod's records are those that our webhook has just written."""
