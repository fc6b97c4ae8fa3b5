"""A full node, whose containers are not all read in full in each tick."""

from types import SimpleNamespace

import pytest

from coschedule.sensor import node
from tests.sensor.queue import PERIOD, Queue


class FullNode:
    def __init__(self):
        self.now = 0.0
        self.cgroups = {str(number): Queue(0, 100) for number in range(110)}
        tree = SimpleNamespace(node=Queue(0, 0), find=self.find)
        self.watched = node.Watched(tree, lambda: self.now)
        self.watched.want(dict.fromkeys(self.cgroups, "pod"))

    def find(self, wanted):
        return {name: self.cgroups[name] for name in wanted}

    def run(self, ticks):
        reports = []
        for _ in range(ticks):
            self.now += PERIOD
            for cgroup in self.cgroups.values():
                cgroup.period()
            reports += self.watched.tick().get("containers", [])
        return reports


def test_every_container_is_reported_and_the_tick_stays_one_period():
    full = FullNode()
    assert {each["id"] for each in full.run(25)} == full.cgroups.keys()
    assert full.watched.tick_seconds == PERIOD


@pytest.mark.parametrize("quiet_ticks", range(60, 70))
def test_a_starving_container_is_reported_within_five_ticks(quiet_ticks):
    full = FullNode()
    full.run(quiet_ticks)
    full.cgroups["57"].rate = 1000
    assert {each["id"] for each in full.run(5) if each["throttled"] == 1} == {"57"}


def test_an_averaged_container_gets_only_means_that_leave_out_no_time():
    full = FullNode()
    full.watched.want({"57": "pod"}, ["57"])
    full.cgroups["57"].rate = 1000
    reports = full.run(170)
    assert [each["window"] for each in reports] == pytest.approx([4] * 4, abs=1.1 * PERIOD)
    assert [each["usage"] for each in reports] == pytest.approx([100] * 4, rel=0.05)
