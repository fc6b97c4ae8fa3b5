"""kopf, watching our own two resources.

It has a thread to itself: on the main loop it would take over the signals, and on exit cancel
tasks that are not its own. Only event handlers are used, so it adds no finalizer or annotation.
"""

import asyncio
import logging
import threading
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import kopf

from coschedule.api.names import GROUP, VERSION
from coschedule.kube import kinds
from coschedule.kube.gateway import Deliver
from coschedule.kube.kubernetes import Kubernetes
from coschedule.model.records import Object

log = logging.getLogger(__name__)

_RESTART_DELAY = 2.0
_LOGIN_LIFETIME = timedelta(minutes=5)


async def watch_resources(api: Kubernetes, namespaces: Sequence[str], deliver: Deliver) -> None:
    """Runs until cancelled, and starts kopf again whenever it gives up."""
    stop = threading.Event()
    registry = _registry(api, deliver, asyncio.get_running_loop())

    def run() -> None:
        while not stop.is_set():
            operator = kopf.operator(
                registry=registry,
                settings=_settings(),
                standalone=True,
                # Left out, it is made from the user's name, which a container's uid may lack.
                identity="coschedule",  # type: ignore[arg-type]
                clusterwide=not namespaces,
                namespaces=namespaces,
                stop_flag=stop,
            )
            try:
                asyncio.run(operator)
            except Exception as error:
                log.warning("the watch of CoSchedules stopped, and will restart: %s", error)
            stop.wait(_RESTART_DELAY)

    threading.Thread(target=run, name="kopf", daemon=True).start()
    try:
        await asyncio.Future()
    finally:
        stop.set()


def _settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.scanning.disabled = True
    settings.posting.enabled = False
    settings.process.ultimate_exiting_timeout = None
    settings.watching.server_timeout = 240
    settings.watching.client_timeout = 270
    settings.watching.connect_timeout = 5
    settings.networking.request_timeout = 30
    settings.networking.error_backoffs = [0.5, 1, 1, 2, 2, 2]
    return settings


def _registry(
    api: Kubernetes, deliver: Deliver, main: asyncio.AbstractEventLoop
) -> kopf.OperatorRegistry:
    registry = kopf.OperatorRegistry()

    @kopf.on.login(registry=registry)
    async def login(**_: Any) -> kopf.ConnectionInfo:
        header = await asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(api.authorization(), main)
        )
        scheme, _space, token = (header or "").strip().partition(" ")
        return kopf.ConnectionInfo(
            server=api.configuration.host,
            ca_path=api.configuration.ssl_ca_cert,
            insecure=not api.configuration.verify_ssl,
            certificate_path=api.configuration.cert_file,
            private_key_path=api.configuration.key_file,
            proxy_url=api.configuration.proxy,
            scheme=scheme or None,
            token=token or None,
            expiration=datetime.now(UTC) + _LOGIN_LIFETIME,
        )

    async def forward(event: kopf.RawEvent, param: kinds.Kind[Object], **_: Any) -> None:
        main.call_soon_threadsafe(deliver, param, event["type"] or "ADDED", dict(event["object"]))

    for kind in kinds.SCHEDULE, kinds.CAPACITY:
        kopf.on.event(GROUP, VERSION, kind.plural, id=kind.plural, param=kind, registry=registry)(
            forward  # type: ignore[arg-type]
        )
    return registry
