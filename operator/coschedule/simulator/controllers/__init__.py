"""The scheduler and the controllers of Kubernetes itself, one to a module."""

from coschedule.simulator.controllers.autoscalers import Autoscalers
from coschedule.simulator.controllers.deployments import Deployments
from coschedule.simulator.controllers.jobs import Jobs
from coschedule.simulator.controllers.nodes import Nodes
from coschedule.simulator.controllers.plane import Creation, Plane
from coschedule.simulator.controllers.replica_sets import ReplicaSets
from coschedule.simulator.controllers.scheduler import Scheduler
from coschedule.simulator.controllers.stateful_sets import StatefulSets

__all__ = ["Creation", "Plane", "start_controllers"]


def start_controllers(plane: Plane) -> None:
    for controller in (Scheduler, Nodes, ReplicaSets, Deployments, StatefulSets, Jobs, Autoscalers):
        plane.store.listeners.append(controller(plane).changed)
