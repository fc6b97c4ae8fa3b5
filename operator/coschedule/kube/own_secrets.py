"""Fills in the Secrets that `helm template` leaves empty, and keeps a copy of each in files.

The chart owns them, so that uninstalling removes them. Every replica does this, since a standby
needs them too. The first to write wins.
"""

import asyncio
import base64
import logging
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from kubernetes.client.models import V1ConfigMap, V1ObjectMeta, V1Secret

from coschedule.api.bodies import body_of
from coschedule.kube.protocol import MERGE_PATCH, Api, ApiError, Json
from coschedule.kube.webhook.certificates import made_for

log = logging.getLogger(__name__)

_CHECK, _RETRY = 10.0, 1.0
"""Seconds."""


@dataclass(frozen=True, slots=True)
class OwnSecret:
    namespace: str
    name: str
    files: Mapping[str, Path]
    """By key."""
    make: Callable[[], Mapping[str, bytes]]
    public: str | None = None
    """The key that also goes into the ConfigMap of the same name."""


def sensor_secret(namespace: str, name: str, file: Path) -> OwnSecret:
    return OwnSecret(
        namespace, name, {"secret": file}, lambda: {"secret": secrets.token_hex(32).encode()}
    )


def burst_secret(namespace: str, name: str, folder: Path) -> OwnSecret:
    """It is never renewed: a sensor compares the whole certificate, and reads no date."""
    files = {key: folder / key for key in ("tls.crt", "tls.key")}

    def make() -> dict[str, bytes]:
        return dict(zip(files, made_for(name, time.time()), strict=True))

    return OwnSecret(namespace, name, files, make, public="tls.crt")


async def fill(api: Api, own: Sequence[OwnSecret]) -> None:
    """Returns once each is filled in, and its files agree with it."""
    for each in own:
        trouble = ""
        while True:
            try:
                await _fill_one(api, each)
                break
            except (ApiError, OSError) as error:
                lost_a_race = isinstance(error, ApiError) and error.status == 409
                if not lost_a_race and trouble != (trouble := str(error)):
                    log.warning("cannot fill in the Secret %s: %s", each.name, error)
            await asyncio.sleep(_RETRY)


async def keep_filled(api: Api, own: Sequence[OwnSecret]) -> None:
    """A Secret that is replaced by the chart's empty one gets back what the sensors still have."""
    while own:
        await asyncio.sleep(_CHECK)
        await fill(api, own)


async def _fill_one(api: Api, own: OwnSecret) -> None:
    copy = {key: file.read_bytes() for key, file in own.files.items() if file.exists()}
    path = f"/api/v1/namespaces/{own.namespace}/secrets/{own.name}"
    found = await api.request("GET", path)
    stored = found.get("data") or {}
    data = {key: base64.b64decode(stored.get(key, "")) for key in own.files}
    if not all(data.values()):
        data = dict(copy if copy.keys() == own.files.keys() else own.make())
        filled = V1Secret(data={key: base64.b64encode(each).decode() for key, each in data.items()})
        await _write(api, path, found, filled)
        log.info("filled in the Secret %s", own.name)
    for key, file in own.files.items():
        if data[key] != copy.get(key):
            draft = file.with_name(".draft")
            draft.touch(0o600)
            draft.write_bytes(data[key])
            draft.replace(file)
    if own.public:
        path = f"/api/v1/namespaces/{own.namespace}/configmaps/{own.name}"
        found, text = await api.request("GET", path), data[own.public].decode(errors="replace")
        if (found.get("data") or {}).get(own.public) != text:
            await _write(api, path, found, V1ConfigMap(data={own.public: text}))


async def _write(api: Api, path: str, found: Json, change: V1Secret | V1ConfigMap) -> None:
    """It is refused if another has written since `found` was read."""
    change.metadata = V1ObjectMeta(resource_version=found["metadata"]["resourceVersion"])
    params = {"fieldManager": "coschedule"}
    await api.request("PATCH", path, params=params, body=body_of(change), content_type=MERGE_PATCH)
