"""Sends calls concurrently, at bounded rates, and stops for as long as the server asks."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

log = logging.getLogger(__name__)

_CONCURRENCY = 16
_LONGEST_PAUSE = 60.0


@dataclass(frozen=True, slots=True)
class Call:
    start: Callable[[], Awaitable[None]]
    """Called at the moment the call leaves the queue; what it returns is then awaited."""
    requests: int = 1
    resizes: bool = False


class Dispatcher:
    def __init__(self, rate: float, resize_rate: float) -> None:
        self._rate, self._resize_rate = rate, resize_rate
        self._queue: deque[Call] = deque()
        self._waiting = asyncio.Event()
        self._slots = asyncio.Semaphore(_CONCURRENCY)
        self._paused_until = 0.0

    def replace(self, calls: Iterable[Call]) -> None:
        """What an older plan left unsent is dropped, so nothing is sent on outdated grounds."""
        self._queue = deque(calls)
        self._waiting.set()

    def pause(self, seconds: float) -> None:
        until = asyncio.get_running_loop().time() + min(seconds, _LONGEST_PAUSE)
        self._paused_until = max(self._paused_until, until)

    async def run(self) -> None:
        clock = asyncio.get_running_loop().time
        spent_until = resized_until = clock()
        async with asyncio.TaskGroup() as tasks:
            while True:
                await self._slots.acquire()
                while True:
                    # A burst may spend one second's worth of requests ahead of time.
                    if (delay := max(spent_until - 1, self._paused_until) - clock()) > 1e-3:
                        await asyncio.sleep(delay)
                    elif self._queue and self._queue[0].resizes and resized_until - 1 > clock():
                        await asyncio.sleep(resized_until - 1 - clock() + 1e-3)
                    elif self._queue:
                        break
                    else:
                        self._waiting.clear()
                        await self._waiting.wait()
                call = self._queue.popleft()
                spent_until = max(spent_until, clock()) + call.requests / self._rate
                resized_until = max(resized_until, clock()) + call.resizes / self._resize_rate
                tasks.create_task(self._finish(call.start()))

    async def _finish(self, started: Awaitable[None]) -> None:
        try:
            await started
        except Exception:
            log.exception("a call to the cluster failed")
        finally:
            self._slots.release()
