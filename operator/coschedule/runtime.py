"""One replica of the operator, on any cluster: wait for the Lease, then cache and control."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass

from coschedule.api.names import HOME_NAMESPACE
from coschedule.burst.broker import Broker
from coschedule.control.loop import ControlLoop
from coschedule.jobs.runner import Runner
from coschedule.kube.gateway import Gateway, ResourceWatch, UsageSource
from coschedule.kube.lease import Lease
from coschedule.kube.protocol import Api
from coschedule.kube.webhook.review import Webhook
from coschedule.resize.setbacks import DEFAULT_TIMEOUT
from coschedule.state import State
from coschedule.telemetry.progress import Progress
from coschedule.usage.metrics_api import MetricsApi
from coschedule.usage.sensor.sensors import Sensors
from coschedule.usage.sensor.settings import SensorSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    namespaces: tuple[str, ...] = ()
    """None means all."""
    lease_namespace: str | None = None
    """Without it there is no election, and this must be the only replica."""
    lease_name: str = "coschedule"
    identity: str = "coschedule"
    write_rate: float = 100.0
    resize_rate: float | None = None
    """Without it, half of the write rate."""
    resize_timeout: float = DEFAULT_TIMEOUT
    worker_image: str | None = None
    """Without it, training is off."""
    worker_pull_secrets: tuple[str, ...] = ()
    sensors: SensorSettings | None = None
    paused: bool = False
    """Every CoSchedule is taken to be in mode Off."""


async def operate(
    api: Api,
    settings: Settings,
    *,
    now: Callable[[], float] = time.time,
    progress: Progress | None = None,
    usage: UsageSource | None = None,
    resources: ResourceWatch | None = None,
    serve: Callable[[Webhook], Coroutine[None, None, None]] | None = None,
) -> None:
    """Runs until cancelled, and then releases the Lease.

    `serve` has the API server call a term's webhook until it is cancelled.
    """
    watcher = progress or Progress(now)

    async def lead(may_write: Callable[[], bool]) -> None:
        # Every term starts from fresh lists, which show all that the last leader granted.
        source, fast = usage or MetricsApi(api), bool(settings.sensors or serve)
        state = State(
            now, paused=settings.paused, own_namespace=settings.lease_namespace or HOME_NAMESPACE
        )
        gateway = Gateway(api, settings.namespaces, source, may_write, state, grants_in_status=fast)
        sensors = broker = None
        if settings.sensors:
            if settings.sensors.burst:
                broker = Broker(state, now, lambda: gateway.usable, watcher.spent)
            sensors = Sensors(api, settings.sensors, state, now, watcher.consumed, broker)
            state.nodes.sensors = sensors
        webhook = Webhook(api, gateway, watcher) if serve else None
        loop = ControlLoop(
            gateway,
            watcher,
            now,
            rate=settings.write_rate,
            resize_rate=settings.resize_rate or settings.write_rate / 2,
            resize_timeout=settings.resize_timeout,
            reservations=webhook.reservations if webhook else None,
            broker=broker,
        )
        runner = Runner(
            api, gateway, loop.plans, settings.worker_image, settings.worker_pull_secrets
        )
        with watcher.leading():
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(gateway.follow(resources))
                tasks.create_task(loop.run())
                tasks.create_task(runner.run())
                if sensors:
                    tasks.create_task(sensors.run())
                if broker:
                    tasks.create_task(broker.run())
                if serve and webhook:
                    tasks.create_task(webhook.run())
                    tasks.create_task(serve(webhook))

    if settings.lease_namespace is None:
        await lead(lambda: True)
        return
    lease = Lease(api, settings.lease_namespace, settings.lease_name, settings.identity, now)
    watcher.standing_by = lambda: lease.reachable
    try:
        while True:
            await lease.acquire()
            log.info("%s leads", settings.identity)
            async with asyncio.TaskGroup() as tasks:
                term = tasks.create_task(lead(lease.held))
                await lease.keep()
                term.cancel()
            log.warning("%s lost the Lease, and stands by", settings.identity)
    finally:
        if lease.held():
            await lease.release()
