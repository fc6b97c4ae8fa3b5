"""What a sensor and its guard share: the quotas to go back to, and each other's pulse.

It is a folder in their pod, which outlasts either container.
"""

import contextlib
import hashlib
import json
import math
import os
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Protocol

from coschedule.errors import InputError
from coschedule.sensor.quota_files import CgroupQuota, is_raised

Party = Literal["sensor", "guard"]
Levels = Sequence[tuple[str, int]]
"""The folders of cgroups, each with its quota without burst."""

_TIME = struct.Struct("d")


class Journal(Protocol):
    def record(self, container: str, levels: Levels) -> None: ...

    def forget(self, container: str) -> None: ...

    def beat(self, party: Party, now: float) -> None: ...

    def last_beat(self, party: Party) -> float: ...


class FolderJournal:
    """Times are those of the node's monotonic clock."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            self._pulses = {
                party: os.open(folder / f"{party}.pulse", os.O_RDWR | os.O_CREAT, 0o600)
                for party in ("sensor", "guard")
            }
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}") from error

    def record(self, container: str, levels: Levels) -> None:
        draft = self._folder / "draft"
        draft.write_text(json.dumps(levels))
        draft.replace(self._entry(container))

    def forget(self, container: str) -> None:
        self._entry(container).unlink(missing_ok=True)

    def beat(self, party: Party, now: float) -> None:
        os.pwrite(self._pulses[party], _TIME.pack(now), 0)

    def last_beat(self, party: Party) -> float:
        data = os.pread(self._pulses[party], _TIME.size, 0)
        return float(_TIME.unpack(data)[0]) if len(data) == _TIME.size else -math.inf

    def reset_all(self) -> int:
        """Returns how many quotas were raised. Any other is the kubelet's, and may be newer."""
        levels = []
        for entry in self._folder.glob("*.json"):
            with contextlib.suppress(OSError, ValueError):
                levels += [(folder, quota) for folder, quota in json.loads(entry.read_text())]
        # Under cgroup v1 a pod's quota cannot go below that of any of its containers.
        return sum(_reset(*each) for each in sorted(levels, key=lambda each: -len(each[0])))

    def clear(self) -> None:
        for entry in self._folder.glob("*.json"):
            entry.unlink(missing_ok=True)

    def _entry(self, container: str) -> Path:
        return self._folder / f"{hashlib.sha256(container.encode()).hexdigest()}.json"


def _reset(folder: str, quota: int) -> bool:
    with contextlib.suppress(OSError), contextlib.closing(CgroupQuota(folder)) as file:
        if is_raised(file.read()):
            file.write(quota)
            return True
    return False
