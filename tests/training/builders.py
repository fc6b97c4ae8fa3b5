"""Small data files and settings, and workers as threads over links in memory."""

import queue
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from coschedule.errors import CoScheduleError
from coschedule.network import wire
from coschedule.training.saved_model import SavedModel
from coschedule.training.settings import Settings
from coschedule.training.threads import BlasThreads
from coschedule.training.worker import Worker


def drawn(count=96):
    random = np.random.default_rng(0)
    rows = random.standard_normal((count, 3))
    labels = np.where(rows @ [1, -2, 0.5] + random.standard_normal(count) > 0, "yes", "no")
    return rows * [1, 100, 0.01] + [0, 5000, 1], labels


def write_csv(path, rows, labels, names=None):
    names = names or [f"x{index}" for index in range(rows.shape[1])]
    lines = [[*names, "label"], *([*row, y] for row, y in zip(rows.tolist(), labels, strict=True))]
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def write_lines(path, lines):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def write_shards(folder, rows, labels, cuts):
    for index, part in enumerate(np.array_split(np.arange(len(rows)), cuts)):
        write_csv(folder / f"part-{index}.csv", rows[part], labels[part])
    return folder


def settings_for(folder, data, workers=3, **changes):
    (folder / "secret").write_bytes(bytes(range(32)))
    fields = {
        "run_id": "run",
        "workers": workers,
        "peers": [f"127.0.0.1:{index + 1}" for index in range(workers)],
        "listen_host": "127.0.0.1",
        "secret_file": folder / "secret",
        "data": data,
        "output": folder / "out",
        "model": {"kind": "logistic"},
        "total_millicores": 1200,
        "patience_seconds": 60,
    }
    return Settings(**fields | changes)


def saved_model(settings):
    return SavedModel.load(settings.output / "model.json")


class Killed(BaseException):
    pass


def killer(victims, when):
    """Kills each victim once, at the first message of its own of which `when` holds."""
    alive = set(victims)

    def tamper(sender, receiver, data):
        if sender in alive and when(wire.decode(data)):
            alive.remove(sender)
            raise Killed
        return [data]

    return tamper, alive


class MemoryLinks:
    """`tamper(sender, receiver, data)` gives what is delivered for each message, or kills."""

    def __init__(self, queues, index, tamper):
        self.queues, self.index, self.tamper = queues, index, tamper

    def send(self, peer, data):
        for delivered in self.tamper(self.index, peer, data):
            self.queues[peer].put(delivered)

    def hang_up(self, peer):
        pass

    def receive(self, seconds):
        with suppress(queue.Empty):
            return [self.queues[self.index].get(timeout=seconds)]
        return []


def run_workers(
    settings,
    tamper=lambda sender, receiver, data: [data],
    own_folders=False,
    options=lambda index: {},
):
    """Each worker's last progress, or its error. A killed one loses its queue and starts again."""
    queues = [queue.SimpleQueue() for _ in range(settings.workers)]

    def run(index):
        output = settings.output / str(index) if own_folders else settings.output
        own = settings.model_copy(update={"output": output})
        while True:
            links = MemoryLinks(queues, index, tamper)
            worker = Worker(
                own, index, links, BlasThreads(lambda: 1), lambda _: None, **options(index)
            )
            try:
                worker.run()
            except Killed:
                queues[index] = queue.SimpleQueue()
            except CoScheduleError as error:
                return error
            else:
                return worker.progress()

    with ThreadPoolExecutor(settings.workers) as pool:
        return list(pool.map(run, range(settings.workers)))


def watched(settings):
    """Each worker's end, and every message with its receiver."""
    seen = []

    def record(sender, receiver, data):
        seen.append((wire.decode(data), receiver))
        return [data]

    return run_workers(settings, record), seen
