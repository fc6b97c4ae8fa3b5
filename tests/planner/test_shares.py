"""What the planner decides, from manifests. Expected shares are worked out by hand."""

import pytest

from tests.manifests import (
    capacity,
    container,
    job,
    limit_range,
    node,
    node_usage,
    plan,
    pod,
    pod_usage,
    quota,
    schedule,
)

TWO = [node(), pod("x", "900m"), pod("y", "300m")]
RESTARTS = [{"resourceName": "cpu", "restartPolicy": "RestartContainer"}]


def shares(*objects):
    groups = plan(*objects).pools
    return {s.member.pod.name: (s.limit, s.bound_by) for each in groups for s in each.shares}


@pytest.mark.parametrize(
    ("objects", "x", "y"),
    [
        pytest.param([schedule("1")], (800, None), (200, None), id="shortage is shared"),
        pytest.param([schedule("2")], (1300, None), (700, None), id="spare is shared"),
        pytest.param([schedule("1005m")], (800, None), (200, None), id="remainder"),
        pytest.param([schedule(objective="Proportional")], (750, None), (250, None), id="ratio"),
        pytest.param([schedule(objective="Balanced")], (500, None), (500, None), id="balanced"),
        pytest.param([schedule(solver={"method": "Exact"})], (800, None), (200, None), id="exact"),
        pytest.param([schedule("1", job(max="609m"))], (600, "Maximum"), (400, None), id="max"),
        pytest.param([schedule("1", job(min="291m"))], (700, None), (300, "Minimum"), id="min"),
        pytest.param(
            [schedule(), limit_range(max="650m")], (650, "LimitRange"), (350, None), id="range"
        ),
        pytest.param(
            [schedule(), limit_range("Pod", maxLimitRequestRatio="70")],
            *[(700, "LimitRange"), (300, None)],
            id="pod ratio",
        ),
        pytest.param(
            [schedule("2"), quota("1500m"), pod("z", app="other")],
            *[(800, "ResourceQuota"), (200, "ResourceQuota")],
            id="quota less other pods",
        ),
    ],
)
def test_shares(objects, x, y):
    assert shares(*TWO, *objects) == {"x": x, "y": y}


def test_a_heavier_job_is_cut_less():
    jobs = job(weight=3), job("batch")
    found = shares(node(), pod("x", "1"), pod("y", "1", app="batch"), schedule("1600m", *jobs))
    assert found == {"x": (900, None), "y": (700, None)}


@pytest.mark.parametrize(
    ("objects", "demand", "source"),
    [
        ([pod("x", "700m"), schedule("1", job(demand="1"))], 700, "Annotation"),
        ([pod("x", "lots"), schedule("1", job(demand="1"))], 1000, "Job"),
        ([pod("x"), schedule("1", job(demand="1")), pod_usage("x", "5m")], 1000, "Job"),
        ([pod("x", limit="430m"), schedule()], 430, "OriginalLimit"),
    ],
)
def test_demand_comes_from_the_first_source_that_exists(objects, demand, source):
    (share,) = plan(node(), *objects).pools[0].shares
    assert (share.demand.millicores, share.demand.source) == (demand, source)


def test_measured_cpu_goes_to_the_pod_at_its_limit():
    usage = pod_usage("x", "499000000n"), pod_usage("y", "20m")
    found = shares(node(), pod("x"), pod("y"), schedule(), *usage)
    assert found["x"][0] > 700
    assert found["x"][0] + found["y"][0] == 1000


@pytest.mark.parametrize(
    ("others", "room"),
    [
        pytest.param([], 1500, id="75 percent"),
        pytest.param([pod("z", app="other", limit="1", request="400m")], 1100, id="requests"),
        pytest.param(
            [pod("z", app="other", request="400m", status={"phase": "Succeeded"})], 1500, id="done"
        ),
        pytest.param(
            [
                pod(
                    "z",
                    app="other",
                    request="100m",
                    spec={
                        "overhead": {"cpu": "50m"},
                        "initContainers": [
                            container("proxy", request="100m", restartPolicy="Always"),
                            container("setup", request="350m"),
                        ],
                    },
                )
            ],
            1000,
            id="start-up peak, sidecar and overhead",
        ),
        pytest.param([node_usage("a", "900m"), pod_usage("x", "300m")], 900, id="measured"),
        pytest.param(
            [capacity("p", maxUtilization=50), capacity("q", reserved="100m", cpu="1600m")],
            700,
            id="strictest of each field",
        ),
        pytest.param(
            [capacity(maxUtilization=10, nodeSelector={"matchLabels": {"pool": "batch"}})],
            1500,
            id="policy for other nodes",
        ),
    ],
)
def test_node_room(others, room):
    (group,) = plan(node(cpu="2"), pod("x", "3"), schedule("3"), *others).pools
    assert (group.shares[0].limit, group.shares[0].bound_by) == (room, "NodeCeiling")
    assert group.unplaced == 3000 - room


