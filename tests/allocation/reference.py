"""Independent answers from SciPy and Clarabel. Nothing here uses the solvers' own arithmetic."""

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def container_cost(problem, index, millicores):
    """The documented formulas, in cores."""
    share = np.asarray(millicores) / 1000
    demand, capacity = problem.demand[index] / 1000, problem.capacity[index] / 1000
    weight = problem.weight[index]
    if problem.objective == "Quadratic":
        factor = np.where(share < demand, weight, 1 / weight)
        return factor * (share - demand) ** 2 / (2 * capacity)
    if problem.objective == "Balanced":
        return (share + problem.other_load[index] / 1000) ** 2 / (2 * capacity)
    wanted = weight * np.maximum(demand, 0.01)
    return wanted * np.log(wanted / np.maximum(share, 0.001)) + share - wanted


def total_cost(problem, shares):
    return float(container_cost(problem, slice(None), shares).sum())


def usable_room(problems):
    """Each node's room on the grid, raised to the minimums on it."""
    room = problems[0].room
    least = sum(np.bincount(one.node, one.minimum, room.size) for one in problems)
    return np.maximum(room // 10 * 10, least)


def usable_total(problem):
    return max(problem.total // 10 * 10, problem.minimum.sum())


def placeable(problem):
    most = np.bincount(problem.node, problem.maximum, problem.room.size)
    return min(usable_total(problem), np.minimum(most, usable_room([problem])).sum())


def grid_optimum(problems):
    """Shares from linear programs with one variable for each 10m that a container might get.

    The first finds how much can be placed and the second places it. Their vertices are whole.
    """
    room = usable_room(problems)
    room = room - sum(np.bincount(one.node, one.minimum, room.size) for one in problems)
    totals = [usable_total(one) - one.minimum.sum() for one in problems]
    prices, owners = [], []
    for number, one in enumerate(problems):
        for index, (low, node) in enumerate(zip(one.minimum, one.node, strict=True)):
            high = min(one.maximum[index], low + totals[number], low + room[node])
            price = np.diff(container_cost(one, index, np.arange(low, high + 1, 10)))
            prices.extend(price)
            owners.extend([(number, index, len(problems) + node)] * price.size)
    shares = [one.minimum.copy() for one in problems]
    if not prices:
        return shares
    owners, ones = np.array(owners), np.ones(len(prices))
    limits = np.concatenate((totals, room)) / 10
    columns = np.tile(np.arange(ones.size), 2)
    rows = sparse.csr_array(
        (np.tile(ones, 2), (owners[:, [0, 2]].T.ravel(), columns)), (limits.size, ones.size)
    )
    options = {"bounds": (0, 1), "method": "highs-ds", "options": {"presolve": False}}
    placed = round(-linprog(-ones, rows, limits, **options).fun)
    best = linprog(np.array(prices) * 1e5, rows, limits, ones[None], [placed], **options)
    for number, index, _ in owners[best.x > 0.5]:
        shares[number][index] += 10
    return shares


def continuous_optimum(problem):
    """Clarabel's shares, off the grid. The variables are the shares, then one term for each."""
    size = problem.node.size
    eye, zero = np.eye(size), np.zeros((size, size))
    placed = placeable(problem)
    on_node = (problem.node == np.arange(problem.room.size)[:, None]) * 1.0
    linear = np.vstack((np.ones(size), -eye, eye, on_node))
    limits = [[placed], -problem.minimum, problem.maximum, usable_room([problem])]
    rows = [np.hstack((linear, np.zeros_like(linear)))]
    sides = [np.minimum(np.concatenate(limits), placed + 1000) / 1000]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(linear) - 1)]
    if problem.objective == "Proportional":  # term <= ln(share + 0.1m), as a share may be 0
        wanted = problem.weight * np.maximum(problem.demand, 10) / 1000
        for index in np.flatnonzero(problem.maximum > 0):
            rows.append(-np.eye(2 * size)[[size + index, 0, index]] * [[1], [0], [1]])
            sides.append([0, 1, 1e-4])
            cones.append(clarabel.ExponentialConeT())
        square = np.zeros(2 * size)
        slope = np.concatenate((np.zeros(size), -wanted * (problem.maximum > 0)))
    else:  # term >= the square root of twice the cost
        quadratic = problem.objective == "Quadratic"
        centre = (problem.demand if quadratic else -problem.other_load) / 1000
        weight = problem.weight if quadratic else 1
        for scale in (-np.sqrt(weight), 1 / np.sqrt(weight)):
            factor = scale / np.sqrt(problem.capacity / 1000)
            rows.append(np.hstack((zero + np.diag(factor), -eye)))
            sides.append(factor * centre)
            cones.append(clarabel.NonnegativeConeT(size))
        square, slope = np.repeat([0.0, 1.0], size), np.zeros(2 * size)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrices = sparse.csc_matrix(np.diag(square)), slope, sparse.csc_matrix(np.vstack(rows))
    solution = clarabel.DefaultSolver(*matrices, np.concatenate(sides), cones, settings).solve()
    assert "Solved" in str(solution.status)
    return np.array(solution.x[:size]) * 1000


def assert_feasible(problem, shares):
    assert shares.dtype == np.int64
    assert shares.sum() == placeable(problem)
    assert not (shares % 10).any()
    assert ((problem.minimum <= shares) & (shares <= problem.maximum)).all()
    assert (np.bincount(problem.node, shares, problem.room.size) <= usable_room([problem])).all()
