"""With no demand declared, CPU follows real load, as metrics-server and Prometheus report it."""

import json
import socket
import subprocess
from typing import NamedTuple
from urllib.parse import urlsplit

import pytest
import requests

from tests.e2e.client import eventually
from tests.e2e.objects import container, pod, schedule

pytestmark = pytest.mark.cluster

# Too little for two busy pods, so that a swap of roles cannot be served without a transfer.
SIZES = {"a": 50, "b": 250}
TOTAL = sum(SIZES.values())

# While /tmp/busy exists: 19 ms of CPU, then 81 ms of sleep. That is a demand of 190m, and over half
# of the total even where a busy machine stretches the sleep. Each round adds a byte to /tmp/done.
WORKER = """
trap exit TERM; : >/tmp/done
while true; do
  [ -e /tmp/busy ] || { sleep 1; continue; }
  read now rest </proc/self/schedstat; end=$((now + 19000000))
  while [ $now -lt $end ]; do read now rest </proc/self/schedstat; done
  echo >>/tmp/done; sleep 0.081
done
"""
COUNTERS = "wc -c </tmp/done; cd /sys/fs/cgroup; cat cpu.stat 2>/dev/null || cat cpu/cpu.stat"


class Pace(NamedTuple):
    """Both for each period of the kernel's CPU accounting."""

    work: float
    throttled: float


def counters(work, name):
    done, *lines = work.shell(name, COUNTERS).splitlines()
    stat = {key: int(value) for key, value in map(str.split, lines)}
    return stat["nr_periods"], int(done), stat["nr_throttled"]


def pace(work, name):
    before = counters(work, name)

    def over_enough_periods():
        periods, *rises = (b - a for a, b in zip(before, counters(work, name), strict=True))
        assert periods >= 50
        return Pace(*(rise / periods for rise in rises))

    return eventually(over_enough_periods)


def cpu_reaches(work, name, starved):
    def has_most_of_the_total():
        assert (work.limits()[name] or 0) > TOTAL / 2

    def works_faster_with_less_throttling():
        now = pace(work, name)
        print(f"{name}: {now}, against {starved}")
        assert now.work > 1.5 * starved.work
        assert now.throttled < starved.throttled / 2

    eventually(has_most_of_the_total, timeout=400)
    eventually(works_faster_with_less_throttling, timeout=300)


@pytest.fixture
def starved(work, nodes):
    """The pace of a busy pod `a` at 50m, beside an idle `b` that holds the rest."""
    work.start(*(pod(n, container(cpu, script=WORKER), node=nodes[0]) for n, cpu in SIZES.items()))
    work.shell("a", "touch /tmp/busy")
    return pace(work, "a")


def test_cpu_follows_the_busy_pod_and_then_rests(work, operator, starved):
    work.apply(schedule(TOTAL, interval="3s"))
    assert work.condition("DemandKnown", "False")["reason"] == "UsageUnknown"
    assert work.desired() == SIZES
    cpu_reaches(work, "a", starved)

    work.shell("a", "rm /tmp/busy")
    work.shell("b", "touch /tmp/busy")
    cpu_reaches(work, "b", starved)

    def ten_passes_send_no_patch():
        before = work.generations()
        operator.await_passes(10)
        assert work.generations() == before

    eventually(ten_passes_send_no_patch, timeout=300)
    work.condition("DemandKnown", "True")


@pytest.fixture
def prometheus(kube, nodes, tmp_path):
    """The URL of a Prometheus that scrapes each kubelet's cAdvisor through the API server."""
    settings, authorization = kube.settings, kube.session.headers.get("authorization")
    tls = {"ca_file": settings.ssl_ca_cert}
    if settings.cert_file:
        tls |= {"cert_file": settings.cert_file, "key_file": settings.key_file}
    targets = [
        {
            "targets": [urlsplit(settings.host).netloc],
            "labels": {"node": n, "__metrics_path__": f"/api/v1/nodes/{n}/proxy/metrics/cadvisor"},
        }
        for n in nodes
    ]
    job = {"job_name": "cadvisor", "scheme": "https", "tls_config": tls, "static_configs": targets}
    if authorization:
        job["authorization"] = {"credentials": authorization.split()[1]}
    config = {"global": {"scrape_interval": "3s"}, "scrape_configs": [job]}
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=warn"
    server = subprocess.Popen(
        ["prometheus", *flags, f"--web.listen-address={address}"], cwd=tmp_path
    )
    yield f"http://{address}"
    server.kill()
    server.wait()


@pytest.mark.needs("prometheus")
def test_prometheus_is_a_source_of_usage(work, operator, prometheus, starved):
    operator.start(f"--prometheus-url={prometheus}")
    work.apply(schedule(TOTAL, interval="3s"))
    cpu_reaches(work, "a", starved)
    work.condition("DemandKnown", "True")
    served = requests.get(f"{prometheus}/metrics", timeout=60).text
    assert 'prometheus_http_requests_total{code="200",handler="/api/v1/query"}' in served
