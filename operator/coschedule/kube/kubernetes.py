"""The REST API of a real cluster.

The Kubernetes client supplies kubeconfig, credentials and transport. Its generated models are
left out: at thousands of pods they cost several times the time and memory of raw JSON.
"""

import asyncio
import contextlib
import os
import time
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import aiohttp
import orjson
from kubernetes.aio.client.configuration import Configuration
from kubernetes.aio.client.rest import RESTClientObject
from kubernetes.aio.config import load_incluster_config, load_kube_config

from coschedule import __version__
from coschedule.errors import InputError
from coschedule.kube.protocol import JSON, NO_ANSWER, ApiError, Json

_REQUEST_TIMEOUT = aiohttp.ClientTimeout(total=30, sock_connect=5)
# A healthy watch gets a bookmark every minute; a silent one is a dead connection.
_WATCH_TIMEOUT = aiohttp.ClientTimeout(sock_connect=5, sock_read=270)
_RELOAD_SECONDS = 300.0


class Kubernetes:
    def __init__(self, kubeconfig: str | None, context: str | None) -> None:
        self.configuration: Any = Configuration()
        self.configuration.connection_pool_maxsize = 0
        self.namespace = "default"
        """That of the kubeconfig's context."""
        self._kubeconfig = kubeconfig or os.environ.get("KUBECONFIG") or None
        self._context = context
        self._loaded_at = 0.0
        self._loading = asyncio.Lock()
        self._transport: Any = None

    async def open(self) -> None:
        try:
            await self._load()
            self._transport = RESTClientObject(self.configuration)
        except Exception as error:  # The loader raises whatever a damaged file happens to cause.
            source = self._kubeconfig or "~/.kube/config"
            raise InputError(f"{source}: no usable cluster configuration: {error}") from error

    async def close(self) -> None:
        await self._transport.close()

    async def authorization(self) -> str | None:
        """The Authorization header. Tokens expire, so their source is read again now and then."""
        async with self._loading:
            if time.monotonic() - self._loaded_at > _RELOAD_SECONDS:
                with contextlib.suppress(Exception):
                    await self._load()
        bearer = (await self.configuration.auth_settings()).get("BearerToken")
        return bearer["value"] if bearer else None

    async def request(
        self,
        method: str,
        path: str,
        *,
        params: Mapping[str, str] | None = None,
        body: Json | None = None,
        content_type: str = JSON,
    ) -> Json:
        async with self._call(method, path, params, body, content_type, _REQUEST_TIMEOUT) as answer:
            parsed: Json = orjson.loads(await answer.read())
        return parsed

    async def watch(self, path: str, params: Mapping[str, str]) -> AsyncGenerator[Json, None]:
        query = {**params, "watch": "true"}
        async with self._call("GET", path, query, None, JSON, _WATCH_TIMEOUT) as answer:
            async for line in answer.content:
                event = orjson.loads(line)
                if event["type"] == "ERROR":
                    raise _error(event["object"].get("code", 500), event["object"], None)
                yield event

    async def _load(self) -> None:
        self._loaded_at = time.monotonic()
        default = Path.home() / ".kube" / "config"
        chosen = self._kubeconfig or self._context or default.exists()
        if not chosen and "KUBERNETES_SERVICE_HOST" in os.environ:
            load_incluster_config(self.configuration)
            return
        files = self._kubeconfig or str(default)
        if not _any_exists(files):
            raise FileNotFoundError("no such file; name one with --kubeconfig")
        loader = await load_kube_config(files, self._context, self.configuration, False)
        self._context = loader.current_context["name"]
        self.namespace = loader.current_context["context"].get("namespace") or "default"

    @contextlib.asynccontextmanager
    async def _call(
        self,
        method: str,
        path: str,
        params: Mapping[str, str] | None,
        body: Json | None,
        content_type: str,
        limit: aiohttp.ClientTimeout,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        headers = {
            "Accept": JSON,
            "Content-Type": content_type,
            "User-Agent": f"coschedule/{__version__}",
        }
        if authorization := await self.authorization():
            headers["Authorization"] = authorization
        url = f"{self.configuration.host}{path}?{urlencode(params or {})}"
        try:
            wrapped = await self._transport.request(method, url, headers, body, None, limit)
            async with wrapped.response as answer:
                if answer.status == 401:
                    self._loaded_at = min(self._loaded_at, time.monotonic() - _RELOAD_SECONDS + 5)
                if answer.status >= 300:
                    raise await _failure(answer)
                yield answer
        except (aiohttp.ClientError, OSError, orjson.JSONDecodeError) as error:
            raise ApiError(NO_ANSWER, str(error) or "no answer in time") from error


@contextlib.asynccontextmanager
async def connect(
    kubeconfig: str | Path | None = None, context: str | None = None
) -> AsyncIterator[Kubernetes]:
    """As kubectl chooses: the flag, KUBECONFIG, ~/.kube/config, else in-cluster."""
    api = Kubernetes(str(kubeconfig) if kubeconfig else None, context)
    await api.open()
    try:
        yield api
    finally:
        await api.close()


def _any_exists(files: str) -> bool:
    return any(Path(each).expanduser().exists() for each in files.split(os.pathsep) if each)


async def _failure(answer: aiohttp.ClientResponse) -> ApiError:
    text = await answer.text(errors="replace")
    status: Json = {"message": text.strip()[:500]}
    with contextlib.suppress(orjson.JSONDecodeError):
        if isinstance(parsed := orjson.loads(text), dict):
            status = parsed
    wait = answer.headers.get("Retry-After", "")
    return _error(answer.status, status, float(wait) if wait.isdecimal() else None)


def _error(code: int, status: Json, retry_after: float | None) -> ApiError:
    details = status.get("details") or {}
    causes = tuple(cause.get("reason", "") for cause in details.get("causes") or ())
    wait = retry_after or details.get("retryAfterSeconds")
    return ApiError(code, status.get("message") or "no reason given", causes, wait)
