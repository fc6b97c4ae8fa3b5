"""Remembers the solvers' answers within a run. They are pure, and most passes ask the same."""

import contextlib
import pickle
import sys
from unittest import mock

from coschedule import allocation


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
    users = [
        module for name, module in sys.modules.items() if name.startswith("coschedule.control")
    ]
    with contextlib.ExitStack() as patches:
        for name in ("share_room", "solve_exact", "solve_exchange"):
            for module in (allocation, *users):
                if solve := getattr(module, name, None):
                    patches.enter_context(mock.patch.object(module, name, _recalling(solve)))
        yield
