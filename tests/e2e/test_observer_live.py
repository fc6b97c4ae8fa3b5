"""The observer catches real resizes, made here under a name that it does not excuse."""

import pytest

from tests.e2e.objects import container, node_capacity, pod, schedule

pytestmark = pytest.mark.cluster


def resize(work, name, limit, by="rogue"):
    patch = {"spec": {"containers": [{"name": "main", "resources": {"limits": {"cpu": limit}}}]}}
    work.kube.patch(f"{work.core}/pods/{name}/resize", patch, "strategic-merge", fieldManager=by)


def test_an_overspent_total_and_a_crowded_node_are_caught(work, nodes, observer):
    work.start(pod("a", container(200), node=nodes[0]))
    work.apply(node_capacity("small", cpu="1"), schedule(300))
    resize(work, "a", "300m")
    resize(work, "a", "310m", by="e2e-test")
    resize(work, "a", "300m", by="e2e-test")
    work.reaches({"a": 300})
    observer.check()

    resize(work, "a", "800m")
    with pytest.raises(AssertionError, match=r"(?s)budget by 500m.*ceiling of \S+ by 50m"):
        observer.check()


@pytest.mark.own_cluster
def test_growing_before_the_shrink_is_confirmed_is_caught(work, nodes, observer, outage):
    work.start(pod("a", container(200), node=nodes[0]), pod("b", container(200), node=nodes[1]))
    work.apply(schedule(400))
    with outage("pause", "kubelet-2"):
        resize(work, "b", "100m")
        resize(work, "a", "300m")
    work.reaches({"a": 300, "b": 100})
    with pytest.raises(AssertionError, match=r"a from 200m to 300m .* by 100m"):
        observer.check()


def test_a_resize_that_no_watch_delivered_is_caught(work, nodes, observer):
    work.start(pod("a", container(200), node=nodes[0]))
    work.apply(schedule(200))
    observer.history.close()
    resize(work, "a", "300m")
    resize(work, "a", "200m")
    with pytest.raises(AssertionError, match="a from 200m to 300m"):
        observer.check()
