import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.learning.shares import Budget
from coschedule.network.mesh import Mesh


@pytest.mark.parametrize(
    ("budget", "demands"),
    [
        pytest.param(Budget(1200, 0, 1200), [100, 100, 200, 800], id="free"),
        pytest.param(Budget(1200, 150, 1200), [150, 150, 180, 720], id="minimum"),
        pytest.param(Budget(1200, 0, 400), [200, 200, 400, 400], id="maximum"),
        pytest.param(Budget(1200, 300, 300), [300, 300, 300, 300], id="no freedom"),
    ],
)
def test_demands_follow_work_within_bounds(budget, demands):
    assert budget.demands([1, 1, 2, 8]) == demands


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    work=st.lists(st.integers(1, 10**6), min_size=2, max_size=7),
    total=st.integers(700, 10**5),
    below=st.integers(0, 100),
    above=st.integers(1, 10**4),
)
def test_trading_on_a_ring_keeps_total_and_bounds_and_finds_the_demands(work, total, below, above):
    size = len(work)
    budget, mesh = Budget(total, total // size - below, total // size + above), Mesh(size, "Ring")
    demands = budget.demands(work)
    shares = [budget.equal_share(worker, size) for worker in range(size)]
    for round_index in range(300):
        partners = [mesh.partner(worker, round_index) for worker in range(size)]
        shares = [
            share
            + (other is not None and budget.transfer(share, own, shares[other], demands[other]))
            for share, own, other in zip(shares, demands, partners, strict=True)
        ]
        assert sum(shares) == total
        assert budget.minimum <= min(shares) <= max(shares) <= budget.maximum
    assert shares == pytest.approx(demands, abs=2)
