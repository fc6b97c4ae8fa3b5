"""Keeps the API server calling the leader's webhook, for the namespaces that need it.

kopf can manage a webhook's configuration too, but with a timeout of 30 s and for all namespaces.
The chart owns the empty configuration, so that uninstalling removes it. We patch it, and watch
it, since a replace by Helm or Argo CD empties it again.
"""

import asyncio
import base64
import contextlib
import logging
import secrets
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from kubernetes.client.models import (
    AdmissionregistrationV1ServiceReference,
    AdmissionregistrationV1WebhookClientConfig,
    V1LabelSelector,
    V1LabelSelectorRequirement,
    V1MatchCondition,
    V1MutatingWebhook,
    V1RuleWithOperations,
)

from coschedule.api.bodies import body_of
from coschedule.api.names import GROUP, WEBHOOK_LABEL
from coschedule.kube.objects import kinds
from coschedule.kube.protocol import MERGE_PATCH, Api, ApiError, Json
from coschedule.kube.webhook.review import TIMEOUT, Webhook

log = logging.getLogger(__name__)

HANDLER, PROBE_HANDLER = "pods", "probe"

_CONFIGURATIONS = "/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations"
_OWN_PODS = "coschedule", "coschedule-sensor"
_CHECK = 2.0
"""Seconds between looks at the certificate, and between attempts."""
_PAUSE = 0.1
"""Seconds after each change that is seen, in case somebody undoes every write at once."""
_REPAIR = 60.0
"""Seconds after which all is written again, in case somebody has changed it."""


class Certificate(Protocol):
    def install(self) -> tuple[Path, Path]:
        """The files of the certificate and its key, which are kept current until `remove`."""

    def remove(self) -> None: ...

    def authority(self) -> bytes:
        """What the API server must trust from now on."""


@dataclass(frozen=True, slots=True)
class Endpoint:
    namespace: str
    name: str
    """Of both the Service and the MutatingWebhookConfiguration."""
    pod: str
    port: int
    certificate: Certificate
    address: str | None = None
    """None for all."""
    path: str = field(default_factory=lambda: f"/{secrets.token_hex(16)}")
    """Unguessable, or any pod in the cluster could have room made for pods that do not exist."""


async def keep_registered(api: Api, endpoint: Endpoint, webhook: Webhook) -> None:
    clock, reservations = asyncio.get_running_loop().time, webhook.reservations
    trusted: list[bytes] = []
    wanted: list[Json] = []
    written, due, trouble = None, 0.0, ""
    undone = asyncio.Event()

    def seen(configuration: Json) -> None:
        """Other changes wait for the repair, lest we race a platform that insists on its own."""
        if _clients(configuration.get("webhooks") or []) != _clients(wanted):
            undone.set()
            reservations.namespaces_changed.set()

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_watch(api, endpoint.name, seen))
        while True:
            reservations.namespaces_changed.clear()
            if undone.is_set():
                undone.clear()
                written = None
            try:
                if (authority := endpoint.certificate.authority()) not in trusted[:1]:
                    # The last is served until kopf has reloaded.
                    trusted = [authority, *trusted[:1]]
                if reservations.namespaces is not None and webhook.may_write():
                    wanted = _webhooks(endpoint, b"\n".join(trusted), reservations.namespaces)
                    if wanted != written or clock() >= due:
                        path = f"{_CONFIGURATIONS}/{endpoint.name}"
                        await _patch(api, path, {"webhooks": wanted})
                        await _take_the_label(api, endpoint)
                        written, due = wanted, clock() + _REPAIR
                trouble = ""
            except (ApiError, OSError) as error:
                if trouble != (trouble := str(error)):
                    log.warning(
                        "cannot register the webhook, so new pods may get no room: %s", error
                    )
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_CHECK):
                    await reservations.namespaces_changed.wait()


async def _watch(api: Api, name: str, seen: Callable[[Json], None]) -> None:
    """A watch from no version begins with the object as it is, so nothing is missed."""
    params = {"fieldSelector": f"metadata.name={name}", "timeoutSeconds": "240"}
    warned = False
    while True:
        wait = _CHECK
        try:
            async with contextlib.aclosing(api.watch(_CONFIGURATIONS, params)) as events:
                async for event in events:
                    seen(event["object"])
                    await asyncio.sleep(_PAUSE)
        except ApiError as error:
            if error.status == 403:
                if not warned:
                    log.warning("a replaced webhook will take up to a minute to mend: %s", error)
                warned, wait = True, _REPAIR
        await asyncio.sleep(wait)


def _clients(webhooks: list[Json]) -> list[Json]:
    return [each["clientConfig"] for each in webhooks]


def _webhooks(endpoint: Endpoint, authority: bytes, namespaces: Collection[str]) -> list[Json]:
    if not namespaces:
        return []

    def entry(handler: str, operation: str, where: Collection[str]) -> V1MutatingWebhook:
        service = AdmissionregistrationV1ServiceReference(
            namespace=endpoint.namespace,
            name=endpoint.name,
            port=endpoint.port,
            path=f"{endpoint.path}/{handler}",
        )
        on_pods = V1RuleWithOperations(
            api_groups=[""],
            api_versions=["v1"],
            resources=["pods"],
            operations=[operation],
            scope="Namespaced",
        )
        return V1MutatingWebhook(
            name=f"{handler}.{GROUP}",
            client_config=AdmissionregistrationV1WebhookClientConfig(
                service=service, ca_bundle=base64.b64encode(authority).decode()
            ),
            rules=[on_pods],
            namespace_selector=_selector("kubernetes.io/metadata.name", "In", where),
            failure_policy="Ignore",
            timeout_seconds=TIMEOUT,
            side_effects="NoneOnDryRun",
            admission_review_versions=["v1"],
        )

    new_pods = entry(HANDLER, "CREATE", namespaces)
    new_pods.object_selector = _selector("app.kubernetes.io/name", "NotIn", _OWN_PODS)
    new_pods.reinvocation_policy = "IfNeeded"
    probes = entry(PROBE_HANDLER, "UPDATE", [endpoint.namespace])
    probes.object_selector = _selector(WEBHOOK_LABEL, "In", [endpoint.name])
    probes.match_conditions = [V1MatchCondition(name="dry-run", expression="request.dryRun")]
    return [body_of(new_pods), body_of(probes)]


def _selector(key: str, operator: str, values: Collection[str]) -> V1LabelSelector:
    rule = V1LabelSelectorRequirement(key=key, operator=operator, values=sorted(values))
    return V1LabelSelector(match_expressions=[rule])


async def _take_the_label(api: Api, endpoint: Endpoint) -> None:
    """The Service selects it. A former leader may be in no state to give it up."""
    params = {"labelSelector": f"{WEBHOOK_LABEL}={endpoint.name}"}
    found = await api.request("GET", kinds.POD.path(endpoint.namespace), params=params)
    holders = {each["metadata"]["name"] for each in found["items"] or ()}
    for name in sorted(holders ^ {endpoint.pod}):
        labels = {WEBHOOK_LABEL: endpoint.name if name == endpoint.pod else None}
        await _patch(
            api, kinds.POD.path(endpoint.namespace, name), {"metadata": {"labels": labels}}
        )


async def _patch(api: Api, path: str, body: Json) -> None:
    params = {"fieldManager": "coschedule"}
    await api.request("PATCH", path, params=params, body=body, content_type=MERGE_PATCH)
