"""Builders of allocation problems: by hand, and seeded in named shapes."""

from dataclasses import replace

import numpy as np

from coschedule.allocation import Problem

OBJECTIVES = ["Quadratic", "Proportional", "Balanced"]
UNBOUNDED = 10**12


def problem(total, demand, objective="Quadratic", *, node=None, room=None, **columns):
    """One container to an ample node, unless said otherwise."""
    size = len(demand)

    def column(name, default, kind):
        return np.broadcast_to(np.asarray(columns.pop(name, default), kind), size).copy()

    built = Problem(
        objective=objective,
        total=total,
        demand=np.asarray(demand, float),
        weight=column("weight", 1, float),
        capacity=column("capacity", 4000, float),
        other_load=column("other_load", 0, float),
        minimum=column("minimum", 0, np.int64),
        maximum=column("maximum", UNBOUNDED, np.int64),
        node=np.asarray(range(size) if node is None else node, np.int64),
        room=np.asarray([UNBOUNDED] * size if room is None else room, np.int64),
    )
    assert not columns
    return built


def ordinary(random, objective, size):
    """Some boxes and some ceilings bind; some containers are pinned; the last node is unused."""
    nodes = size // 3 + 1
    minimum = random.integers(0, 20, size) * 10
    width = random.choice([0, 300, 900, UNBOUNDED], size, p=[0.1, 0.2, 0.2, 0.5])
    return problem(
        int(random.uniform(300, 900) * size),
        random.uniform(0, 1200, size).round(),
        objective,
        weight=random.choice([0.5, 1, 1, 2, 3], size),
        capacity=random.uniform(500, 4000, size),
        other_load=random.uniform(0, 600, size),
        minimum=minimum,
        maximum=minimum + width,
        node=random.integers(0, nodes, size),
        room=random.integers(900, 3500, nodes + 1),
    )


def tied(random, objective, size):
    nodes = size // 4 + 1
    return problem(
        int(random.integers(100, 700 * size)),
        [505] * size,
        objective,
        node=np.arange(size) % nodes,
        room=random.choice([1010, 1970, 9000], nodes),
    )


def _varied(change):
    def build(random, objective, size):
        base = ordinary(random, objective, size)
        return replace(base, **change(random, base))

    return build


SHAPES = {
    "ordinary": ordinary,
    "empty": lambda random, objective, size: ordinary(random, objective, 0),
    "single": lambda random, objective, size: ordinary(random, objective, 1),
    "tied": tied,
    "minimums over the total": _varied(lambda r, p: {"total": int(p.minimum.sum()) - 15}),
    "negative total": _varied(lambda r, p: {"total": -25}),
    "minimums over a room": _varied(lambda r, p: {"room": p.room - 1500}),
    "one node, with less room than the total": _varied(
        lambda r, p: {"node": 0 * p.node, "room": 0 * p.room + p.total * 3 // 4}
    ),
    "saturated": _varied(lambda r, p: {"total": UNBOUNDED}),
    "ample nodes": _varied(lambda r, p: {"room": p.room + UNBOUNDED}),
    "extreme weights": _varied(lambda r, p: {"weight": 10.0 ** r.integers(-3, 4, p.node.size)}),
    "zero demand": _varied(lambda r, p: {"demand": p.demand * (r.random(p.node.size) < 0.3)}),
}


def seeded(shape, objective, seed, size=None):
    """A problem, and limits in force that ignore its constraints."""
    random = np.random.default_rng(seed)
    built = SHAPES[shape](random, objective, size or int(random.integers(2, 25)))
    return built, random.integers(0, 1500, built.node.size)


def neighbours(seed, schedules, size, nodes, load, shape="ordinary", objectives=OBJECTIVES):
    """Schedules on the same nodes. Their totals come to `load` times the nodes' room."""
    random = np.random.default_rng(seed)
    built = [SHAPES[shape](random, str(random.choice(objectives)), size) for _ in range(schedules)]
    room = (random.uniform(0.5, 1.5, nodes) * 600 * size * schedules / nodes / load).astype(int)
    return [replace(one, node=random.integers(0, nodes, one.node.size), room=room) for one in built]
