"""One cluster history, drawn whole from a seed before anything runs.

Times are seconds after the CoSchedule is created. A step names a method of `Stage`.
"""

from dataclasses import dataclass, field
from random import Random

IDLE = 0.02
SHARDS = 8
# Longer than any shortage may last, so that one which begins with the last step is still judged.
AFTERMATH = 80
# The operator goes on using a node's last sample for this long.
NODE_SAMPLE_LIFE = 180


@dataclass(frozen=True, order=True)
class Step:
    time: float
    action: str
    arguments: tuple = ()


@dataclass
class History:
    nodes: dict
    kind: str
    replicas: int
    limit: int
    request: int
    """Equal to the limit for Guaranteed pods."""
    requests: str
    demands: list
    """Of each shard, in millicores."""
    probes: dict
    start_seconds: float
    """At the original limit."""
    start_cpu: int
    stop_seconds: int
    toleration: int
    strategy: dict
    switched_on: float
    proxy: bool = False
    second: int = 0
    """The limit of a second workload in the pool, which always wants more."""
    total: int | None = None
    utilization: int | None = None
    """The HPA's target."""
    admission: bool = False
    steps: list = field(default_factory=list)
    features: list = field(default_factory=list)
    length: float = AFTERMATH

    @property
    def guaranteed(self):
        return self.request == self.limit

    def at(self, time, action, *arguments):
        self.steps.append(Step(round(time, 2), action, arguments))
        self.length = max(self.length, time + AFTERMATH)


def draw(seed):
    random = Random(seed)
    history = _workload(random)
    settings = [name for name, (chance, _) in SETTINGS.items() if random.random() < chance]
    for name in settings:
        SETTINGS[name][1](history, random)
    # The HPA alone scales its workload.
    kinds = [name for name in EVENTS if "HPA" not in settings or name not in _SCALING]
    events = random.sample(kinds, random.choice([1, 2, 2, 3]))
    events += [
        event
        for setting, event in _COMPANIONS.items()
        if setting in settings and event in kinds and event not in events and random.random() < 0.6
    ]
    for name in events:
        EVENTS[name](history, random, random.uniform(10, 70))
    if random.random() < (0.5 if "quota" in settings else 0.25):
        spare = random.choice([0, 0, 1, 3]) + 3 * ("HPA" in settings)
        history.total = (history.replicas + spare) * history.limit + history.second
    if random.random() < 0.6:
        events += _admission(history, random, events)
    history.steps.sort(key=lambda step: step.time)
    size = "Guaranteed" if history.guaranteed else f"Burstable, {history.requests}"
    total = "fixed total" if history.total else "pooled total"
    history.features = [history.kind, size, total, *settings, *events]
    return history


def _admission(history, random, events):
    """The webhook is on, under a fixed total, and pods arrive. Returns the features added."""
    history.admission = True
    if not history.total:
        spare = random.choice([0, 0, 1]) + 3 * bool(history.utilization)
        history.total = (history.replicas + spare) * history.limit + history.second
    time, added = random.uniform(10, 70), ["admission"]
    if not {"rollout", "scale up", "drain"} & set(events):
        added.append(
            random.choice(["rollout", "rollout", "drain" if history.utilization else "scale up"])
        )
        EVENTS[added[-1]](history, random, time)
    if random.random() < 0.3:
        added.append(mishap := random.choice(list(MISHAPS)))
        action, argument = MISHAPS[mishap]
        history.at(start := time - random.uniform(-1, 9), action, argument)
        history.at(start + random.uniform(5, 40), action, None)
    return added


