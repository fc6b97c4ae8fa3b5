"""Seeded histories of a ClusterCoSchedule do no harm, and each deliberate bug is caught."""

import pytest

from tests.campaign.whole.drawing import draw
from tests.campaign.whole.mutants import MUTANTS
from tests.campaign.whole.run import judge, simulate

ONCE_HARMFUL = {
    31: "a job stops naming the proxy, under poolBy: Cluster",
    40: "a borrower is ignored, under poolBy: Cluster",
    184: "a lender's job goes from Follow to Floor, under a LimitRange's ratio",
    863: "a proxy is released beside its application, under a LimitRange on pods",
    676: "the operator dies as poolBy becomes Cluster",
    956: "an answer is lost while a proxy's records are removed",
    2660: "the deletion of a report is refused once",
    3_000_000_778: "a Guaranteed pod with pod-level memory is admitted smaller",
}
SEARCHED = 1000


@pytest.mark.slow
@pytest.mark.parametrize("seed", sorted({*range(40), *ONCE_HARMFUL}))
def test_a_seed_does_no_harm(seed):
    assert simulate(seed).findings == {}


@pytest.mark.slow
def test_a_seed_replays_exactly():
    assert simulate(16).story == simulate(16).story


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mutate", "catch"), MUTANTS, ids=[f"{bug.__name__}-{catch.finding}" for bug, catch in MUTANTS]
)
def test_a_deliberate_bug_is_caught(mutate, catch):
    for history in map(draw, sorted(range(SEARCHED), key=lambda seed: seed != catch.seed)):
        if not set(catch.needs) <= set(history.features):
            continue
        with pytest.MonkeyPatch.context() as patch:
            mutate(patch)
            suspect = catch.finding in judge(history).findings
        if suspect and catch.finding not in judge(history).findings:
            print(f"{mutate.__name__} is caught by seed {history.seed}")
            return
    pytest.fail(f"no seed finds {catch.finding!r}")
