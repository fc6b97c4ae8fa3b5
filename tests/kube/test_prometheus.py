"""Odd answers, from a stand-in on loopback. A real Prometheus is in tests/e2e."""

import contextlib

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server

from coschedule.errors import InputError
from coschedule.kube.prometheus import Prometheus
from coschedule.model.snapshot import Sample, Usage


def series(pod, *points):
    return {"metric": {"pod": pod, "container": "main"}, "values": [[t, str(v)] for t, v in points]}


COUNTERS = {
    "container_cpu_usage_seconds_total": [
        series("busy", (70, 0), (85, 1), (100, 8.5)),
        series("restarted", (70, 500), (100, 530)),
        series("restarted", (90, 0), (100, 1)),
        series("reset", (85, 9), (100, 1)),
        series("new", (100, 1)),
        series("nan", (85, 1), (100, "NaN")),
    ],
    "container_cpu_cfs_periods_total": [series("busy", (85, 0), (100, 150))],
    "container_cpu_cfs_throttled_periods_total": [series("busy", (85, 0), (100, 120))],
}


async def no_nodes(_):
    return Usage()


@contextlib.asynccontextmanager
async def source(token_file):
    async def query(request):
        if request.headers.get("Authorization") != "Bearer right":
            return web.Response(status=401, text="who are you")
        name, _, matchers = request.query["query"].partition("{")
        found = COUNTERS[name] if 'namespace="shop"' in matchers else []
        return web.json_response({"data": {"result": found}})

    application = web.Application()
    application.router.add_get("/api/v1/query", query)
    async with Server(application) as server:
        yield Prometheus(str(server.make_url("/")), token_file, None, no_nodes)


async def test_rates_and_a_rotated_token(tmp_path):
    token = tmp_path / "token"
    token.write_text("wrong")
    async with source(token) as read:
        assert await read(["shop"]) == Usage(fault="Prometheus: HTTP 401: who are you")
        token.write_text("right\n")
        assert (await read(["shop"])).containers == {
            ("shop", "busy", "main"): Sample(500, 100, 15, throttled=0.8),
            ("shop", "restarted", "main"): Sample(100, 100, 10),
        }


def test_bad_settings_are_named(tmp_path):
    for flag, arguments in {
        "--prometheus-url": ("prometheus:9090", None, None),
        "--prometheus-token-file": ("http://127.0.0.1", tmp_path / "absent", None),
        "--prometheus-ca-file": ("http://127.0.0.1", None, tmp_path / "absent"),
    }.items():
        with pytest.raises(InputError, match=flag):
            Prometheus(*arguments, no_nodes)
