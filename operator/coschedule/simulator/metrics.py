"""What metrics-server would say: mean usage over a window that ended a while ago."""

from collections import deque
from dataclasses import dataclass

from coschedule.kube.protocol import Json
from coschedule.simulator.clock import Clock, timestamp
from coschedule.simulator.store import Key


@dataclass(frozen=True, slots=True)
class Reading:
    """A sample to serve in place of the true one; for a pod, that of each of its containers."""

    millicores: float
    age: float = 0.0


class _Series:
    """A value that changes in steps, of which only the recent past is kept."""

    def __init__(self, now: float) -> None:
        self.steps = deque([(now, 0.0)])

    def add(self, change: float, now: float, memory: float) -> None:
        self.steps.append((now, self.steps[-1][1] + change))
        while self.steps[1][0] < now - memory:
            self.steps.popleft()

    def mean(self, start: float, end: float) -> float | None:
        total, until = 0.0, end
        for since, value in reversed(self.steps):
            if since < until:
                total += value * (until - max(since, start))
                until = since
            if since <= start:
                return max(total, 0.0) / (end - start)
        return None


class Metrics:
    def __init__(self, clock: Clock) -> None:
        self.served = True
        self.window = 15
        """Seconds that a sample covers, and between samples."""
        self.lag = 5.0
        self.overrides: dict[Key, Reading | None] = {}
        """By namespace, which is empty for a node, and name. None leaves the sample out."""
        self.unreachable: set[str] = set()
        """Nodes that give no samples, of themselves or of their pods."""
        self._clock = clock
        self._homes: dict[Key, str] = {}
        self._pods: dict[Key, dict[str, _Series]] = {}
        self._nodes: dict[str, _Series] = {}
        self._loads: dict[str, float] = {}

    def use(self, pod: Key, container: str, node: str, millicores: float) -> None:
        now = self._clock.now()
        series = self._pods.setdefault(pod, {}).setdefault(container, _Series(now))
        self._homes[pod] = node
        if change := millicores - series.steps[-1][1]:
            series.add(change, now, self._memory)
            self._add_to_node(node, change)

    def load(self, node: str) -> float:
        return self._loads.get(node, 0.0)

    def set_load(self, node: str, millicores: float) -> None:
        self._add_to_node(node, millicores - self._loads.get(node, 0))
        self._loads[node] = millicores

    def add_node(self, node: str) -> None:
        self._nodes[node] = _Series(self._clock.now())

    def forget_node(self, node: str) -> None:
        del self._nodes[node]
        self._loads.pop(node, None)

    def forget_container(self, pod: Key, container: str, node: str) -> None:
        if series := self._pods.get(pod, {}).pop(container, None):
            self._add_to_node(node, -series.steps[-1][1])

    def forget_pod(self, pod: Key, node: str) -> None:
        self._homes.pop(pod, None)
        self._add_to_node(node, -sum(s.steps[-1][1] for s in self._pods.pop(pod, {}).values()))

    def nodes(self) -> list[Json]:
        items = []
        for name, series in self._nodes.items():
            if name not in self.unreachable and (sample := self._sample(("", name), series)):
                items.append({"metadata": {"name": name}, **sample})
        return items

    def pods(self, namespace: str | None) -> list[Json]:
        items = []
        for key, containers in self._pods.items():
            if namespace not in (None, key[0]) or self._homes[key] in self.unreachable:
                continue
            samples = {name: self._sample(key, series) for name, series in containers.items()}
            if samples and all(samples.values()):
                usages = [{"name": name, "usage": s.pop("usage")} for name, s in samples.items()]
                metadata = {"namespace": key[0], "name": key[1]}
                times = next(iter(samples.values()))
                items.append({"metadata": metadata, **times, "containers": usages})
        return items

    @property
    def _memory(self) -> float:
        return 2 * self.window + self.lag

    def _add_to_node(self, node: str, change: float) -> None:
        if change and node in self._nodes:
            self._nodes[node].add(change, self._clock.now(), self._memory)

    def _sample(self, key: Key, series: _Series) -> Json:
        """Empty if there is none."""
        now = self._clock.now()
        end = (now - self.lag) // self.window * self.window
        if key in self.overrides:
            if (reading := self.overrides[key]) is None:
                return {}
            usage, end = reading.millicores, now - reading.age
        elif (mean := series.mean(end - self.window, end)) is None:
            return {}
        else:
            usage = mean
        amounts = {"cpu": f"{round(usage * 1e6)}n"}
        return {"timestamp": timestamp(end), "window": f"{self.window}s", "usage": amounts}
