"""The pods that workloads stand for, less those of them that were given."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice

from coschedule.api.status import Skip
from coschedule.errors import InputError
from coschedule.kube.objects.pods import controller_of, parse_pod
from coschedule.kube.protocol import Json
from coschedule.model.pods import Pod
from coschedule.preview import templates
from coschedule.preview.manifests import Manifest, Note
from coschedule.preview.placement import Placement

MAX_REPLICAS = 20_000
"""Of all workloads together."""

_Key = tuple[str, str, str]
"""Namespace, kind and name."""
_Found = Mapping[str, Sequence[Manifest]]

_GONE = (Skip.FINISHED, Skip.TERMINATING)
_UNDER_ANOTHER = {
    "ReplicaSet": ("Deployment", "Rollout"),
    "ReplicationController": ("DeploymentConfig",),
    "Job": ("CronJob",),
}
"""With the kinds that make them."""


def stand_ins(found: _Found, given: Sequence[Pod], placement: Placement, note: Note) -> list[Pod]:
    every = {_key(each.raw): each for kind in templates.WORKLOADS for each in found[kind]}
    workloads = {key: each for key, each in every.items() if _top(key, every) == key}
    running = _by_workload(given, every, workloads)
    autoscalers = {
        (each.raw["metadata"]["namespace"], target["kind"], target["name"]): each.raw["spec"]
        for each in found["HorizontalPodAutoscaler"]
        for target in [each.raw["spec"]["scaleTargetRef"]]
    }
    taken = {(pod.namespace, pod.name) for pod in given}
    made: list[Pod] = []
    counts = []
    for key, workload in workloads.items():
        (namespace, kind, name), raw, own = key, workload.raw, running[key]
        spec = templates.pod_template(raw)["spec"]
        wanted, hosts = templates.replicas(raw, autoscalers.get(key)), None
        missing = wanted - len(own)
        if kind == "DaemonSet":
            hosts = placement.without_daemon(spec, own)
            missing = len(hosts) if wanted else 0
        if len(made) + missing > MAX_REPLICAS:
            raise InputError(f"{workload.where}: workloads stand for at most {MAX_REPLICAS:,} pods")
        ranges = [r.raw for r in found["LimitRange"] if r.raw["metadata"]["namespace"] == namespace]
        names = islice(_free_names(raw, wanted, taken), max(missing, 0))
        pods = [parse_pod(templates.pod_of(raw, *named, ranges)) for named in names]
        made += placement.place(pods, spec, hosts)
        taken |= {(namespace, pod.name) for pod in pods}
        if pods:
            counts.append(f"{len(pods)} for {kind} {name}")
    if counts:
        more = f", and those of {len(counts) - 5} more" if len(counts) > 5 else ""
        note(f"pods are made up for replicas that were not given: {', '.join(counts[:5])}{more}")
    return made


def _key(raw: Json) -> _Key:
    return raw["metadata"]["namespace"], raw["kind"], raw["metadata"]["name"]


def _top(key: _Key, every: Mapping[_Key, Manifest]) -> _Key:
    """The Deployment of a ReplicaSet, or the CronJob of a Job, if that was given too."""
    owner = controller_of(every[key].raw["metadata"])
    above = key[0], owner.get("kind", ""), owner.get("name", "")
    return above if above in every and above[1] not in _UNDER_ANOTHER else key


def _by_workload(
    pods: Sequence[Pod], every: Mapping[_Key, Manifest], workloads: Mapping[_Key, Manifest]
) -> dict[_Key, list[Pod]]:
    """By its owner, or else by its labels if its owners do not tell."""
    found: dict[_Key, list[Pod]] = defaultdict(list)
    for pod in (pod for pod in pods if pod.obstacle not in _GONE):
        kind, name = pod.workload or ("", "")
        # `workload` names the Deployment, even where only its ReplicaSet was given.
        replica_set = "ReplicaSet", f"{name}-{pod.labels.get('pod-template-hash')}"
        owners = [key for o in ((kind, name), replica_set) if (key := (pod.namespace, *o)) in every]
        if not owners and kind in ("", *_UNDER_ANOTHER):
            owners = [
                key
                for key, each in workloads.items()
                if key[0] == pod.namespace and _could_be_of(pod, each.raw)
            ]
        if owners:
            found[_top(owners[0], every)].append(pod)
    return found


def _could_be_of(pod: Pod, workload: Json) -> bool:
    """A pod with no owner and no node is yet to be applied, and will run beside the replicas."""
    if not templates.selects(workload, pod.labels):
        return False
    if pod.workload:
        return workload["kind"] in _UNDER_ANOTHER[pod.workload[0]]
    needed = {each["name"] for each in templates.pod_template(workload)["spec"]["containers"]}
    return bool(pod.node) and needed <= {each.name for each in pod.containers}


def _free_names(raw: Json, replicas: int, taken: set[tuple[str, str]]) -> Iterator[tuple[str, int]]:
    """With their ordinals. Only a StatefulSet's are those that the cluster would give."""
    namespace, kind, name = _key(raw)
    first = raw["spec"].get("ordinals", {}).get("start", 0) if kind == "StatefulSet" else None
    for ordinal in count() if first is None else range(first, first + replicas):
        if (namespace, f"{name}-{ordinal}") not in taken:
            yield f"{name}-{ordinal}", ordinal
