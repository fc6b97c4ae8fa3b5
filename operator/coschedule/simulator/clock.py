"""Virtual time: an event loop that jumps to its next timer, and a wall clock that follows it."""

import asyncio
import selectors
import time
from collections.abc import Coroutine
from datetime import datetime
from typing import Any, TypeVar

T = TypeVar("T")

_VIRTUAL_EPOCH = 1_767_225_600.0  # 2026-01-01, so that a replay has the same timestamps.


class _Jump(selectors.SelectSelector):
    elapsed = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            raise RuntimeError("every task is waiting, and no timer is left to wake one")
        self.elapsed += timeout
        return []


class _VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self._jump = _Jump()
        super().__init__(self._jump)

    def time(self) -> float:
        return self._jump.elapsed


def run_virtual(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but sleeping takes no time. Sockets and threads do not work in it."""
    with asyncio.Runner(loop_factory=_VirtualLoop) as runner:
        return runner.run(main)


class Clock:
    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        start = _VIRTUAL_EPOCH if isinstance(self.loop, _VirtualLoop) else time.time()
        self._offset = start - self.loop.time()

    def now(self) -> float:
        return self._offset + self.loop.time()


def timestamp(epoch: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(epoch))


def epoch(moment: str) -> float:
    return datetime.fromisoformat(moment).timestamp()
