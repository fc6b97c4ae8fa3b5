"""The records of one kind in one scope, kept current by paged lists and a watch."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import aclosing, contextmanager
from typing import Generic, Protocol, TypeVar

from coschedule.kube.objects.kinds import Kind
from coschedule.kube.protocol import Api, ApiError, Json
from coschedule.kube.turns import in_turns
from coschedule.model.records import Object

log = logging.getLogger(__name__)

T = TypeVar("T", bound=Object)
Taken = TypeVar("Taken", bound=Object, contravariant=True)
Key = tuple[str, str]

_PAGE = 250
_SLICE = 25
"""Records that are taken in before the event loop has its turn."""
_WATCH_SECONDS = 240
_LONGEST_RETRY = 8.0
_ABSENT_RETRY = 120.0
_FIRST_TRIES = 6
"""They take about 8 seconds."""


class Sink(Protocol[Taken]):
    def __call__(self, record: Taken, *, deleted: bool = False) -> None:
        """Told of each new version of a record, and of the last one when it is deleted."""


class Cache(Generic[T]):
    def __init__(
        self,
        api: Api,
        kind: Kind[T],
        namespace: str | None,
        sink: Sink[T] = lambda record, deleted=False: None,
        *,
        essential: bool = True,
        may_be_absent: bool = False,
    ) -> None:
        """A kind that `may_be_absent` has no objects if it is not served, or not to us."""
        self.on_usable: Callable[[], None] = lambda: None
        """Told when `usable` changes."""
        self.kind = kind
        self.namespace = namespace if kind.namespaced else None
        self.records: dict[Key, T] = {}
        self.usable = False
        """Current; or, for a kind that planning can do without, read once or given up on."""
        self._api = api
        self._sink = sink
        self._essential, self._may_be_absent = essential, may_be_absent
        self._listed_version = 0
        self._touched: dict[Key, int] | None = None
        """While a list is being read, the version of each event that has come meanwhile."""

    async def follow(self, *, relist_every: float | None = None) -> None:
        """For ever. With `relist_every`, someone else's watch feeds `apply`, and may have gaps."""
        failures = 0
        while True:
            try:
                version = await self.load()
                if relist_every:
                    await asyncio.sleep(relist_every)
                    failures = 0
                while not relist_every:
                    version = await self._watch(version)
                    failures = 0
            except ApiError as error:
                # Deletions may have been missed, so nothing is decided until the next full list.
                failures += 1
                lacking = self._may_be_absent and error.status in (403, 404)
                optional = not self._essential and self._can_do_without(error, failures)
                self._set_usable(lacking or optional)
                absent = lacking or (not self._essential and error.status == 404)
                if failures == 1 if lacking else not absent and error.status != 410:
                    hint = "; are the CRDs installed?" if error.status == 404 else ""
                    log.warning("cannot read %s: %s%s", self.kind.plural, error, hint)
                delay = min(0.125 * 2 ** min(failures, 10), _LONGEST_RETRY)
                await asyncio.sleep(_ABSENT_RETRY if absent else max(delay, error.retry_after or 0))

    def _can_do_without(self, error: ApiError, failures: int) -> bool:
        """A first list that may yet succeed is tried again, or an HPA would go unheeded."""
        return self.usable or error.status in (403, 404) or failures >= _FIRST_TRIES

    async def load(self) -> str:
        """Bring the records up to a consistent list, and return its version."""
        unlisted, params = dict(self.records), {"limit": str(_PAGE)}
        touched = self._touched = {}
        try:
            while True:
                page = await self._api.request("GET", self.kind.path(self.namespace), params=params)
                version: str = page["metadata"]["resourceVersion"]
                self._listed_version = int(version)
                async for items in in_turns(page.get("items") or (), _SLICE):
                    for raw in items:
                        if record := await self._listed(raw):
                            unlisted.pop(key := (record.namespace, record.name), None)
                            if touched.get(key, 0) <= self._listed_version:
                                self._put(record)
                if not (more := page["metadata"].get("continue")):
                    break
                params = {**params, "continue": more}
            async for keys in in_turns(unlisted, _SLICE):
                for key in keys:
                    if key in self.records and touched.get(key, 0) <= self._listed_version:
                        self._remove(self.records[key])
        finally:
            self._touched = None
        self._set_usable(True)
        return version

    def apply(self, event: str, raw: Json) -> None:
        """Take in an event or, as `WRITTEN`, the answer to a write. Older news is ignored."""
        record = self._parse(raw)
        if record is None:
            return
        key = record.namespace, record.name
        known = self.records.get(key)
        if known is None:
            outdated = event == "WRITTEN" or record.version <= self._listed_version
        else:
            outdated = record.version < known.version
        if outdated:
            return
        if self._touched is not None:
            self._touched[key] = record.version
        if event == "DELETED":
            self._remove(record)
        else:
            self._put(record)

    async def _listed(self, raw: Json) -> T | None:
        meta = raw["metadata"]
        known = self.records.get((meta.get("namespace", ""), meta.get("name")))
        if known and (known.uid, str(known.version)) == (
            meta.get("uid"),
            meta.get("resourceVersion"),
        ):
            return known
        with self._ignoring_unreadable(raw):
            return await self.kind.parse_in_turns(raw)
        return None

    def _put(self, record: T) -> None:
        known = self.records.get(key := (record.namespace, record.name))
        if known is None or known.version != record.version or known.uid != record.uid:
            self.records[key] = record
            self._sink(record)

    def _remove(self, record: T) -> None:
        self.records.pop((record.namespace, record.name), None)
        self._sink(record, deleted=True)

    async def _watch(self, version: str) -> str:
        params = {
            "resourceVersion": version,
            "allowWatchBookmarks": "true",
            "timeoutSeconds": str(_WATCH_SECONDS),
        }
        async with aclosing(self._api.watch(self.kind.path(self.namespace), params)) as events:
            async for event in events:
                version = event["object"]["metadata"]["resourceVersion"]
                if event["type"] != "BOOKMARK":
                    self.apply(event["type"], event["object"])
        # A server that closes every watch at once must not be asked in a tight loop.
        await asyncio.sleep(0.05)
        return version

    def _parse(self, raw: Json) -> T | None:
        with self._ignoring_unreadable(raw):
            return self.kind.parse(raw)
        return None

    @contextmanager
    def _ignoring_unreadable(self, raw: Json) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, KeyError, AttributeError):
            log.exception("ignoring %s %s", self.kind.name, raw["metadata"].get("name"))

    def _set_usable(self, usable: bool) -> None:
        if usable != self.usable:
            self.usable = usable
            self.on_usable()
