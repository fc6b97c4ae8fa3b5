"""How the kernel divides a node's CPU when its containers want more than there is."""

from collections.abc import Sequence

_LEAST_WEIGHT = 2


def divided(capacity: float, wants: Sequence[float], requests: Sequence[int]) -> list[float]:
    """In proportion to requests, as `cpu.shares` does. What one does not want goes to the rest."""
    given = list(wants)
    weights = [max(request, _LEAST_WEIGHT) for request in requests]
    left, weight = max(capacity, 0.0), sum(weights)
    for index in sorted(range(len(wants)), key=lambda each: wants[each] / weights[each]):
        given[index] = min(wants[index], left * weights[index] / weight)
        left -= given[index]
        weight -= weights[index]
    return given
