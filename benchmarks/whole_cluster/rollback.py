"""A pause and a rollback to the earlier release, while containers have borrowed."""

import time

from tests.chart.rendering import CHART
from tests.e2e import fleet
from tests.e2e.objects import schedule
from tests.e2e.release import IMAGE, NAME, Release
from tests.e2e.tenants import tenants

AFTERWARDS = 30
"""Seconds for which the earlier operator is watched."""
PAUSED = '--for=jsonpath={.status.conditions[?(@.type=="Ready")].reason}=Paused'


def measure(kube, chart):
    sensors = len(kube.get("/api/v1/nodes")["items"])
    with Release(kube) as release, tenants(kube, 3) as own:
        fleet.start(own)
        before = own.state()

        def changed():
            return sum(now != before[name] for name, now in own.state().items())

        def upgrade():
            parts = {part: {"enabled": True} for part in ("sensor", "admission")}
            release.install(sensors=sensors, **parts)

        release.install(chart, image=IMAGE | {"tag": "released"})
        upgrade()
        lend(own)
        result = {"podsChanged": {"byLoans": changed()}, "seconds": {}}
        for step, command in steps(release).items():
            began = time.monotonic()
            command()
            result["seconds"][step] = round(time.monotonic() - began, 1)
            result["podsChanged"][step] = changed()
        time.sleep(AFTERWARDS)
        result["podsChanged"]["later"] = changed()
        result["left"] = left(release)
        upgrade()
        fleet.await_enough(own)
        return result | {"lendsAfterAnotherUpgrade": True}


def steps(release):
    pause = "upgrade", NAME, CHART, "--reuse-values", "--set", "paused=true", "--wait"
    wait = "wait", "clustercoschedules,coschedules", "--all", "-A", PAUSED, "--timeout=120s"
    return {
        "pause": lambda: release.helm(*pause),
        "wait": lambda: release.kube.kubectl(*wait),
        "rollback": lambda: release.helm("rollback", NAME, 1, "--wait"),
    }


def lend(own):
    """One namespace has a CoSchedule of its own, which the earlier release cannot read."""
    own.manage()
    own.each[1].apply(schedule(None) | {"spec": {}})
    fleet.make_busy(own)
    fleet.await_enough(own)


def left(release):
    def lines(*arguments):
        return release.kube.kubectl("get", *arguments).stdout.splitlines()

    ready = '{.status.conditions[?(@.type=="Ready")].message}'
    return {
        "images": sorted({p["spec"]["containers"][0]["image"] for p in release.pods().values()}),
        "crds": lines("crds", "--output=name"),
        "objects": lines("clustercoschedules,coschedulereports,coschedules", "-A", "--no-headers"),
        "coSchedule": lines(
            "coschedules", "-A", f"--output=jsonpath={{range .items[*]}}{ready}{{end}}"
        ),
    }
