"""`coschedule run` in a process of its own, and what can be seen of it."""

import asyncio
import contextlib
import json
import os
import re
import socket
import sys
import time
from pathlib import Path
from subprocess import PIPE
from typing import NamedTuple

import aiohttp

from benchmarks.scale.probe import Hold

SCRAPE_EVERY = 30
_LOOK = 0.25
_WARNINGS_SHOWN = 3
_QUIET_CORES = 0.03


class Scrape(NamedTuple):
    seconds: float
    series: int
    of_pods: int
    """Those of the series that `--no-pod-metrics` leaves out."""


class Operator:
    def __init__(self, process, port):
        self.started = time.monotonic()
        self.long_holds = 0
        self._process = process
        self._url = f"http://127.0.0.1:{port}/metrics"
        self._asking = asyncio.Lock()
        self._by_cpu = self._by_wall = Hold()

    def mebibytes(self, field="VmRSS"):
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(re.search(rf"{field}:\s+(\d+)", status)[1]) / 1024

    async def cpu_seconds(self):
        async with self._asking:
            self._process.stdin.write(b"\n")
            if not (line := await self._process.stdout.readline()):
                raise RuntimeError("the operator has ended")
        told = json.loads(line)
        self.long_holds = told["long_holds"]
        self._by_cpu = max(self._by_cpu, Hold(*told["by_cpu"]), key=lambda each: each.cpu)
        self._by_wall = max(self._by_wall, Hold(*told["by_wall"]), key=lambda each: each.wall)
        return told["cpu"]

    async def take_holds(self):
        """The longest by CPU and by the clock, since the last call."""
        await self.cpu_seconds()
        taken = self._by_cpu, self._by_wall
        self._by_cpu = self._by_wall = Hold()
        return taken

    async def until(self, condition, seconds):
        """Whether it came true in time."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            await self.cpu_seconds()
            await asyncio.sleep(_LOOK)
        return bool(condition())

    async def quiet(self, seconds, looks=2):
        """Whether, within so many seconds, it used next to no CPU at `looks` looks in a row."""
        deadline, before, calm = time.monotonic() + seconds, await self.cpu_seconds(), 0
        while calm < looks and time.monotonic() < deadline:
            await asyncio.sleep(_LOOK)
            now = await self.cpu_seconds()
            before, calm = now, calm + 1 if now - before < _QUIET_CORES * _LOOK else 0
        return calm == looks

    async def total(self, series):
        async with aiohttp.request("GET", self._url) as response:
            found = re.search(rf"^{re.escape(series)} (\S+)", await response.text(), re.M)
        return float(found[1])

    async def scrape(self):
        started, series, of_pods, rest = time.monotonic(), 0, 0, b""
        async with aiohttp.request("GET", self._url) as response:
            async for data in response.content.iter_any():
                lines, end, rest = (rest + data).rpartition(b"\n")
                text = end + lines
                series += text.count(b"\n") - text.count(b"\n#")
                of_pods += text.count(b"\ncoschedule_pod_")
        return Scrape(time.monotonic() - started, series, of_pods)

    @contextlib.asynccontextmanager
    async def scraped(self):
        """Yields the list of the scrapes, which grows."""
        scrapes = []

        async def keep_scraping():
            await asyncio.sleep(SCRAPE_EVERY / 3)
            while True:
                due = time.monotonic() + SCRAPE_EVERY
                with contextlib.suppress(aiohttp.ClientConnectorError):  # It is still starting.
                    scrapes.append(await self.scrape())
                await asyncio.sleep(due - time.monotonic())

        task = asyncio.create_task(keep_scraping())
        try:
            yield scrapes
        finally:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task


async def _show_log(log):
    """A warning may come once for each of thousands of schedules."""
    warnings = 0
    async for line in log:
        warnings += (is_warning := b" WARNING " in line)
        if not is_warning or warnings <= _WARNINGS_SHOWN or b"Lease" in line:
            print(line.decode(errors="replace"), end="", file=sys.stderr)


@contextlib.asynccontextmanager
async def operator(kubeconfig, *more, longest_interval=""):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = f"--kubeconfig={kubeconfig}", f"--metrics-port={port}", "--log-level=warning", *more
    command = sys.executable, "-m", "benchmarks.scale.probe", "run", "--lease-namespace=default"
    process = await asyncio.create_subprocess_exec(
        *command,
        *flags,
        env=os.environ | {"LONGEST_INTERVAL": str(longest_interval)},
        stdin=PIPE,
        stdout=PIPE,
        stderr=PIPE,
    )
    showing = asyncio.create_task(_show_log(process.stderr))
    try:
        yield Operator(process, port)
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
            try:
                await asyncio.wait_for(process.wait(), 10)
            except TimeoutError:
                process.kill()
                await process.wait()
        await showing
