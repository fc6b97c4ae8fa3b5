"""One total for two namespaces of two-container pods, and what a tenant might write on its own."""

import contextlib
import json
import time

from tests.campaign.reading import RECORDS
from tests.e2e.client import eventually
from tests.e2e.objects import container
from tests.e2e.rollouts import covered
from tests.e2e.tenants import POD, quotas_of, sizes_of, tenants

TOTAL = 1200
LIMITS = {"main": 400, "proxy": 200}
BUSY = {"name": "all", "containers": ["*"], "demand": "2"}
"""No CPU is idle, so each pod has its home share."""
MAY_PATCH = "auth", "can-i", "patch", "pods", "--as=tenant"
ORIGINAL, GRANT = RECORDS


def containers():
    return [container(limit, name=name) for name, limit in LIMITS.items()]


@contextlib.contextmanager
def pool(kube):
    """Four pods, whose own limits come to twice the total."""
    with tenants(kube, 2) as own:
        for each in own.each:
            each.create("Deployment", 2, *containers())
        own.manage(poolBy="Cluster", totalCPU=f"{TOTAL}m", jobs=[BUSY])
        await_equal_shares(own, 4)
        eventually(lambda: set(own.namespaces) <= set(covered(kube)))
        time.sleep(0.2)  # For the API server to hear of its own configuration.
        yield own


def await_limits(own, expected):
    """In each pod's spec, and in the kernel."""

    def agree():
        specs = own.read(lambda pod: {name: size[1] for name, size in sizes_of(pod).items()})
        assert list(specs.values()) == [each | {POD: 0} for each in expected]
        own.await_pods(len(expected))
        assert list(own.read(quotas_of).values()) == [e | {POD: sum(e.values())} for e in expected]

    eventually(agree)


def await_equal_shares(own, count):
    whole = count * sum(LIMITS.values())
    await_limits(own, [{name: TOTAL * limit // whole for name, limit in LIMITS.items()}] * count)


def forged(uid):
    """Well-formed records that claim ten times the pod's limits."""
    claims = [{"container": name, "limitMillicores": 10 * limit} for name, limit in LIMITS.items()]
    original = {
        "podUID": uid,
        "schedule": "ClusterCoSchedule/everything",
        "onDelete": "Restore",
        "requestMillicores": 10,
    }
    if not uid:  # A new pod has none yet, so it poses as one that the webhook has shrunk.
        original["admission"] = {"ticket": "t", "limitMillicores": 400, "requestMillicores": 10}
    return {
        key: json.dumps({"version": 2, "containers": [each | more for each in claims]})
        for key, more in ((ORIGINAL, original), (GRANT, {"generation": 1000}))
    }


def garbled(_):
    return {ORIGINAL: '{"version":2,"containers":[', GRANT: '{"version":99}'}


def removed(_):
    return dict.fromkeys(RECORDS)
