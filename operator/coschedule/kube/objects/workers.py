"""What a training worker's pod says of the worker. Injectors may have added other containers."""

from collections.abc import Mapping

from coschedule.api.names import TERMS_ANNOTATION
from coschedule.kube.objects.lifecycle import condition
from coschedule.kube.protocol import Json
from coschedule.model.pods import WORKER_CONTAINER, Worker

_INDEX = "batch.kubernetes.io/job-completion-index"


def worker_of(pod: Json, containers: Mapping[str, Json]) -> Worker | None:
    """`containers` are their statuses, by name."""
    meta, status = pod["metadata"], pod.get("status") or {}
    annotations = meta.get("annotations") or {}
    index = annotations.get(_INDEX)
    jobs = [owner for owner in meta.get("ownerReferences") or () if owner["kind"] == "Job"]
    if not (jobs and index and index.isdecimal() and len(index) < 10):
        return None
    others = {name: each.get("state") or {} for name, each in containers.items()}
    own = others.pop(WORKER_CONTAINER, {})
    trouble = _trouble(pod, own, others) or condition(status, "PodScheduled").get("message")
    return Worker(
        job_uid=jobs[0].get("uid", ""),
        index=int(index),
        address=status.get("podIP") if "running" in own else None,
        termination_message=(own.get("terminated") or {}).get("message"),
        trouble=trouble or None,
        terms=annotations.get(TERMS_ANNOTATION),
    )


def _trouble(pod: Json, own: Json, others: Mapping[str, Json]) -> str:
    ended, troubles = own.get("terminated") or {}, [_waits_for(own)]
    if "waiting" in own:
        troubles += [f"container {n}: {why}" for n, s in others.items() if (why := _waits_for(s))]
    if ended.get("reason") == "OOMKilled":
        troubles.append("a worker ran out of memory")
    if ended.get("exitCode"):
        # Kubernetes itself ends the sidecars that are init containers.
        troubles += [
            f"a worker has failed, and is not replaced while container {each['name']} runs"
            for each in pod["spec"]["containers"]
            if "running" in others.get(each["name"], ())
        ]
    return "; ".join(filter(None, troubles))


def _waits_for(state: Json) -> str | None:
    return (state.get("waiting") or {}).get("message")