def _workload(random):
    limit = random.choice([300, 455, 500, 700, 1000])
    capacity = random.choice([2000, 4000] if limit <= 500 else [4000, 8000])
    probe = {"periodSeconds": 5, "failureThreshold": random.randint(4, 6)}
    chances = {"livenessProbe": 0.9, "readinessProbe": 0.85, "startupProbe": 0.25}
    patience = probe["periodSeconds"] * (probe["failureThreshold"] - 1)
    return History(
        nodes=dict.fromkeys("abc"[: random.choice([2, 2, 3])], capacity),
        kind=random.choice(["Deployment", "StatefulSet"]),
        replicas=random.choice([2, 3, 3, 4]),
        limit=limit,
        request=limit if random.random() < 0.4 else random.choice([50, limit // 4, limit // 2]),
        requests=random.choice(["Floor", "Follow"]),
        demands=[_demand(random, limit) for _ in range(SHARDS)],
        probes={name: probe for name, chance in chances.items() if random.random() < chance},
        start_seconds=round(patience * random.uniform(0.2, 0.5), 1),
        start_cpu=limit * random.randint(1, 3),
        stop_seconds=random.choice([0, 5, 20]),
        toleration=random.choice([10, 10, 30, 300]),
        strategy=random.choice([{}, {"maxSurge": 0}, {"maxSurge": "100%", "maxUnavailable": 0}]),
        switched_on=round(random.uniform(90, 105), 2),
    )


def _demand(random, limit):
    low, high = random.choice([(IDLE, 0.1), (0.2, 0.6), (0.6, 1), (1, 2.5)])
    return round(limit * random.uniform(low, high))


def _node(history, random):
    return random.choice(list(history.nodes))


def _shard(history, random):
    return random.randrange(history.replicas)


def _proxy(history, _):
    history.proxy = True


def _second_workload(history, random):
    history.second = random.choice([200, 500])


def _autoscaler(history, random):
    history.kind, history.replicas = "Deployment", 2
    history.utilization = random.choice([50, 70])
    aim = history.request * history.utilization / 100
    history.demands = [round(aim * random.uniform(0.6, 1.6)) for _ in range(SHARDS)]
    if random.random() < 0.6:
        _second_workload(history, random)


def _quota(history, random):
    sides = random.choice([("limits",), ("requests",), ("limits", "requests")])
    history.at(-1, "add_quota", sides, random.choice([0, 0, 1, 2]))


def _ballast(history, random):
    history.at(-2, "add_ballast", random.choice([0, 1, 2]))


def _limit_range(history, _):
    history.at(-1, "add_memory_defaults")


def _static_manager(history, random):
    history.at(-1, "pin_cpus", _node(history, random))


SETTINGS = {
    "injected proxy": (0.2, _proxy),
    "second workload": (0.1, _second_workload),
    "HPA": (0.15, _autoscaler),
    "quota": (0.25, _quota),
    "high requests, low use": (0.15, _ballast),
    "memory defaults": (0.04, _limit_range),
    "static CPU manager": (0.04, _static_manager),
}


def _load_step(history, random, time):
    factor = random.choice([0.2, 0.5, 2, 4])
    for shard, demand in enumerate(history.demands):
        history.at(time, "set_demand", shard, round(demand * factor))


def _lend(history, random, time):
    """One shard goes idle and the next turns hot. Returns the idle one."""
    idle = _shard(history, random)
    history.at(time, "set_demand", idle, round(history.limit * IDLE))
    hot = round(history.limit * random.uniform(1.5, 4))
    history.at(time, "set_demand", (idle + 1) % history.replicas, hot)
    return idle


def _hot_shard(history, random, time):
    idle = _lend(history, random, time - 45)
    history.at(time + 20, "set_demand", idle, round(history.limit * random.uniform(0.5, 2)))


def _crash(history, random, time):
    history.at(time + 20, "crash", _lend(history, random, time - 45))


def _scale_up(history, random, time):
    history.at(time, "scale", random.randint(1, 3))


def _scale_down(history, random, time):
    history.at(time, "scale", -random.randint(1, history.replicas - 1))


def _scale_to_zero(history, random, time):
    history.at(time, "scale", -SHARDS)
    history.at(time + random.uniform(5, 40), "scale", SHARDS)


def _pod_away(history, _, time):
    history.at(time, "scale", -1)
    history.at(time + 60, "scale", 1)


def _pod_deleted(history, random, time):
    history.at(time, "delete_pod", _shard(history, random), random.random() < 0.5)


def _no_node_fits(history, random, time):
    history.at(time, "add_unplaceable", random.randint(2, 6))


def _rollout(history, _, time):
    history.at(time, "roll", "web:2")


def _bad_image(history, random, time):
    history.at(time, "roll", "web:typo")
    if random.random() < 0.5:
        history.at(time + random.uniform(20, 70), "roll", "web:1")


def _slow_pull(history, _, time):
    history.at(time, "roll", "web:huge")
    history.length = max(history.length, time + 70 + AFTERMATH)


def _job(history, random, time):
    demand = random.choice([10, 150, 600])
    history.at(time, "add_job", random.randint(1, 3), random.choice([2, 10, 40]), demand)


def _hog(history, random, time):
    history.at(time, "add_hog", _node(history, random), random.choice([0, 100, 200]))
    history.length = max(history.length, time + 40 + AFTERMATH)


def _node_metrics_vanish(history, random, time):
    if random.random() < 0.7:
        history.at(-1, "hide_nodes")
        history.length = max(history.length, 40 + AFTERMATH)
    else:
        history.at(time / 3, "hide_nodes")
        history.length = max(history.length, time / 3 + NODE_SAMPLE_LIFE + AFTERMATH)


def _pod_metrics_lost(history, random, time):
    history.at(time, "hide_pods", random.choice([None, _shard(history, random)]))
    history.at(time + random.choice([20, 50, 100]), "show_pods")


def _drain(history, random, time):
    node = _node(history, random)
    history.at(time, "drain", node)
    history.at(time + 30, "uncordon", node)


def _preemption(history, random, time):
    node = _node(history, random)
    history.at(time, "add_urgent", node, history.nodes[node] - history.request - 150)


def _lost_node(history, random, time):
    node = _node(history, random)
    history.at(time, "lose", node)
    history.at(time + random.choice([30, 70, 130]), random.choice(["regain", "remove"]), node)


def _operator_restart(history, random, time):
    history.at(time, "stop_operator")
    history.at(time + random.uniform(0.5, 4), "start_operator")


EVENTS = {
    "load step": _load_step,
    "hot shard": _hot_shard,
    "idle container crashes": _crash,
    "scale up": _scale_up,
    "scale down": _scale_down,
    "scale to zero": _scale_to_zero,
    "pod away for a minute": _pod_away,
    "pod deleted": _pod_deleted,
    "replicas that no node fits": _no_node_fits,
    "rollout": _rollout,
    "bad image": _bad_image,
    "slow pull": _slow_pull,
    "short-lived pods": _job,
    "hog": _hog,
    "node metrics vanish": _node_metrics_vanish,
    "pod metrics lost": _pod_metrics_lost,
    "drain": _drain,
    "preemption": _preemption,
    "lost node": _lost_node,
    "operator restart": _operator_restart,
}
MISHAPS = {
    "webhook unreachable": ("break_webhook", "unreachable"),
    "webhook frozen": ("break_webhook", "frozen"),
    "a policy refuses pods": ("refuse_pods", "a policy says no"),
}
_SCALING = ("scale up", "scale down", "scale to zero", "pod away for a minute")
_COMPANIONS = {
    "quota": "pod away for a minute",
    "high requests, low use": "node metrics vanish",
    "HPA": "load step",
}
FEATURES = (
    *("Deployment", "StatefulSet", "Guaranteed", "Burstable, Floor", "Burstable, Follow"),
    *("pooled total", "fixed total", *SETTINGS, *EVENTS, "admission", *MISHAPS),
)
