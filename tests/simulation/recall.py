"""Remembers the solvers' answers within a run. They are pure, and most passes ask the same."""

import contextlib
import pickle
from unittest import mock

from coschedule.allocation import dividing


def _recalling(solve):
    answers = {}

    def recalled(*arguments, **options):
        question = pickle.dumps((arguments, options))
        if question not in answers:
            answers[question] = solve(*arguments, **options)
        return answers[question]

    return recalled


@contextlib.contextmanager
def recalled_solutions():
    with contextlib.ExitStack() as patches:
        for name in ("_costed", "share_room", "solve_exact", "solve_exchange"):
            patches.enter_context(
                mock.patch.object(dividing, name, _recalling(getattr(dividing, name)))
            )
        yield
