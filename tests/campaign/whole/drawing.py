"""Draws a history from a seed."""

from random import Random

from tests.campaign.faults import CALL_FAULTS
from tests.campaign.history import Faults
from tests.campaign.sources import METRICS, SENSOR
from tests.campaign.whole.forgery import FORGERIES
from tests.campaign.whole.history import CLASSES, SELECTED, SHAPES, WHOLE, History, Workload

POOLS = "Workload", "Namespace", "Cluster"
KINDS = "Deployment", "Deployment", "StatefulSet", "Job", "Pod"
CHOICES = None, None, None, ["*"], ["app", "proxy"], ["proxy"], ["app"], []
"""A job's `containers`. With None there are no jobs, and with [] the job names none."""
MOST_REPLICAS = 3


def draw(seed):
    random = Random(f"whole {seed}")
    namespaces = [f"team-{each}" for each in "abcd"[: random.choice([2, 2, 3, 4])]]
    homes = namespaces + random.choices(namespaces, k=random.randint(0, 5 - len(namespaces)))
    workloads = [_workload(random, home, f"w{index}") for index, home in enumerate(homes)]
    history = History(seed, namespaces, workloads, spec={})
    history.features += (f for each in workloads for f in (each.kind, each.shape, each.qos))
    _schedule(history, random)
    for namespace in namespaces:
        if random.random() < 0.2:
            history.rules[namespace] = random.choice([_quota, _range])(history, random, namespace)
            history.features.append(history.rules[namespace][0])
    _events(history, random)
    history.steps.sort(key=lambda step: step.time)
    history.features = sorted(set(history.features))
    return history


def _workload(random, namespace, name):
    kind, shape = random.choice(KINDS), random.choice(SHAPES)
    proxy = 0 if shape == "one container" else random.choice([100, 150, 200])
    if shape == "pod-level limit":
        proxy = random.choice([0, 100])
    return Workload(
        *(namespace, name, kind, 1 if kind == "Pod" else random.randint(1, 2)),
        *(shape, random.choice(CLASSES), random.choice([300, 400, 500, 800]), proxy),
        probes=None if kind == "Job" else random.choice([None, None, "cheap", "cheap", "costly"]),
    )


def _schedule(history, random):
    spec = history.spec
    spec["poolBy"] = random.choice([*POOLS, "Cluster"])
    if (jobs := _jobs(random)) is not None:
        spec["jobs"] = jobs
    if random.random() < 0.5:
        spec["namespaceSelector"] = {"matchLabels": SELECTED}
    history.sensor = random.random() < 0.3
    if history.sensor and random.random() < 0.5:
        history.burst = random.choice([1, 2, 5])
        spec["burst"] = f"{history.burst}s"
    if random.random() < 0.35:
        total = _largest_pool(history) * random.choice([0.8, 1, 1, 1.3])
        spec["totalCPU"] = f"{round(total, -1):.0f}m"
        history.admission = random.random() < 0.6
    if spec["poolBy"] == "Cluster" and random.random() < 0.5:
        history.forger = random.choice(history.namespaces)
    history.features += [f"poolBy: {spec['poolBy']}", "containers" if jobs else "default jobs"]
    history.features += (each for each in ("totalCPU", "namespaceSelector") if each in spec)
    history.features += (each for each in ("sensor", "burst", "admission") if vars(history)[each])


def _jobs(random):
    if (names := random.choice(CHOICES)) is None:
        return None
    job = {"name": "all", "requests": random.choice(["Floor", "Floor", "Follow"])}
    return [job | ({"containers": names} if names else {})]


def _largest_pool(history):
    pools = {}
    for each in history.workloads:
        key = {"Workload": each.name, "Namespace": each.namespace}.get(history.spec["poolBy"])
        pools[key] = pools.get(key, 0) + each.replicas * sum(each.limits.values())
    return max(pools.values())


def _quota(history, random, namespace):
    """It has room for every pod that there can be, at its own size, and for no more."""
    most = {"Deployment": 2 * MOST_REPLICAS, "StatefulSet": MOST_REPLICAS, "Job": 2, "Pod": 1}
    own = (each for each in history.workloads if each.namespace == namespace)
    hard = sum(most[each.kind] * sum(each.limits.values()) for each in own)
    return "ResourceQuota", {"hard": {random.choice(["limits.cpu", "requests.cpu"]): f"{hard}m"}}


def _range(history, random, namespace):
    own = [each for each in history.workloads if each.namespace == namespace]
    largest = max(sum(each.limits.values()) for each in own) + random.choice([0, 100, 300])
    rules = [{"type": "Pod", "max": {"cpu": f"{largest}m"}}]
    rules.append({"type": "Pod", "maxLimitRequestRatio": {"cpu": "6"}})
    if not any(WHOLE in each.limits for each in own):
        rules.append({"type": "Container", "max": {"cpu": f"{largest}m"}, "min": {"cpu": "20m"}})
        rules.append({"type": "Container", "maxLimitRequestRatio": {"cpu": "6"}})
    return "LimitRange", {"limits": [random.choice(rules)]}


