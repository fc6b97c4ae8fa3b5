"""An event marks the pools that it matters to, and no others."""

from dataclasses import replace

import pytest

from coschedule.api.spec import CoScheduleSpec, NodeCapacitySpec
from coschedule.api.status import TrainingStatus
from coschedule.model.faults import Faults
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Capacity, Node, Quota, Schedule
from coschedule.model.snapshot import TrainingState
from coschedule.model.steps import finish
from coschedule.model.tuning import MOST_POOLS_TOGETHER
from coschedule.planner import draft
from coschedule.state import State, scopes
from coschedule.state.work import Task

POOLS = 24


def pod(app, node, demand="500m", suffix=""):
    name, size = f"{app}-on-{node}{suffix}", (Container(name="main", limit=500, request=10),)
    fields = {"labels": {"app": app}, "node": node, "containers": size, "demand": demand}
    return Pod(name=name, namespace="shop", uid=name, **fields)


def schedule(app, **spec):
    jobs = [{"name": "all", "selector": {"matchLabels": {"app": app}}}]
    return Schedule(name=app, namespace="shop", uid=app, spec=CoScheduleSpec(jobs=jobs, **spec))


class Cluster:
    """Each pool has a pod on a node of its own, and the first few have one on `shared` too."""

    def __init__(self, shared=64_000, sharing=POOLS, quota=1_000_000):
        self.state, apps = State(lambda: 100.0), [f"s{number}" for number in range(POOLS)]
        sizes = dict.fromkeys(apps, 8000) | {"shared": shared}
        self.records = [
            Quota(name="quota", namespace="shop", limits=quota),
            Capacity(name="limits-count", uid="limits-count", spec=NodeCapacitySpec()),
            *(Node(name=name, allocatable=n, capacity=n) for name, n in sizes.items()),
            *map(schedule, apps),
            *(pod(app, app) for app in apps),
            *(pod(app, "shared") for app in apps[:sharing]),
        ]
        assert self.marked(*self.records) == set(apps)
        for app in apps * 2:
            self.plan(app)
        self.state.dirty.take()

    def marked(self, *records, deleted=False):
        state, marked = self.state, set()
        for record in records:
            state.apply(record, deleted=deleted)
        while work := state.dirty.take():
            for each in work:
                if each.task is Task.PLACE:
                    finish(state.settle(each.namespace))
                elif each.task is Task.SURVEY:
                    finish(state.nodes.survey(each.key))
                elif each.task is Task.PLAN:
                    marked.add(each.key)
        return marked

    def plan(self, app):
        """Returns who was planned, in the end."""
        state, entry = self.state, self.state.pools[app]
        while True:
            together, _ = scopes.companions(state, entry, lambda _: True)
            pools = [scopes.pool_of(state, each, entry) for each in together]
            own = finish(draft(finish(scopes.scope_of(state, pools)), {}, Faults()))[app]
            self.last = finish(own.finish())
            if not scopes.needs_companions(state, entry, self.last, together):
                scopes.adopt(state, entry, own, self.last)
                return {each.uid for each in together}


@pytest.mark.parametrize(
    "record",
    [pod("s3", "s3", "900m"), pod("s3", "shared", suffix="-new"), schedule("s3", totalCPU="2")],
    ids=["demand", "new pod", "edit"],
)
def test_a_change_to_one_pool_marks_only_it_though_all_share_a_node_and_a_quota(record):
    assert Cluster().marked(record) == {"s3"}


def test_a_new_version_with_no_news_marks_nobody():
    assert Cluster().marked(replace(pod("s3", "s3"), version=9)) == set()


def test_a_node_that_joins_marks_nobody():
    assert Cluster().marked(Node(name="new", allocatable=4000, capacity=4000)) == set()


def test_a_report_from_training_marks_only_its_pool():
    cluster = Cluster()
    report = TrainingState(0, TrainingStatus(run="r", outcome="Running"))
    cluster.state.report_training({("s5", "all"): report})
    assert cluster.marked() == {"s5"}


def test_a_quota_that_becomes_tight_marks_all_that_draw_on_it():
    lowered = Quota(name="quota", namespace="shop", limits=25_000)
    assert len(Cluster().marked(lowered)) == POOLS


def test_load_that_fills_a_node_marks_the_pools_there():
    size = (Container(name="main", limit=5500, request=5500),)
    other = replace(pod("other", "shared"), containers=size, request=5500)
    assert Cluster(shared=8000, sharing=2).marked(other) == {"s0", "s1"}


def test_pools_are_planned_together_only_where_they_fill_a_node():
    assert Cluster(shared=8000, sharing=2).plan("s0") == {"s0"}
    full = Cluster(shared=1334, sharing=2)
    assert (full.plan("s0"), full.plan("s5")) == ({"s0", "s1"}, {"s5"})


def test_of_too_many_companions_those_with_idle_cpu_are_taken():
    cluster, last = Cluster(shared=POOLS * 500 * 4 // 3), f"s{POOLS - 1}"
    cluster.marked(pod(last, "shared", "100m"), pod(last, last, "100m"))
    cluster.plan(last)
    cluster.marked(pod("s0", "shared", "900m"), pod("s0", "s0", "100m"))
    together = cluster.plan("s0")
    assert (len(together), last in together) == (MOST_POOLS_TOGETHER, True)
    assert cluster.last.limits.tolist() == pytest.approx([100, 900], abs=50)


def test_nothing_is_left_once_everything_is_deleted():
    cluster = Cluster(shared=1334, sharing=2)
    cluster.marked(*reversed(cluster.records), deleted=True)
    state = cluster.state
    assert (state.namespaces, state.pools, state.resources, state.nodes.entries) == ({}, {}, {}, {})
