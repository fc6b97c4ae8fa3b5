"""An in-memory Kubernetes behind the same `Api` as a real one, for the demo and for tests.

It knows nothing of the control loop. It has no scheduler, workload controllers or CRD schemas.
"""

from coschedule.cluster.embedded.builders import container, node, pod
from coschedule.cluster.embedded.clock import run_virtual
from coschedule.cluster.embedded.cluster import EmbeddedCluster
from coschedule.cluster.embedded.kubelet import KERNEL, Behaviour
from coschedule.cluster.embedded.metrics import Reading
from coschedule.cluster.embedded.store import Change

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
