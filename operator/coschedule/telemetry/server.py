"""The HTTP routes: /metrics, /healthz and /readyz."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web
from prometheus_client import (
    CONTENT_TYPE_PLAIN_0_0_4,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from coschedule.errors import CoScheduleError
from coschedule.telemetry.gauges import Gauges
from coschedule.telemetry.progress import Progress


@contextlib.asynccontextmanager
async def serve(
    progress: Progress, host: str | None, port: int, *, per_pod: bool = True
) -> AsyncIterator[int]:
    """Yields the port, which the system chooses if `port` is 0."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    progress.registry.register(Gauges(progress, per_pod=per_pod))
    ProcessCollector(registry=progress.registry)
    # Off the event loop, so that thousands of series delay no resize. Always on the same thread,
    # because the C allocator keeps a rendering's worth of memory for each thread that did one.
    renderer, loop = ThreadPoolExecutor(1), asyncio.get_running_loop()

    async def metrics(_: web.Request) -> web.Response:
        body = await loop.run_in_executor(renderer, generate_latest, progress.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def health(request: web.Request) -> web.Response:
        if progress.alive if request.path == "/healthz" else progress.ready:
            return web.Response(text="ok\n")
        return web.Response(status=503, text="no recent pass of the control loop\n")

    application = web.Application()
    application.add_routes(
        [web.get("/metrics", metrics), web.get("/healthz", health), web.get("/readyz", health)]
    )
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise CoScheduleError(f"cannot serve metrics: {error.strerror or error}") from error
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
        renderer.shutdown(wait=False)
