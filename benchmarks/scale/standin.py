"""A light API server on loopback: discovery, paged lists, watches, writes and metrics.k8s.io."""

import asyncio
import contextlib
import itertools
import json
import tempfile
from pathlib import Path

import orjson
from aiohttp import web

from benchmarks.scale.cluster import Conflict
from benchmarks.scale.store import Key
from coschedule.api.names import API_VERSION, GROUP, VERSION
from coschedule.kube.protocol import JSON, STRATEGIC_PATCH

_METRICS = "metrics.k8s.io"
_OURS = {"groupVersion": API_VERSION, "version": VERSION}
_VERBS = ["get", "list", "watch", "patch"]


def _resource(kind, plural, namespaced):
    names = {"kind": kind, "name": plural, "singularName": kind.lower()}
    return names | {"namespaced": namespaced, "verbs": _VERBS}


_DISCOVERY = {
    "/version": {"major": "1", "minor": "37", "gitVersion": "v1.37.0"},
    "/api": {"versions": ["v1"]},
    "/api/v1": {"resources": [_resource("Namespace", "namespaces", False)]},
    "/apis": {"groups": [{"name": GROUP, "versions": [_OURS], "preferredVersion": _OURS}]},
    f"/apis/{API_VERSION}": {
        "resources": [
            _resource("CoSchedule", "coschedules", True),
            _resource("ClusterCoSchedule", "clustercoschedules", False),
            _resource("CoScheduleReport", "coschedulereports", True),
            _resource("NodeCapacity", "nodecapacities", False),
        ]
    },
    f"/apis/{_METRICS}": {"preferredVersion": {"version": "v1beta1"}},
}


class StandIn:
    def __init__(self, cluster):
        self.cluster = cluster
        self.kubeconfig = None
        self.lists = 0
        """Pages and readings of usage so far."""
        self.writes = 0
        """Of pods, statuses and events, by the operator."""
        self._pages = {}

    async def handle(self, request):
        if request.path in _DISCOVERY:
            return web.json_response(_DISCOVERY[request.path])
        root, *parts = request.path.strip("/").split("/")
        group, parts = (parts[0], parts[2:]) if root == "apis" else ("", parts[1:])
        namespace = ""
        if len(parts) > 2 and parts[0] == "namespaces":
            _, namespace, *parts = parts
        plural, key = parts[0], Key(namespace, parts[1]) if parts[1:] else None
        if group == _METRICS:
            return await self._usage(request, plural, namespace)
        if request.query.get("watch"):
            return await self._watch(request, plural, namespace)
        if request.method == "GET" and not key:
            return _answer(self._list(request.query, plural, namespace))
        body = await request.read()
        if key and key not in self.cluster.store.objects[plural]:
            return web.json_response({"message": "not found"}, status=404)
        self.writes += "fieldManager" in request.query
        try:
            return _answer(self._call(request, plural, namespace, key, body))
        except Conflict:
            return web.json_response({"message": "the object has been modified"}, status=409)

    def _call(self, request, plural, namespace, key, body):
        match request.method:
            case "GET":
                return self.cluster.store.objects[plural][key]
            case "DELETE":
                return self.cluster.delete(plural, key)
            case "POST":
                return self.cluster.create(plural, namespace, orjson.loads(body))
        strategic, change = request.content_type == STRATEGIC_PATCH, orjson.loads(body)
        dry_run = "dryRun" in request.query
        return self.cluster.patch(plural, key, change, strategic=strategic, dry_run=dry_run)

    def _list(self, query, plural, namespace):
        self.lists += 1
        store = self.cluster.store
        if "continue" in query:
            version, rest = self._pages.pop(query["continue"])
        else:
            found = store.objects[plural].items()
            version = store.version
            rest = iter([each for key, each in found if namespace in ("", key.namespace)])
        limit, meta = int(query.get("limit", 0)) or None, {"resourceVersion": str(version)}
        items = list(itertools.islice(rest, limit))
        if len(items) == limit:
            meta["continue"] = str(self.lists)
            self._pages[meta["continue"]] = version, rest
        return b'{"metadata":%b,"items":[%b]}' % (orjson.dumps(meta), b",".join(items))

    async def _watch(self, request, plural, namespace):
        store = self.cluster.store
        queue = store.watch(plural, int(request.query.get("resourceVersion", store.version)))
        if queue is None:
            return _answer(b'{"type":"ERROR","object":{"code":410,"message":"too old"}}\n')
        response = web.StreamResponse(headers={"Content-Type": JSON})
        try:
            with contextlib.suppress(TimeoutError, ConnectionError):
                await response.prepare(request)
                async with asyncio.timeout(int(request.query.get("timeoutSeconds", 240))):
                    while change := await queue.get():
                        if namespace in ("", change.namespace):
                            await response.write(change.line)
        finally:
            store.unwatch(plural, queue)
        return response

    async def _usage(self, request, plural, namespace):
        usage, nodes = self.cluster.usage, self.cluster.store.objects["nodes"]
        items = usage.pods(namespace) if plural == "pods" else usage.nodes([k.name for k in nodes])
        response, comma = web.StreamResponse(headers={"Content-Type": JSON}), b""
        with contextlib.suppress(ConnectionError):
            await response.prepare(request)
            await response.write(b'{"metadata":{},"items":[')
            while some := list(itertools.islice(items, 1000)):
                self.lists += 1
                await response.write(comma + b",".join(some))
                comma = b","
                await asyncio.sleep(0)
            await response.write(b"]}")
        return response


def _answer(body):
    return web.Response(body=body, content_type=JSON)


@contextlib.asynccontextmanager
async def serving(cluster):
    server, cluster.store.watched = StandIn(cluster), True
    application = web.Application(client_max_size=2**23)
    application.router.add_route("*", "/{path:.*}", server.handle)
    runner = web.AppRunner(
        application, access_log=None, shutdown_timeout=0.1, handler_cancellation=True
    )
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        address = f"http://127.0.0.1:{runner.addresses[0][1]}"
        config = {
            "current-context": "here",
            "contexts": [{"name": "here", "context": {"cluster": "here", "user": "here"}}],
            "clusters": [{"name": "here", "cluster": {"server": address}}],
            "users": [{"name": "here", "user": {}}],
        }
        with tempfile.TemporaryDirectory() as folder:
            server.kubeconfig = Path(folder, "kubeconfig")
            server.kubeconfig.write_text(json.dumps(config))
            yield server
    finally:
        await runner.cleanup()
