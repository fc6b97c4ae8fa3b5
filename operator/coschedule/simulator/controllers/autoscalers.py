"""The HorizontalPodAutoscaler, on CPU utilization: usage over the requests in the pods' specs."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from coschedule.api.names import WHOLE_POD
from coschedule.api.quantity import parse_cpu
from coschedule.api.selector import Selector
from coschedule.kube.protocol import Json
from coschedule.simulator import sizes
from coschedule.simulator.clock import epoch
from coschedule.simulator.conditions import condition, is_ready
from coschedule.simulator.controllers.plane import Controller, Plane, replicas_of, terminating
from coschedule.simulator.store import key_of

_PERIOD = 15
_TOLERANCE = 0.1
_INITIALIZATION, _FIRST_READINESS = 300, 30
_LONGEST_WINDOW = 3600
_DOUBLE = {"type": "Percent", "value": 100, "periodSeconds": 15}
_FOUR_PODS = {"type": "Pods", "value": 4, "periodSeconds": 15}
_DEFAULTS: Json = {
    "scaleUp": {"stabilizationWindowSeconds": 0, "policies": [_DOUBLE, _FOUR_PODS]},
    "scaleDown": {"stabilizationWindowSeconds": 300, "policies": [_DOUBLE]},
}


@dataclass(slots=True)
class _Past:
    """Each entry has its time first."""

    proposals: list[tuple[float, int]] = field(default_factory=list)
    changes: list[tuple[float, int]] = field(default_factory=list)


class Autoscalers(Controller):
    kind = "HorizontalPodAutoscaler"

    def __init__(self, plane: Plane) -> None:
        super().__init__(plane)
        self._pasts: defaultdict[str, _Past] = defaultdict(_Past)

    def sync(self, body: Json) -> None:
        self.enqueue(key_of(body), _PERIOD)
        spec, reference, now = body["spec"], body["spec"]["scaleTargetRef"], self.plane.clock.now()
        key = key_of(body)[0], reference["name"]
        target = self.plane.store.objects[reference["kind"]].get(key)
        if not target or not (current := replicas_of(target)):
            return
        past = self._pasts[body["metadata"]["uid"]]
        past.proposals = _within(past.proposals, now, _LONGEST_WINDOW) or [(now, current)]
        past.changes = _within(past.changes, now, _LONGEST_WINDOW)
        wanted, measured = current, []
        if found := self._measure(spec, target):
            proposal, utilization = found
            wanted = _restrained(spec.get("behavior"), past, now, current, proposal)
            past.proposals.append((now, proposal))
            cpu = {"name": "cpu", "current": {"averageUtilization": utilization}}
            measured = [{"type": "Resource", "resource": cpu}]
        wanted = min(max(wanted, spec.get("minReplicas", 1)), spec["maxReplicas"])
        if wanted != current:
            past.changes.append((now, wanted - current))
            self.plane.scale(target, wanted)
        status = {"currentReplicas": current, "desiredReplicas": wanted, "currentMetrics": measured}
        self.plane.set_status(body, status)

    def _measure(self, spec: Json, target: Json) -> tuple[int, int] | None:
        """The replicas that usage calls for, and the utilization. None if it cannot tell."""
        namespace, metrics = key_of(target)[0], self.plane.metrics
        if not metrics.served or not (goal := _goal(spec)):
            return None
        selector = Selector.model_validate(target["spec"]["selector"])
        samples = {each["metadata"]["name"]: each for each in metrics.pods(namespace)}
        requests, usage, unready, missing = {}, {}, [], []
        for pod in self.plane.store.within("Pod", namespace):
            if not selector.matches(pod["metadata"].get("labels", {})):
                continue
            name, own = key_of(pod)[1], sizes.desired(pod)
            counted = [own[WHOLE_POD]] if WHOLE_POD in own else own.values()
            asked = [sizes.cpu(each, "requests") for each in counted]
            if not all(asked):
                return None
            requests[name], phase = sum(asked), pod["status"]["phase"]
            if terminating(pod) or phase == "Failed":
                continue
            if phase != "Pending" and name not in samples:
                missing.append(name)
            elif phase == "Pending" or _warming(pod, samples[name], self.plane.clock.now()):
                unready.append(name)
            else:
                usage[name] = sum(parse_cpu(c["usage"]["cpu"]) for c in samples[name]["containers"])
        if not usage:
            return None
        proposal = _proposal(replicas_of(target), goal, requests, usage, unready, missing)
        return proposal, _utilization(usage, requests)


def _goal(spec: Json) -> int | None:
    if not spec.get("metrics"):
        return 80
    resources = (each.get("resource", {}) for each in spec["metrics"])
    return next(
        (r["target"].get("averageUtilization") for r in resources if r.get("name") == "cpu"), None
    )


def _warming(pod: Json, sample: Json, now: float) -> bool:
    """Its sample may hold the CPU of its start-up."""
    started = epoch(pod["status"]["startTime"])
    changed = epoch(condition(pod, "Ready")["lastTransitionTime"])
    if now < started + _INITIALIZATION:
        window = float(sample["window"].rstrip("s"))
        return not is_ready(pod) or epoch(sample["timestamp"]) < changed + window
    return not is_ready(pod) and changed < started + _FIRST_READINESS


def _utilization(usage: Mapping[str, int], requests: Mapping[str, int]) -> int:
    return sum(usage.values()) * 100 // sum(requests[name] for name in usage)


def _proposal(
    current: int,
    goal: int,
    requests: Mapping[str, int],
    usage: dict[str, int],
    unready: list[str],
    missing: list[str],
) -> int:
    """Pods that are unready or unmeasured are assumed to argue against the change."""
    first, assumed = _utilization(usage, requests) / goal, {}
    if first > 1:
        assumed = dict.fromkeys((*unready, *missing), 0)
    elif first < 1:
        assumed = {name: requests[name] * max(goal, 100) // 100 for name in missing}
    ratio = _utilization(usage | assumed, requests) / goal
    if 1 - _TOLERANCE <= ratio <= 1 + _TOLERANCE or (first - 1) * (ratio - 1) < 0:
        return current
    replicas = math.ceil(ratio * (len(usage) + len(assumed)))
    return current if assumed and (ratio - 1) * (replicas - current) < 0 else replicas


def _restrained(behavior: Json | None, past: _Past, now: float, current: int, proposal: int) -> int:
    """The proposal, held back by the stabilization windows and then by the policies."""
    up, down = (rules | (behavior or {}).get(name, {}) for name, rules in _DEFAULTS.items())
    rising, falling = (
        [proposal, *(n for _, n in _within(past.proposals, now, r["stabilizationWindowSeconds"]))]
        for r in (up, down)
    )
    if behavior is None:
        return min(max(falling), max(2 * current, 4))
    wanted = min(max(current, min(rising)), max(falling))
    rules, sign = (up, 1) if wanted > current else (down, -1)
    if rules.get("selectPolicy") == "Disabled":
        return current
    steps = []
    for policy in rules["policies"]:
        start = current - sum(n for _, n in _within(past.changes, now, policy["periodSeconds"]))
        pods = policy["value"] if policy["type"] == "Pods" else start * policy["value"] / 100
        steps.append(max(sign * (start - current) + math.ceil(pods), 0))
    step: int = min(steps) if rules.get("selectPolicy") == "Min" else max(steps)
    return current + sign * min(abs(wanted - current), step)


def _within(
    entries: list[tuple[float, int]], now: float, seconds: float
) -> list[tuple[float, int]]:
    return [entry for entry in entries if now - entry[0] < seconds - 1e-3]
