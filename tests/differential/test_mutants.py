import pytest

from tests.differential.mutants import MUTANTS
from tests.differential.run import simulate

# Trying these first only saves time. When histories change, the search goes on.
LIKELY = {
    "charges_pods_that_have_no_node": 14,
    "fills_the_quota": 40,
    "lets_a_container_restart_small": 40,
    "yields_to_a_neighbour_without_a_limit": 25,
    "moves_the_requests_that_an_hpa_reads": 58,
}


@pytest.mark.slow
@pytest.mark.parametrize(("mutate", "harm"), MUTANTS.items())
def test_a_deliberate_bug_is_caught_within_200_seeds(mutate, harm):
    seeds = sorted(range(200), key=lambda seed: seed != LIKELY.get(mutate.__name__))
    with pytest.MonkeyPatch.context() as patch:
        mutate(patch)
        seed = next((seed for seed in seeds if harm in simulate(seed).harms), None)
    assert seed is not None
    print(f"caught by seed {seed}")
    assert not simulate(seed).harms
