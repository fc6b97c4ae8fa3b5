"""Why a Job lacks pods. Unlike a Deployment, it tells of a refused pod only in its events."""

import re
from dataclasses import dataclass

from coschedule.kube.protocol import Api, ApiError, Json

_PREAMBLE = re.compile(r'.*?Error creating: (pods ("[^"]*" )?is forbidden: )?')
"""It holds the pod's name, which is another at each try."""
_IDENTITY = re.compile(r"runAsUser(?!=0)|runAsGroup|fsGroup", re.IGNORECASE)
"""Pod Security's `runAsUser=0` is about an injected container: workers never ask for root."""


@dataclass(frozen=True, slots=True)
class Shortfall:
    pods: int
    wanted: int
    cause: str | None = None

    @property
    def message(self) -> str:
        count = f"the Job has {self.pods} of its {self.wanted} pods"
        return f"{count}: {self.cause}" if self.cause else count


def shortfall(job: Json) -> Shortfall | None:
    spec, status = job["spec"], job.get("status") or {}
    pods = (status.get("active") or 0) + (status.get("succeeded") or 0)
    if pods >= spec["parallelism"]:
        return None
    return Shortfall(pods, spec["parallelism"], "it is suspended" if spec.get("suspend") else None)


async def refusal(api: Api, job: Json) -> str | None:
    """The API server's latest objection to a pod, unless one has been admitted since."""
    meta = job["metadata"]
    path = f"/api/v1/namespaces/{meta['namespace']}/events"
    params = {"fieldSelector": f"involvedObject.uid={meta['uid']}"}
    try:
        events = (await api.request("GET", path, params=params))["items"]
    except ApiError as error:
        return f"its events may say why, but cannot be read: {error.message}"
    tries = [each for each in events if each.get("reason") in ("FailedCreate", "SuccessfulCreate")]
    last = max(tries, key=_order, default=None)
    if last is None or last["reason"] != "FailedCreate":
        return None
    return _PREAMBLE.sub("", last.get("message", ""), count=1)


def objects_to_user(refusal: str | None) -> bool:
    return bool(refusal and _IDENTITY.search(refusal))


def _order(event: Json) -> tuple[str, bool]:
    """Times are whole seconds, and one batch of pods can be admitted in part."""
    return event.get("lastTimestamp") or "", event["reason"] == "FailedCreate"
