"""Writes workers' terms on their pods, until they have arrived."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from coschedule.api.names import REMINDER_ANNOTATION, TERMS_ANNOTATION
from coschedule.jobs.trade import News
from coschedule.kube.gateway import Gateway
from coschedule.kube.protocol import MERGE_PATCH
from coschedule.model.pods import Pod
from coschedule.model.writes import Cause, Refusal
from coschedule.training.progress import Progress
from coschedule.training.terms import dump_terms, parse_terms

log = logging.getLogger(__name__)

_REMIND_AT = (1, 2, 4, 8, 16)
"""Looks without a confirmation. By the last, the kubelet's own periodic sync is due."""


@dataclass(slots=True)
class Teller:
    """Of one Job."""

    gateway: Gateway
    _unconfirmed: dict[tuple[str, str], int] = field(default_factory=dict)
    """By pod UID and terms, for how many looks."""
    _has_warned: bool = False

    async def tell(self, news: Sequence[News]) -> None:
        for each in news:
            await self._annotate(each.pod, {TERMS_ANNOTATION: dump_terms(each.terms)})

    async def remind(self, pods: Sequence[Pod], reports: Mapping[int, Progress]) -> None:
        """A kubelet refreshes the file when it syncs the pod, and can miss a change that comes
        during a sync. Another change makes it sync again, in place of a minute later."""
        before, self._unconfirmed = self._unconfirmed, {}
        for pod in pods:
            worker = pod.worker
            if not (worker and worker.terms and (report := reports.get(worker.index))):
                continue
            # Until its first round, a worker is reading its data and looks for no terms.
            if report.round and report.terms != parse_terms(worker.terms):
                key = pod.uid, worker.terms
                looks = self._unconfirmed[key] = before.get(key, 0) + 1
                if looks in _REMIND_AT:
                    await self._annotate(pod, {REMINDER_ANNOTATION: str(pod.version)})

    async def _annotate(self, pod: Pod, annotations: Mapping[str, str]) -> None:
        body = {"metadata": {"uid": pod.uid, "annotations": annotations}}
        path = f"/api/v1/namespaces/{pod.namespace}/pods/{pod.name}"
        try:
            await self.gateway.send(
                "PATCH", path, "patch on pods", body=body, content_type=MERGE_PATCH
            )
        except Refusal as refusal:
            # The run goes on with the shares that it has, and so do all other runs.
            if refusal.cause is not Cause.STALE and not self._has_warned:
                log.warning("%s was not told its terms: %s", pod.name, refusal.message)
                self._has_warned = True
