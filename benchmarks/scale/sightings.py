"""What the operator has been seen to do to a cluster, and when."""

import asyncio
import math
import time
from collections import defaultdict
from typing import NamedTuple

from benchmarks.scale.objects import limit_of


class Resize(NamedTuple):
    time: float
    pod: str
    limit: int


class Sightings:
    def __init__(self):
        self.resizes = defaultdict(list)
        """By the pods' `app`, which names their pool."""
        self.first_status = {}
        self.last_resize = 0.0
        self._resized = asyncio.Event()

    def resize(self, pod):
        meta, self.last_resize = pod["metadata"], time.monotonic()
        resize = Resize(self.last_resize, meta["name"], limit_of(pod))
        self.resizes[meta["labels"]["app"]].append(resize)
        self._resized.set()

    def status(self, schedule):
        if schedule.get("status", {}).get("managedPods") is not None:
            meta = schedule["metadata"]
            self.first_status.setdefault((meta.get("namespace"), meta["name"]), time.monotonic())

    async def time_until(self, pool, since, seconds, wanted=lambda _: True):
        """Seconds to the pool's first resize that is `wanted`, or infinity."""
        looked_at = 0
        while True:
            self._resized.clear()
            for resize in self.resizes[pool][looked_at:]:
                looked_at += 1
                if resize.time > since and wanted(resize):
                    return resize.time - since
            try:
                await asyncio.wait_for(self._resized.wait(), since + seconds - time.monotonic())
            except TimeoutError:
                return math.inf