@pytest.mark.parametrize(
    ("size", "requests", "demand", "expected"),
    [
        ({"request": "500m", "memory": "1Gi"}, "Floor", "200m", (200, 200, None)),
        ({"request": "300m"}, "Floor", "200m", (300, 300, "Request")),
        ({"request": "300m", "memory": "1Gi"}, "Floor", "200m", (310, 300, "QoSClass")),
        ({"request": "250m"}, "Follow", "200m", (200, 100, None)),
        ({"request": "499m", "memory": "1Gi"}, "Follow", "100m", (100, 99, None)),
        ({"request": None}, "Floor", "200m", (500, 500, "Request")),
    ],
)
def test_requests(size, requests, demand, expected):
    rest = f"{1000 - int(demand[:-1])}m"
    objects = (
        node(),
        pod("x", demand, **size),
        pod("y", rest),
        schedule("1", job(requests=requests)),
    )
    share = plan(*objects).pools[0].shares[0]
    assert (share.limit, share.request, share.bound_by) == expected


@pytest.mark.parametrize(
    ("fields", "reason", "charge"),
    [
        ({"limit": None, "request": None}, "BestEffort", 0),
        ({"limit": None}, "NoLimit", 0),
        ({"resizePolicy": RESTARTS}, "RestartOnResize", 500),
        ({"on": None}, "Unscheduled", 0),
        ({"on": "gone"}, "NodeUnknown", 500),
        ({"status": {"phase": "Pending"}}, "NotRunning", 500),
        ({"status": {"phase": "Failed"}}, "Finished", 0),
        ({"meta": {"deletionTimestamp": "2026-01-01T00:00:00Z"}}, "Terminating", 500),
        ({"meta": {"annotations": {"kubernetes.io/config.mirror": "x"}}}, "StaticPod", 500),
        ({"spec": {"os": {"name": "windows"}}}, "Windows", 500),
        (
            {"spec": {"priority": 2 * 10**9}, "request": None, "memory": "1Gi"},
            "SystemCritical",
            500,
        ),
        (
            {"meta": {"annotations": {"coschedule.dev/original": '{"version": 2}'}}},
            *["UnreadableAnnotation", 500],
        ),
    ],
)
def test_a_skipped_pod_names_why_and_is_charged_if_it_can_use_cpu(fields, reason, charge):
    (group,) = plan(node(), pod("x", "1"), pod("z", **fields), schedule()).pools
    assert [(s.pod.name, s.reason, s.charge) for s in group.members.skipped] == [
        ("z", reason, charge)
    ]
    assert group.shares[0].limit == 1000 - charge
    assert group.planned == 1000


@pytest.mark.parametrize(
    ("chosen", "default", "expected"),
    [(None, None, "main"), (None, "web", "web"), (None, "typo", "main"), ("proxy", "web", "proxy")],
)
def test_which_container_is_resized(chosen, default, expected):
    spec = {
        "containers": [container(), container("web")],
        "initContainers": [container("proxy", restartPolicy="Always")],
    }
    meta = {"annotations": {"kubectl.kubernetes.io/default-container": default} if default else {}}
    (group,) = plan(
        node(), pod("x", spec=spec, meta=meta), schedule("1", job(container=chosen))
    ).pools
    assert group.shares[0].member.container.name == expected


def test_minimums_come_first_and_the_books_still_balance():
    (group,) = plan(*TWO, schedule("1", job(min="600m"))).pools
    assert ([share.limit for share in group.shares], group.unplaced) == ([600, 600], -200)


def test_a_pod_belongs_to_the_oldest_schedule_and_its_first_job():
    old = schedule("1", job(), job(name="second"), name="z-old", created="2026-01-01T00:00:00Z")
    new = schedule("2", name="a-new", created="2026-02-01T00:00:00Z")
    first, second = plan(node(), pod("x"), new, old).pools
    assert [(first.pool.schedule.name, s.member.job.name) for s in first.shares] == [
        ("z-old", "web")
    ]
    assert [(s.reason, s.charge) for s in second.members.skipped] == [("ClaimedByOther", 0)]


def test_another_namespace_is_never_selected():
    assert shares(node(), pod("x", meta={"namespace": "other"}), schedule()) == {}


@pytest.mark.parametrize(("mode", "first"), [("Apply", 1000), ("Recommend", 1490)])
def test_schedules_share_a_node_by_cost_but_a_recommendation_takes_no_room(mode, first):
    objects = node(cpu="2"), pod("x", "1500m"), pod("y", "1", app="batch"), schedule("2")
    found = shares(*objects, schedule("2", job("batch"), name="z", mode=mode))
    assert (found["x"][0], found["y"][0]) == (first, 500)
