"""An in-memory Kubernetes behind the same `Api` as a real one, for the demo and for tests.

It knows nothing of the control loop. It has no CRD schemas.
"""

from coschedule.simulator.builders import autoscaler, container, node, pod, workload
from coschedule.simulator.clock import run_virtual
from coschedule.simulator.cluster import EmbeddedCluster
from coschedule.simulator.kubelet import KERNEL
from coschedule.simulator.metrics import Reading
from coschedule.simulator.programs import Program
from coschedule.simulator.running import Behaviour
from coschedule.simulator.store import Change
from coschedule.simulator.webhooks import Hook

__all__ = [
    "KERNEL",
    "Behaviour",
    "Change",
    "EmbeddedCluster",
    "Hook",
    "Program",
    "Reading",
    "autoscaler",
    "container",
    "node",
    "pod",
    "run_virtual",
    "workload",
]
