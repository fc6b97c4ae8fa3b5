"""A worker's state between two stages, as an `.npz` file with no pickle.

It holds the messages of the last stage too: a neighbour that was killed before its own checkpoint
will ask for them again.
"""

import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from coschedule.errors import InputError
from coschedule.learning.methods import State
from coschedule.learning.trading import Trader
from coschedule.network import wire
from coschedule.training.census import Census
from coschedule.training.centring import Means
from coschedule.training.contents import Contents
from coschedule.training.mailbox import Outbox
from coschedule.training.schema import Schema
from coschedule.training.storage import replacing
from coschedule.training.stored_state import pack_state, unpack_state

VERSION = 3

_TRADER = TypeAdapter[Trader | None](Trader | None)


@dataclass(frozen=True)
class Checkpoint:
    round: int
    share: int
    bytes_sent: int
    schema: Schema
    means: Means
    state: State
    outbox: Outbox
    trader: Trader | None = None
    """None if the run trades by rows, as all did before version 3."""


@dataclass(frozen=True)
class Checkpoints:
    """One worker's files in the output folder. Other workers may or may not see the same folder."""

    output: Path
    run_id: str
    worker: int

    def save(self, checkpoint: Checkpoint, fingerprint: str) -> None:
        state, arrays = pack_state(checkpoint.state)
        sent = checkpoint.outbox.sent
        places = {data: place for place, data in enumerate(dict.fromkeys(d for *_, d in sent))}
        header = {
            "version": VERSION,
            "runId": self.run_id,
            "fingerprint": fingerprint,
            "round": checkpoint.round,
            "share": checkpoint.share,
            "trader": _TRADER.dump_python(checkpoint.trader, mode="json"),
            "bytesSent": checkpoint.bytes_sent,
            "census": checkpoint.schema.census.model_dump(mode="json"),
            "contents": checkpoint.schema.contents.model_dump(),
            **state,
            "since": checkpoint.outbox.since,
            "sent": [(round_index, peer, places[data]) for round_index, peer, data in sent],
            "lengths": [len(data) for data in places],
        }
        arrays["header"] = wire.pack_text(json.dumps(header))[0]
        arrays["sent"] = np.frombuffer(b"".join(places), np.uint8)
        with replacing(self._path(self.worker, "npz"), self.worker) as stream:
            np.savez(
                stream, means=checkpoint.means.values, centred=checkpoint.means.centred, **arrays
            )

    def load(self, fingerprint: str) -> Checkpoint | None:
        """None if this run has not saved one yet."""
        path = self._path(self.worker, "npz")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._path(self.worker, "finished").unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be written: {error.strerror}") from error
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
                header = json.loads(arrays["header"].tobytes())
                if header["runId"] != self.run_id:
                    return None
                if header["version"] not in range(1, VERSION + 1):
                    raise ValueError(f"its version is {header['version']}, not 1 to {VERSION}")
                if header["fingerprint"] != fingerprint:
                    raise ValueError("the data or the settings have changed since")
                joined = io.BytesIO(arrays["sent"].tobytes())
                messages = [joined.read(length) for length in header["lengths"]]
                sent = [(when, peer, messages[place]) for when, peer, place in header["sent"]]
                # Version 1 knew only dense numbers with no gaps.
                contents = header.get("contents", {"categories": {}, "sums": {}})
                means = arrays["means"]
                centred = arrays.get("centred", np.ones(len(means) - 1, np.bool_))
                return Checkpoint(
                    header["round"],
                    header["share"],
                    header["bytesSent"],
                    Schema(
                        Census.model_validate(header["census"]), Contents.model_validate(contents)
                    ),
                    Means(means, centred),
                    unpack_state(header, arrays),
                    Outbox(header["since"], sent),
                    _TRADER.validate_python(header.get("trader")),
                )
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path}: cannot resume from this checkpoint: {error}; start a new run, "
                "as by changing training.output.path"
            ) from error

    @property
    def journal(self) -> Path:
        """Of what the worker has traded on since its checkpoint."""
        return self._path(self.worker, "trades.json")

    def mark_finished(self) -> None:
        with replacing(self._path(self.worker, "finished"), self.worker) as stream:
            stream.write(self.run_id.encode())

    def has_finished(self, worker: int) -> bool:
        try:
            return self._path(worker, "finished").read_bytes() == self.run_id.encode()
        except OSError:
            return False

    def _path(self, worker: int, suffix: str) -> Path:
        return self.output / "checkpoints" / f"worker-{worker}.{suffix}"
