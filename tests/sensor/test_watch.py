import itertools

import pytest

from coschedule.sensor.watch import QUIET, Watch
from tests.sensor.queue import PERIOD, Queue


class Watched(Queue):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._watch, self._ticks = Watch(0, self.counters()), itertools.count(1)
        self.run(60)

    def run(self, seconds):
        """The reports, each with the seconds that it took to come."""
        reports = []
        for tick in range(1, round(seconds / PERIOD) + 1):
            self.period()
            if report := self._watch.tick(next(self._ticks) * PERIOD, self.counters()):
                reports.append((tick * PERIOD, report))
        return reports


@pytest.mark.parametrize("seed", range(5))
def test_a_steady_container_is_seldom_spoken_of_and_its_unevenness_is_known(seed):
    reports = [report for _, report in Watched(31, 250, seed).run(600)]
    assert len(reports) < 2 * 600 / QUIET
    assert reports[-1].grain == pytest.approx(4 / 0.3, rel=0.4)


@pytest.mark.parametrize("seed", range(5))
def test_starving_is_reported_within_half_a_second(seed):
    queue = Watched(8, 100, seed)
    queue.rate = 100
    after, report = next(each for each in queue.run(5) if each[1].throttled == 1)
    assert (after < 0.65, report.urgent, round(report.usage)) == (True, True, 100)


def test_starving_that_lasts_is_old_news_until_the_quota_changes():
    queue = Watched(200, 100)
    assert len(queue.run(100)) <= 100 / QUIET + 1
    queue.quota = 300
    after, report = queue.run(5)[0]
    assert (after < 0.45, report.quota, round(report.usage)) == (True, 300, 300)


def test_cpu_that_falls_idle_is_reported_at_once():
    queue = Watched(100, 800)
    queue.rate = 0
    after, report = next(each for each in queue.run(5) if each[1].usage < 200)
    assert (after < 0.65, report.urgent) == (True, True)
