"""One operator process's unreliable connection to the API server, and what it has been told."""

import asyncio
import weakref
from collections import Counter, deque
from contextlib import aclosing

from coschedule.kube.protocol import JSON, NO_ANSWER, ApiError

KINDS = {
    "pods": "Pod",
    "nodes": "Node",
    "coschedules": "CoSchedule",
    "nodecapacities": "NodeCapacity",
}
# The loop gathers changes for 30 ms before it plans again and drops what it had queued.
REACTION = 0.05
CALL_FAULTS = ("lost request", "lost answer", "late write", "409", "429", "5xx", "death")


class Link:
    def __init__(self, run, die):
        self.dead = False
        self.cut_until = 0.0
        self.depose = False
        """Hold back the next resize until another replica leads, and cut the link meanwhile."""
        self.lags = {}
        """By kind: until when its watch delivers nothing."""
        self.gaps = {}
        """By kind: until when its watch loses events. It then ends with 410."""
        self._run = run
        self._die = die
        self._loop = asyncio.get_running_loop()
        self._known = Counter(sender=id(self))
        self._news = deque()
        self._grounds = weakref.WeakKeyDictionary()

    async def request(self, method, path, *, params=None, body=None, content_type=JSON):
        run, random = self._run, self._run.random
        if self.dead or self._loop.time() < self.cut_until:
            await asyncio.sleep(0 if self.dead else 1)
            raise ApiError(NO_ANSWER, "no route to the server")
        # The annotation and the resize of one write are two calls on the grounds of one plan.
        knew = self._grounds.setdefault(asyncio.current_task(), self.knowledge())
        fault = run.call_fault(method, path)
        delay = random.uniform(0.001, 0.02)
        if self.depose and path.endswith("/resize"):
            self.depose, fault, delay = False, "late write", random.uniform(16, 22)
            self.cut_until = self._loop.time() + delay
            run.note("deposed leader's write", f"{path} lands in {delay:.2f} s")
        elif fault:
            delay += random.expovariate(1 / 2) if fault == "late write" else 0
            run.note(fault, f"{method} {path}")
        if fault in ("409", "429"):
            await asyncio.sleep(delay)
            raise ApiError(int(fault), "try again", retry_after=1 if fault == "429" else None)
        lost = fault == "lost request" or (fault in ("5xx", "death") and random.random() < 0.5)
        if not lost:
            landing = run.send(delay, knew, method, path, params or {}, body, content_type)
        if fault == "death":
            self._die()
        if fault:
            await asyncio.sleep(0.1)
            raise ApiError(random.choice([500, 503, 504]) if fault == "5xx" else NO_ANSWER, fault)
        answer = await landing
        await asyncio.sleep(random.uniform(0, 0.02))
        if isinstance(answer, ApiError):
            raise answer
        # The webhook's search for one pod says nothing of the others.
        kind = None if "labelSelector" in (params or ()) else _kind(path)
        if kind and "continue" not in answer["metadata"]:
            self._tell(kind, answer)
        return answer

    async def watch(self, path, params):
        kind = _kind(path)
        async with aclosing(self._run.cluster.api.watch(path, params)) as events:
            async for event in events:
                if (wait := self.gaps.get(kind, 0) - self._loop.time()) > 0:
                    await asyncio.sleep(wait)
                    raise ApiError(410, "too old resource version")
                while (wait := max(self.lags.get(kind, 0), self.cut_until) - self._loop.time()) > 0:
                    await asyncio.sleep(wait + self._run.random.uniform(0.001, 0.05))
                    # A backlog arrives in pieces, so that passes see the states in between.
                    if self._run.random.random() < 0.3:
                        self._loop.call_soon(self._stall, kind)
                self._tell(kind, event["object"])
                yield event

    def _stall(self, kind):
        self.lags[kind] = max(self.lags.get(kind, 0), self._loop.time() + 0.2)

    def _tell(self, kind, body):
        self._news.append((self._loop.time(), kind, int(body["metadata"]["resourceVersion"])))

    def knowledge(self):
        while self._news and self._news[0][0] <= self._loop.time() - REACTION:
            _, kind, version = self._news.popleft()
            self._known[kind] = max(self._known[kind], version)
        return self._known.copy()


def _kind(path):
    return None if "metrics" in path else KINDS.get(path.rpartition("/")[2])
