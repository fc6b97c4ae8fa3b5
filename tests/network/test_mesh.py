import pytest

from coschedule.network.mesh import Mesh

pytestmark = [
    pytest.mark.parametrize("graph", ["Exponential", "Ring", "Random", "Complete"]),
    pytest.mark.parametrize("size", [1, 2, 7, 16]),
]


def test_a_sum_reaches_the_root_once_from_each_over_that_rounds_links(graph, size):
    mesh, root = Mesh(size, graph), size // 2
    held = {worker: [worker] for worker in range(size)}
    for round_index, hops in enumerate(mesh.inward(root, 5), 5):
        sent = {outer: held.pop(outer) for outer in hops}
        for outer, inner in hops.items():
            assert inner in mesh.weights(outer, round_index)
            held[inner] += sent[outer]
    assert sorted(held[root]) == list(range(size))


def test_an_answer_reaches_all_over_that_rounds_links(graph, size):
    mesh, told = Mesh(size, graph), {0}
    for round_index, hops in enumerate(mesh.outward(0, 5), 5):
        assert all(inner in mesh.weights(outer, round_index) for outer, inner in hops.items())
        assert set(hops.values()) <= told
        told |= hops.keys()
    assert len(told) == size


def test_weights_and_partners_are_mutual(graph, size):
    mesh = Mesh(size, graph)
    for worker in range(size):
        weights = mesh.weights(worker, 101)
        assert sum(weights.values()) < 1
        assert all(mesh.weights(other, 101)[worker] == weights[other] for other in weights)
        if (partner := mesh.partner(worker, 101)) is not None:
            assert partner in weights
            assert mesh.partner(partner, 101) == worker
