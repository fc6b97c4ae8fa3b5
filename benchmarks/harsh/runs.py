"""A problem through the workers' own steps, from centring to the saved model, in one process."""

import numpy as np
from scipy.sparse import csr_array

from coschedule.learning import methods
from coschedule.learning.agent import Agent
from coschedule.learning.leaderless import Leaderless
from coschedule.learning.shares import Budget
from coschedule.learning.simulation import lockstep
from coschedule.learning.stages import Automatic
from coschedule.network.mesh import Mesh
from coschedule.training.census import Census
from coschedule.training.centring import agree_on_means
from coschedule.training.contents import Contents
from coschedule.training.problem import Problem
from coschedule.training.schema import Schema
from coschedule.training.settings import ModelOptions

METHODS = {"relayed-curvature": Automatic, "tracking": Leaderless}


def trained(harsh, method, max_rounds):
    kind = {"kind": "svm", "hinge": harsh.loss}
    if harsh.loss in ("linear", "logistic"):
        kind = {"kind": harsh.loss, "l2": harsh.l2}
    options = ModelOptions(**kind, intercept=harsh.intercept)
    targets = 2.0 * harsh.labels - 1 if harsh.classes == 2 else harsh.labels.astype(float)
    shards, labels = np.split(harsh.rows.copy(), harsh.cuts), np.split(targets, harsh.cuts)
    census = Census(
        source="drawn",
        columns=[f"x{column}" for column in range(harsh.rows.shape[1])],
        rows=dict(enumerate(map(len, labels))),
        classes=[str(each) for each in range(harsh.classes)],
    )
    schema, size = Schema(census, Contents(categories={}, sums={})), len(shards)
    mesh, budget = Mesh(size, harsh.topology), Budget(1000 * size, 0, 1000 * size)

    def worker(index):
        agent = Agent(index, mesh, budget, 1000, root=int(np.argmax(census.work)))
        rows = csr_array(shards[index]) if harsh.sparse else shards[index]
        means = yield from agree_on_means(agent, rows, labels[index], len(targets))
        problem = Problem(options, schema, means)
        objective = problem.objective(rows, labels[index])
        chosen = METHODS[method](max_rounds, separable_below=problem.separable_below)
        state = yield from methods.run(agent, objective, np.zeros_like(objective.penalty), chosen)
        return problem.saved(state, agent.round)

    with np.errstate(all="ignore"):
        return lockstep([worker(index) for index in range(size)])[0]
