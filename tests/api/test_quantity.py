import pytest
from hypothesis import given
from hypothesis import strategies as st

from coschedule.api.fields import parse_duration
from coschedule.api.quantity import MAX_MILLICORES, format_cpu, parse_cpu


@pytest.mark.parametrize(
    ("written", "millicores"),
    [
        *[("1000m", 1000), ("1", 1000), (2, 2000), ("1.5", 1500), (".5", 500), ("+1", 1000)],
        *[("1e3", 10**6), ("1k", 10**6), ("1Ki", 1024000), ("250000u", 250), (" 5m ", 5)],
        *[("1n", 1), ("0.0001", 1), (0.5, 500), (0.1 + 0.2, 300), (1e-7, 1), ("0", 0)],
    ],
)
def test_reads_what_the_api_server_reads(written, millicores):
    assert parse_cpu(written) == millicores


@pytest.mark.parametrize(
    "written",
    ["", "m", "1K", "NaN", float("inf"), "1,5", "-1", "1 m", "1e999999", "9E", "²", True, None, []],
)
def test_refuses_the_rest(written):
    with pytest.raises(ValueError, match=r"quantity|negative|billion"):
        parse_cpu(written)


def test_fractions_of_a_core_are_written_exactly():
    assert [format_cpu(parse_cpu(x)) for x in (0.5, 0.1 + 0.2, "1000m")] == ["500m", "300m", "1"]


@given(st.integers(0, MAX_MILLICORES))
def test_what_is_written_reads_back(millicores):
    assert parse_cpu(format_cpu(millicores)) == millicores


@given(st.text("0123456789.eE+-mnukKMGi٣ \n") | st.text() | st.floats() | st.integers())
def test_any_value_gives_millicores_or_a_value_error(value):
    try:
        millicores = parse_cpu(value)
    except ValueError:
        return
    assert 0 <= millicores <= MAX_MILLICORES


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("15s", 15), ("1m0s", 60), ("20.5s", 20.5), ("1h30m", 5400), ("500ms", 0.5)],
)
def test_durations(written, seconds):
    assert parse_duration(written) == seconds
