"""Deadlines in a dump pass by its own time."""

import json

import pytest

from coschedule.errors import InputError
from coschedule.preview.clock import parse_moment
from coschedule.preview.files import read_snapshot
from tests.manifests import pod, schedule
from tests.preview.builders import as_yaml, planned

NOON, SOON, LATER = (f"2026-01-01T12:{past}Z" for past in ("00:00", "00:30", "59:00"))
PENDING = pod("new", meta={"creationTimestamp": NOON}, status={"phase": "Pending"})


def running(created):
    return pod("web", "2", meta={"creationTimestamp": created})


@pytest.mark.parametrize(
    ("latest", "flags", "limit"),
    [
        (SOON, (), 500),
        (LATER, (), 1000),
        (SOON, ("--at", LATER), 1000),
        (LATER, ("--at", SOON), 500),
    ],
)
def test_a_pod_that_has_stalled_by_then_is_charged_no_more(latest, flags, limit):
    plan = planned(schedule("1"), PENDING, running(latest), flags=flags)
    assert plan.each("limitMillicores") == [limit]
    assert (f"judged at {latest}" in plan.notes) == (not flags)


def test_the_end_of_a_grace_period_is_no_time_that_has_come():
    leaving = pod("old", meta={"deletionTimestamp": LATER, "deletionGracePeriodSeconds": 3510})
    assert f"judged at {SOON}" in planned(schedule("1"), leaving, running(NOON)).notes


@pytest.mark.parametrize(("at", "stopped"), [(NOON, True), (LATER, False)])
def test_a_pause_in_lending_ends(at, stopped, tmp_path):
    stop = {"cause": "it restarted", "times": 1, "until": 1767268860}
    record = {"version": 1, "container": "main", "podUID": "u", "schedule": "search"}
    record |= {"onDelete": "Restore", "limitMillicores": 500, "requestMillicores": 10}
    notes = {"coschedule.dev/original": json.dumps(record | {"stoppedLending": stop})}
    (path := tmp_path / "dump.yaml").write_text(
        as_yaml(schedule(), pod("web", meta={"annotations": notes, "uid": "u"}))
    )
    [read] = read_snapshot([path], "shop", print, parse_moment(at)).pods
    assert read.has_stopped_lending(read.containers[0], 0) == stopped


def test_no_note_without_a_deadline():
    assert "judged" not in planned(schedule("1"), running(NOON)).notes


def test_a_time_that_is_none_is_refused():
    with pytest.raises(InputError, match="--at: 'noon' is not a time"):
        planned(schedule(), flags=("--at", "noon"))
