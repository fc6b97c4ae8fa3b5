"""What training workers say, and what the kernel gives them, through a run."""

import contextlib
import time
from typing import NamedTuple

import requests
from matplotlib.figure import Figure

from benchmarks.latency import kernel
from coschedule.jobs.objects import PROGRESS_PORT
from coschedule.training.progress import Progress
from tests.campaign.reading import container_status
from tests.e2e import training

INTERVAL = 0.5


class Look(NamedTuple):
    seconds: float
    round: int
    loss: float | None
    shares: list
    quotas: list
    costs: list


class Watch:
    def __init__(self, work, size):
        self.work, self.size, self.began = work, size, time.monotonic()
        self.looks = []
        self._workers = []

    @property
    def elapsed(self):
        return time.monotonic() - self.began

    def run(self, seconds):
        """The looks of so many seconds. There are none while a worker does not answer."""
        first, end = len(self.looks), time.monotonic() + seconds
        while time.monotonic() < end:
            with contextlib.suppress(OSError, LookupError):
                self.looks.append(self._look())
            time.sleep(INTERVAL)
        return self.looks[first:]

    def _look(self):
        if not self._workers:
            pods = training.workers(self.work)
            self._workers = [
                (
                    pod["status"]["podIP"],
                    kernel.cgroup(container_status(pod, "worker")["containerID"]),
                )
                for pod in map(pods.__getitem__, range(self.size))
            ]
        answers = [
            requests.get(f"http://{address}:{PROGRESS_PORT}/progress", timeout=2)
            for address, _ in self._workers
        ]
        said = [Progress.model_validate_json(answer.text) for answer in answers]
        return Look(
            seconds=self.elapsed,
            round=said[0].round,
            loss=said[0].loss,
            shares=[each.share_millicores for each in said],
            quotas=[int((own / "cpu.cfs_quota_us").read_text()) // 100 for _, own in self._workers],
            costs=[round(each.round_cpu_seconds or 0, 3) for each in said],
        )


def save_plot(looks, changes, path):
    """`changes` are the rounds at which a cost was changed."""
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    cpu, loss = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    rounds = [each.round for each in looks]
    for worker in range(len(looks[0].shares)):
        shares, quotas = zip(
            *((each.shares[worker], each.quotas[worker]) for each in looks), strict=True
        )
        (line,) = cpu.plot(rounds, shares, label=f"Worker {worker}")
        cpu.plot(rounds, quotas, ":", color=line.get_color())
    for change in changes:
        cpu.axvline(change, color="0.8", zorder=0)
    cpu.set(title="Agreed shares (solid) and the kernel's quotas (dotted)", ylabel="Millicores")
    cpu.set_ylim(bottom=0)
    cpu.legend(loc="center right")
    known = [each for each in looks if each.loss is not None]
    least = min(each.loss for each in known)
    loss.semilogy([each.round for each in known], [max(each.loss - least, 1e-12) for each in known])
    loss.set(xlabel="Round", ylabel="Loss above the least seen")
    figure.savefig(path, dpi=100)