def _events(history, random):
    """A sensor's every tenth of a second costs, so its histories are short."""
    span, source = (22, SENSOR) if history.sensor else (100, METRICS)
    history.length = span + source.repays + 8
    if random.random() < 0.92:
        _loan(history, random, span)
    events = [_demand, _demand, _roll, _roll, _scale, _replace, _crash, _restart, _mode, _choice]
    # Outside a pool that spans namespaces, a tenant's annotations are rightly believed.
    events += [] if history.forger else [_pool_by, _label, _own_schedule]
    for event in random.choices(events, k=random.randint(1, 4)):
        history.features.append(event(history, random, random.uniform(span / 5, span)))
    for _ in range(random.randint(1, 4) if history.forger else 0):
        own = [each for each in history.workloads if each.namespace == history.forger]
        name, time = random.choice(list(FORGERIES)), random.uniform(-span / 10, span)
        history.at(time, "teams", "forge", random.choice(own).name, random.randrange(2), name)
        history.features.append(name)
    if random.random() < 0.2:
        calls = [name for name in CALL_FAULTS if random.random() < 0.4]
        history.faults = Faults(calls, until=random.uniform(span / 3, span))
        history.features += calls
    if history.forger:
        # Only a busy tenant shows that its home share has fallen.
        others = [each for each in history.workloads if each.namespace != history.forger]
        _set_demand(history, random, random.uniform(0, span / 2), random.choice(others), 1, 2)


def _set_demand(history, random, time, workload, low, high):
    name, pod = random.choice(workload.containers), random.randrange(workload.replicas)
    limit = workload.limits.get(name, workload.limit)
    demand = round(limit * random.uniform(low, high))
    history.at(time, "teams", "set_demand", workload.name, pod, name, demand)


def _loan(history, random, span):
    """Some containers borrow early, and then some lenders want their own back."""
    for workload in random.choices(history.workloads, k=random.randint(1, 3)):
        _set_demand(history, random, random.uniform(-span / 4, span / 4), workload, 1.5, 4)
    for workload in random.choices(history.workloads, k=random.randint(1, 2)):
        _set_demand(history, random, random.uniform(span / 2, span), workload, 0.9, 2)


# Each returns the name of its feature.


def _demand(history, random, time):
    workload = random.choice(history.workloads)
    _set_demand(history, random, time, workload, *random.choice([(0, 0.3), (0.8, 3)]))
    return "demand moves"


def _controlled(history, random):
    kinds = "Deployment", "StatefulSet"
    return random.choice([w.name for w in history.workloads if w.kind in kinds] or [None])


def _roll(history, random, time):
    if name := _controlled(history, random):
        history.at(time, "teams", "roll", name)
    return "rollout" if name else "nothing to roll"


def _scale(history, random, time):
    if name := _controlled(history, random):
        history.at(time, "teams", "scale", name, random.randint(0, MOST_REPLICAS))
    return "scaling" if name else "nothing to scale"


def _replace(history, random, time):
    history.at(time, "teams", "delete_pod", random.choice(history.workloads).name, 0)
    return "pod deleted"


def _crash(history, random, time):
    workload = random.choice(history.workloads)
    history.at(time, "teams", "crash", workload.name, 0, random.choice(workload.containers))
    return "crash"


def _restart(history, random, time):
    history.at(time, "operator", "stop", random.uniform(0.05, 2))
    return "operator restarts"


def _mode(history, random, time):
    history.at(time, "platform", "edit", {"mode": random.choice(["Off", "Off", "Recommend"])})
    if random.random() < 0.7:
        history.at(time + random.uniform(0, 6), "platform", "edit", {"mode": "Apply"})
    return "mode edited"


def _choice(history, random, time):
    history.at(time, "platform", "edit", {"jobs": _jobs(random)})
    return "containers edited"


def _pool_by(history, random, time):
    others = [each for each in POOLS if each != history.spec["poolBy"]]
    history.at(time, "platform", "edit", {"poolBy": random.choice(others)})
    return "poolBy edited"


def _label(history, random, time):
    history.spec["namespaceSelector"] = {"matchLabels": SELECTED}
    history.at(time, "platform", "label", namespace := random.choice(history.namespaces), False)
    if random.random() < 0.5:
        history.at(time + random.uniform(0, 6), "platform", "label", namespace, True)
    return "namespace relabelled"


def _own_schedule(history, random, time):
    history.at(time, "platform", "add_own", namespace := random.choice(history.namespaces))
    if random.random() < 0.4:
        history.at(time + random.uniform(0, 6), "platform", "delete_own", namespace)
    return "own CoSchedule"
