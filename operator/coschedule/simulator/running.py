"""One pod on its node: its sizes at each stage, its quotas, and how its kubelet treats it."""

from dataclasses import dataclass, field
from typing import Literal

from coschedule.api.names import WHOLE_POD
from coschedule.simulator import sizes
from coschedule.simulator.contention import divided
from coschedule.simulator.events import Recorder
from coschedule.simulator.pod_status import Condition
from coschedule.simulator.programs import Process
from coschedule.simulator.sizes import Sizes
from coschedule.simulator.store import Key

Fault = Literal["deferred", "infeasible", "stuck", "error", "silent"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Behaviour:
    admit: float = 0.02
    """Seconds from a change of spec to the kubelet's verdict."""
    apply: float = 0.04
    """Seconds from allocation to the kernel."""
    report: float = 0.02
    """Seconds from either to the pod's status."""
    fault: Fault | None = None
    """`deferred` holds back increases, `infeasible` any change. `stuck` and `error` allocate but
    never reach the kernel. `silent` does nothing at all, like a node that is cut off."""
    round_up: bool = False
    """Limits reach the kernel as multiples of 10m, as with the systemd cgroup driver."""
    reports_generation: bool = True
    """False is a kubelet before 1.34, which sets no `observedGeneration`."""
    static_cpu_manager: bool = False
    """Any change to a Guaranteed pod's CPU is Infeasible."""


@dataclass(slots=True, eq=False)
class Running:
    """What a kubelet knows of one pod. It has not started while `kernel` is empty."""

    key: Key
    node: str
    allocated: Sizes = field(default_factory=dict)
    kernel: Sizes = field(default_factory=dict)
    written: dict[str, float] = field(default_factory=dict)
    """Quotas that somebody else has written since the kubelet did, in millicores."""
    demand: dict[str, float] = field(default_factory=dict)
    behaviour: Behaviour | None = None
    observed: int = 0
    pending: Condition | None = None
    progress: Condition | None = None
    processes: dict[str, Process] = field(default_factory=dict)
    news: bool = False
    """Its processes have changed since the last report."""
    scheduled: set[str] = field(default_factory=set)
    recorder: Recorder = field(default_factory=Recorder)

    def quota(self, container: str) -> float:
        """Millicores, or 0 for none. A container with no limit has its pod's."""
        own = self.written.get(container) or self._limit(container)
        return own or self.written.get(WHOLE_POD) or self._limit(WHOLE_POD)

    def within(self, unit: str) -> list[str]:
        """The containers in the cgroup of one, or of the whole pod."""
        return list(self.processes) if unit == WHOLE_POD else [unit]

    def pressure(self, unit: str) -> float:
        """Millicores that press on its quota. In a pod, each container's own limit comes first."""
        if unit != WHOLE_POD:
            return self.wanted(unit)
        return sum(min(self.wanted(n), self._limit(n) or float("inf")) for n in self.processes)

    def allowed(self) -> dict[str, float]:
        """Millicores that each running container would use now, on an idle node."""
        names = [name for name, process in self.processes.items() if process.began is not None]
        wants = [min(self.wanted(name), self.quota(name) or float("inf")) for name in names]
        if self._limit(WHOLE_POD):
            # Whoever raises a container's quota raises its pod's by as much.
            raised = (quota - self._limit(name) for name, quota in self.written.items())
            if sum(wants) > (most := self._limit(WHOLE_POD) + sum(raised)):
                wants = divided(most, wants, [sizes.cpu(self.kernel[n], "requests") for n in names])
        return dict(zip(names, wants, strict=True))

    def wanted(self, container: str) -> float:
        """Millicores that it would use now with no limit, on an idle node."""
        return self.processes[container].wanted(self.demand.get(container))

    def _limit(self, unit: str) -> int:
        return sizes.cpu(self.kernel[unit], "limits") if unit in self.kernel else 0
