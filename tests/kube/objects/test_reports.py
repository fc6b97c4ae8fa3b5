"""What is kept of a CoScheduleReport."""

from coschedule.kube.objects import kinds


def test_its_pods_are_not_kept_but_can_be_compared():
    status = {"pools": 1, "pods": [{"name": "web", "limit": "1"}] * 100}
    report = kinds.REPORT.parse({"metadata": {"name": "all", "namespace": "a"}, "status": status})
    assert len(repr(report.status)) < 200
    assert report.status == report.as_kept(status | {"pods": [{"limit": "1", "name": "web"}] * 100})
    assert report.status != report.as_kept(status | {"pods": [{"name": "web", "limit": "2"}] * 100})
