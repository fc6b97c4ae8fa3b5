"""What the judges of one run found, and the story that `--replay` prints."""

import asyncio
from collections import Counter

STRANDED = "lent to a pod that cannot be resized"
BLIND = "usage unknown"
DOWN = "operator down"
VANISHED = "a lender vanished"
UNHEARD = "change not yet heard of"
UNMET = "HPA saw demand that was unmet"
KEPT = "room kept for a new pod"
LATE = "a pod got its node late"
NO_ROOM = "minimums left no room"
QUOTA = "a quota was too small for the new pods"
FULL = "the nodes were too full for the new pods"
SILENT = "a donor's node was silent"
OVERTAKEN = "such a pod took the room"
EXCUSES = (
    STRANDED,
    BLIND,
    DOWN,
    VANISHED,
    UNHEARD,
    UNMET,
    KEPT,
    LATE,
    NO_ROOM,
    QUOTA,
    FULL,
    SILENT,
    OVERTAKEN,
)


class Verdict:
    def __init__(self, origin):
        self.harms = {}
        """The first of each kind."""
        self.counts = Counter()
        self.story = []
        self._time = asyncio.get_running_loop().time
        self._origin = origin

    def tell(self, line):
        self.story.append(f"{self._time() - self._origin:8.2f} {line}")

    def harm(self, kind, what):
        if kind not in self.harms:
            self.harms[kind] = what
            self.tell(f"HARM, {kind}: {what}")

    def excuse(self, name, what):
        self.counts[name] += 1
        self.tell(f"excused, {name}: {what}")
