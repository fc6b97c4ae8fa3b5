"""What must hold once a history is over, and once its schedules are deleted."""

from coschedule.simulator import pod_level, sizes
from tests.campaign.reading import (
    IGNORE,
    ORIGINAL,
    RECORDS,
    annotation,
    condition,
    key_of,
    millicores,
    name_of,
)
from tests.campaign.whole.forgery import SCHEDULE
from tests.campaign.whole.pools import UNMANAGED

WRONG_TOTAL = "wrong total"
OWN_POD = "a forger's own pod is in no pool"


def wrong_total(stage, pools):
    """The ClusterCoSchedule's status gives the sum of its pools' totals."""
    body = stage.cluster.get("ClusterCoSchedule", SCHEDULE)
    own = [pool for name, pool in pools.items() if name != UNMANAGED and "/" not in name]
    spec = body["spec"]
    if spec.get("mode") == "Off" or "totalCPU" in spec:
        return None
    # A pod that asks to be left alone takes its own limit with it.
    true = sum(u.original for pool in own for u in pool.units if not annotation(u.pod, IGNORE))
    told = millicores(body.get("status", {}).get("total") or 0)
    return f"status says {told}m, and the pods bring {true}m" if told != true else None


def unmanaged_forgers(stage, pools):
    """Nothing has replaced their forged records, which count once no pool spans namespaces."""
    applied = (unit for pool in pools.values() if pool.mode == "Apply" for unit in pool.units)
    managed = {unit.running for unit in applied if not annotation(unit.pod, IGNORE)}
    return [
        unit
        for pool in pools.values()
        for unit in pool.units
        if stage.teams.forged.get(unit.running.key, {}).get(ORIGINAL)
        if unit.running not in managed and not condition(unit.pod, ORIGINAL)
    ]


def left_behind(stage):
    """The first thing that is not as it would be had there never been an operator."""
    cluster = stage.cluster
    for report in cluster.objects("CoScheduleReport"):
        return f"the report in {key_of(report)[0]}"
    for key, running in cluster.kubelets.pods.items():
        pod = cluster.store.objects["Pod"][key]
        workload = stage.teams.workloads.get(pod["metadata"]["labels"].get("app"))
        if not workload or not running.kernel:
            continue
        own = sizes.desired(pod_level.completed(sizes.defaulted(workload.template())))
        if not (sizes.desired(pod) == running.kernel == own):
            return f"{name_of(pod)} has {sizes.desired(pod)}, and had {own}"
        forged = stage.teams.forged.get(key, {})
        for name in RECORDS:
            if annotation(pod, name) not in (None, forged.get(name)):
                return f"the annotation {name} of {name_of(pod)}"
            if any(each["type"] == name for each in pod["status"]["conditions"]):
                return f"the condition {name} of {name_of(pod)}"
        for name, quota in running.written.items():
            if quota != sizes.cpu(own[name], "limits"):
                return f"a quota of {quota}m in {name_of(pod)}/{name}"
    return None
