"""A training run with worker processes on this machine. The parent takes no part in the rounds."""

import os
import secrets
import selectors
import socket
import subprocess
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import ValidationError

from coschedule.errors import CoScheduleError, InputError
from coschedule.learning.agent import Agent
from coschedule.learning.shares import Budget
from coschedule.learning.simulation import lockstep
from coschedule.network.mesh import Mesh
from coschedule.training.document import first_fault
from coschedule.training.files import shard_files
from coschedule.training.problem import row_loss
from coschedule.training.progress import Progress
from coschedule.training.reading import Reader
from coschedule.training.saved_model import SavedModel
from coschedule.training.schema import agree_on_schema
from coschedule.training.settings import (
    INDEX_VARIABLE,
    MAX_WORKERS,
    MIN_SECRET_BYTES,
    MODEL_FILE,
    SETTINGS_VARIABLE,
    Columns,
    ModelOptions,
    Settings,
)
from coschedule.training.shard import HANDOVER_SUFFIX
from coschedule.training.threads import usable_cores

DEFAULT_WORKERS = 4
MAX_RESTARTS = 3


@dataclass(frozen=True)
class Trained:
    model: SavedModel
    history: list[list[Progress]]
    """For each worker, its progress after each stage."""

    @property
    def bytes_sent(self) -> int:
        return sum(reports[-1].bytes_sent for reports in self.history)

    @property
    def shares(self) -> list[int]:
        return [reports[-1].share_millicores or 0 for reports in self.history]


def train(
    data: Path | str,
    model: ModelOptions,
    *,
    workers: int | None = None,
    columns: Columns | None = None,
    on_progress: Callable[[Progress], object] = lambda _: None,
    min_millicores: int = 10,
    max_millicores: int | None = None,
    **chosen: object,
) -> Trained:
    """`chosen` are further fields of `Settings`, such as `max_rounds`; None is the default."""
    row_loss(model)
    data, columns = Path(data), columns or Columns()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="coschedule-")))
        if not data.is_dir():
            data, columns = _split(data, scratch / "shards", workers, columns, model), Columns()
        workers = len(shard_files(data, workers))
        _check_workers(workers)
        # Held here, so that no other program can take a port while its worker starts or restarts.
        listeners = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(workers)
        ]
        (scratch / "secret").write_bytes(secrets.token_bytes(MIN_SECRET_BYTES))
        total = max(round(1000 * usable_cores()), min_millicores * workers)
        fields = {
            "run_id": secrets.token_hex(8),
            "workers": workers,
            "peers": [f"127.0.0.1:{listener.getsockname()[1]}" for listener in listeners],
            "secret_file": scratch / "secret",
            "data": data,
            "columns": columns,
            "output": scratch,
            "model": model,
            "total_millicores": min(total, (max_millicores or total) * workers),
            "min_millicores": min_millicores,
            "max_millicores": max_millicores,
            # The parent sees a worker die, so no wait needs to end by the clock.
            "patience_seconds": 1e9,
            **{name: value for name, value in chosen.items() if value is not None},
        }
        try:
            settings = Settings.model_validate(fields)
        except ValidationError as error:
            raise InputError(first_fault(error)) from error
        history = _supervise(settings, listeners, on_progress)
        return Trained(SavedModel.load(scratch / MODEL_FILE), history)


def _check_workers(workers: int) -> None:
    if workers > MAX_WORKERS:
        raise InputError(f"{workers} workers, but the limit is {MAX_WORKERS}")


def _split(
    data: Path, folder: Path, workers: int | None, columns: Columns, model: ModelOptions
) -> Path:
    """Read the file once, rather than once in every worker."""
    reader = Reader(data, columns, model.kind == "linear" or None)
    whole = reader.read()
    # What the workers would refuse is refused before they start.
    alone = Agent(0, Mesh(1, "Ring"), Budget(1, 0, 1), 1)
    lockstep([agree_on_schema(alone, reader, whole, model)])
    workers = workers or min(DEFAULT_WORKERS, len(whole.labels))
    if workers <= len(whole.labels):
        _check_workers(workers)
    folder.mkdir()
    try:
        for index in range(workers):
            whole.slice(index, workers).save(folder / f"{index}{HANDOVER_SUFFIX}")
    except OSError as error:
        raise CoScheduleError(f"{folder}: {error.strerror}; set TMPDIR to a larger disk") from error
    return folder


def _supervise(
    settings: Settings, listeners: list[socket.socket], on_progress: Callable[[Progress], object]
) -> list[list[Progress]]:
    history: list[list[Progress]] = [[] for _ in listeners]
    children: dict[int, subprocess.Popen[bytes]] = {}
    restarts = Counter[int]()
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())

        def start(index: int) -> None:
            child = children[index] = stack.enter_context(_spawn(settings, index, listeners[index]))
            stack.callback(child.kill)
            assert child.stdout
            selector.register(child.stdout, selectors.EVENT_READ, (index, bytearray()))

        for index in range(settings.workers):
            start(index)
        while selector.get_map():
            for key, _ in selector.select():
                index, unread = key.data
                chunk = os.read(key.fd, 2**16)
                *lines, unread[:] = (unread + chunk).split(b"\n")
                for progress in map(Progress.model_validate_json, lines):
                    if progress.outcome in ("BadInput", "Failed"):
                        bad_input = progress.outcome == "BadInput"
                        raise (InputError if bad_input else CoScheduleError)(progress.message)
                    history[index].append(progress)
                    on_progress(progress)
                if chunk:
                    continue
                selector.unregister(key.fileobj)
                if (code := children[index].wait()) < 0 and restarts[index] < MAX_RESTARTS:
                    restarts[index] += 1
                    start(index)
                elif code:
                    ending = f"signal {-code}" if code < 0 else f"exit code {code}"
                    raise CoScheduleError(f"worker {index} ended with {ending}")
    return history


def _spawn(settings: Settings, index: int, listener: socket.socket) -> subprocess.Popen[bytes]:
    told = {SETTINGS_VARIABLE: settings.model_dump_json(), INDEX_VARIABLE: str(index)}
    return subprocess.Popen(
        # -P: a numpy.py among the user's data must not be imported.
        [sys.executable, "-P", "-m", "coschedule.training.child", str(listener.fileno())],
        env=os.environ | told,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pass_fds=[listener.fileno()],
        process_group=0,  # Ctrl-C is for the parent, which then ends the workers.
    )
