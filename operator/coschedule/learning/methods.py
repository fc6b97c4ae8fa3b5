"""The two training methods behind one face: `begin`, then `advance` until there is an outcome."""

from coschedule.learning import leaderless, stages
from coschedule.learning.agent import Agent, Rounds
from coschedule.learning.leaderless import Leaderless, Position
from coschedule.learning.objective import Objective
from coschedule.learning.stages import Automatic, Standing
from coschedule.network.codec import Floats

Method = Automatic | Leaderless
State = Standing | Position
"""All that a worker needs for its next stage."""


def begin(agent: Agent, objective: Objective, start: Floats, method: Method) -> Rounds[State]:
    if isinstance(method, Leaderless):
        return (yield from leaderless.set_up(agent, objective, start))
    return Standing.at(start)


def advance(agent: Agent, objective: Objective, state: State, method: Method) -> Rounds[State]:
    """One stage. No worker ends it before all have begun it."""
    if isinstance(state, Position):
        assert isinstance(method, Leaderless)
        return (yield from leaderless.stage(agent, objective, state, method))
    assert isinstance(method, Automatic)
    return (yield from stages.stage(agent, objective, state, method))


def run(agent: Agent, objective: Objective, start: Floats, method: Method) -> Rounds[State]:
    state = yield from begin(agent, objective, start, method)
    while not state.outcome:
        state = yield from advance(agent, objective, state, method)
    return state
