"""The index of selectors finds what trying each in turn would."""

from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.api.selector import Selector
from coschedule.members.selection import Match, Selection, Terms
from coschedule.model.records import Schedule
from coschedule.model.steps import finish

KEYS, VALUES = st.sampled_from("abc"), st.sampled_from(["x", "y", ""])
LABELS = st.dictionaries(KEYS, VALUES)
REQUIREMENTS = st.fixed_dictionaries(
    {
        "key": KEYS,
        "operator": st.sampled_from(["In", "NotIn"]),
        "values": st.lists(VALUES, min_size=1, max_size=2),
    }
) | st.fixed_dictionaries({"key": KEYS, "operator": st.sampled_from(["Exists", "DoesNotExist"])})
SELECTORS = st.fixed_dictionaries(
    {
        "matchLabels": st.dictionaries(KEYS, VALUES, max_size=2),
        "matchExpressions": st.lists(REQUIREMENTS, max_size=3),
    }
).map(Selector.model_validate)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.lists(
        st.lists(st.builds(Terms, SELECTORS, st.booleans()), min_size=1, max_size=4),
        min_size=1,
        max_size=3,
    ),
    st.lists(LABELS, min_size=4, max_size=8),
)
def test_each_schedule_gives_its_first_job_and_those_that_name_containers_oldest_first(
    schedules, pods
):
    selection = Selection()
    for age, selectors in enumerate(schedules):
        schedule = Schedule(name=f"s{9 - age}", created=age, spec=None)
        selection.put(schedule, finish(selection.prepare(selectors)))
    selection.put(
        Schedule(name="gone", spec=None), finish(selection.prepare([Terms(Selector(), False)]))
    )
    selection.remove("gone")
    for labels in pods:
        expected = [
            Match(
                f"s{9 - age}",
                (jobs[0], *(job for job in jobs[1:] if selectors[job].names_containers)),
            )
            for age, selectors in enumerate(schedules)
            if (
                jobs := [job for job, each in enumerate(selectors) if each.selector.matches(labels)]
            )
        ]
        assert list(selection.matches(labels)) == expected
