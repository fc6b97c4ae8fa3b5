"""Mutating webhooks for new pods. They fail open, and run again after a later one's change."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from coschedule.kube.protocol import ApiError, Json
from coschedule.simulator import limit_ranges, sizes
from coschedule.simulator.store import Store, with_metadata


@dataclass(frozen=True, slots=True)
class Hook:
    review: Callable[[Json], Awaitable[Json]]
    """Returns the pod as it is to be stored. It raises OSError if it cannot be reached."""
    covers: Callable[[str], bool] = lambda _: True
    """Whether it is called for a namespace."""
    timeout: float = 10


class Webhooks:
    def __init__(self, store: Store) -> None:
        self.hooks: list[Hook] = []
        self.validate: Callable[[Json], str | None] = lambda _: None
        """A policy that judges each pod after the hooks. It returns why it refuses one."""
        self._store = store

    def cover(self, namespace: str) -> bool:
        return any(hook.covers(namespace) for hook in self.hooks)

    async def mutated(self, namespace: str, pod: Json) -> Json:
        pod = sizes.defaulted(with_metadata(pod, namespace=namespace))
        pod = limit_ranges.with_defaults(self._store, pod)
        hooks, again = [hook for hook in self.hooks if hook.covers(namespace)], 0
        for index, hook in enumerate(hooks):
            if pod != (pod := await _call(hook, pod)):
                again = index
        for hook in hooks[:again]:
            pod = await _call(hook, pod)
        return pod

    def check(self, pod: Json) -> None:
        if why := self.validate(pod):
            raise ApiError(403, f"pods is forbidden: {why}")


async def _call(hook: Hook, pod: Json) -> Json:
    try:
        async with asyncio.timeout(hook.timeout):
            return await hook.review(pod)
    except OSError:  # A timeout is one too.
        return pod
