"""How many resizes each kubelet is sent.

A kubelet may make 50 requests a second to the API server, in bursts of 100, and spends about four
on reporting each resize. Its other pods' statuses, Secrets and volumes would wait behind those.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from coschedule.model.writes import Write

RATE = 6.0
"""Resizes a second: half of the kubelet's requests."""
BURST = 20


@dataclass(slots=True)
class NodeRates:
    _paid_until: dict[str | None, float] = field(default_factory=dict)
    """By node, the one that was resized longest ago first."""

    def spend(self, node: str | None, now: float) -> None:
        paid = max(self._paid_until.pop(node, now), now) + 1 / RATE
        while self._paid_until and self._paid_until[first := next(iter(self._paid_until))] <= now:
            del self._paid_until[first]
        # A release is not held to the rate, and must not leave a long debt.
        self._paid_until[node] = min(paid, now + BURST / RATE)

    def admit(
        self, writes: Sequence[Write], unfinished: Iterable[Write], now: float
    ) -> list[Write]:
        """Those that may go now, in their order. Where some must wait, the largest changes go."""
        taken = Counter(write.pod.node for write in unfinished if write.resizes)
        waiting = set()
        for write in sorted((write for write in writes if write.resizes), key=_urgency):
            node = write.pod.node
            taken[node] += 1
            if taken[node] > BURST - max(self._paid_until.get(node, now) - now, 0) * RATE + 1e-6:
                waiting.add(write.pod.uid)
        return [write for write in writes if write.pod.uid not in waiting]


def _urgency(write: Write) -> float:
    """An increase is paid for already, and somebody waits for it."""
    steps = [each.size.limit - (each.container.limit or 0) for each in write.changes if each.size]
    return -math.inf if max(steps) > 0 else sum(steps)
