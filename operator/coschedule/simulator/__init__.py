"""An in-memory Kubernetes behind the same `Api` as a real one, for the demo and for tests.

It knows nothing of the control loop. It has no scheduler, workload controllers or CRD schemas.
"""

from coschedule.simulator.builders import container, node, pod
from coschedule.simulator.clock import run_virtual
from coschedule.simulator.cluster import EmbeddedCluster
from coschedule.simulator.kubelet import KERNEL, Behaviour
from coschedule.simulator.metrics import Reading
from coschedule.simulator.store import Change

__all__ = [
    "KERNEL",
    "Behaviour",
    "Change",
    "EmbeddedCluster",
    "Reading",
    "container",
    "node",
    "pod",
    "run_virtual",
]
