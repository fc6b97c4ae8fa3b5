import pytest

from tests.differential.mutants import MUTANTS
from tests.differential.run import simulate


@pytest.mark.slow
@pytest.mark.parametrize(("mutate", "harm"), MUTANTS.items())
def test_a_deliberate_bug_is_caught_within_200_seeds(mutate, harm):
    with pytest.MonkeyPatch.context() as patch:
        mutate(patch)
        seed = next((seed for seed in range(200) if harm in simulate(seed).harms), None)
    assert seed is not None
    print(f"caught by seed {seed}")
    assert not simulate(seed).harms
