import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from coschedule.network.topology import links

GRAPHS = ["Random", "Exponential", "Ring", "Complete"]


def pairs(*arguments):
    return list(zip(*(ends.tolist() for ends in links(*arguments)), strict=True))


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("size", [0, 1, 2, 3, 16, 41])
def test_links_are_distinct_and_connect_everyone_over_time(graph, size):
    joined = sparse.lil_array((size, size))
    for round_index in range(12):
        found = pairs(graph, size, round_index)
        assert found == sorted(set(found))
        assert all(0 <= first < second < size for first, second in found)
        joined[links(graph, size, round_index)] = 1
    assert connected_components(joined, directed=False)[0] == min(size, 1)


@pytest.mark.parametrize(
    ("graph", "neighbours"),
    [("Ring", [1, 15]), ("Exponential", [1, 2, 4, 8, 12, 14, 15]), ("Complete", range(1, 16))],
)
def test_fixed_graphs(graph, neighbours):
    assert [second for first, second in pairs(graph, 16, 0) if first == 0] == list(neighbours)
    assert pairs(graph, 16, 0) == pairs(graph, 16, 5, 9)


@pytest.mark.parametrize("size", [20, 200])
def test_random_depends_on_round_and_seed_alone(size):
    drawn = pairs("Random", size, 3, 1)
    assert drawn == pairs("Random", size, 3, 1)
    assert drawn != pairs("Random", size, 4, 1)
    assert drawn != pairs("Random", size, 3, -1)


def test_small_random_graphs_link_two_pairs_in_five():
    counts = [links("Random", 20, round_index)[0].size for round_index in range(200)]
    assert np.mean(counts) / 190 == pytest.approx(0.4, abs=0.01)


def test_large_random_graphs_have_bounded_degree():
    assert np.bincount(np.concatenate(links("Random", 10_000, 0))).max() <= 16
