"""How workers agree on a document of which each has a part."""

from collections.abc import Callable
from typing import Self, TypeVar

from pydantic import ValidationError

from coschedule.errors import InputError
from coschedule.learning.agent import Agent, Rounds
from coschedule.network.wire import MAX_MESSAGE_BYTES, Arrays, pack_text, unpack_text
from coschedule.training.document import Document


class Part(Document):
    def merged(self, other: Self) -> Self:
        raise NotImplementedError


_Part = TypeVar("_Part", bound=Part)


def agree_on(
    agent: Agent,
    own: _Part,
    sound: Callable[[_Part], bool],
    whole: Callable[[_Part], bool] = lambda _: True,
    conclude: Callable[[_Part], _Part] = lambda merged: merged,
) -> Rounds[_Part]:
    """A part is heard if it is `sound`. The root's conclusion must also be `whole`."""

    def unpack(arrays: Arrays) -> _Part:
        return own.model_validate_json(unpack_text(arrays))

    def passes(arrays: Arrays, *tests: Callable[[_Part], bool]) -> bool:
        try:
            part = unpack(arrays)
        except ValidationError:
            return False
        return all(test(part) for test in tests)

    arrays = yield from agent.gather(
        _pack(own),
        lambda ours, theirs: _pack(unpack(ours).merged(unpack(theirs))),
        lambda arrays: passes(arrays, sound),
    )
    if agent.index == agent.root:
        arrays = _pack(conclude(unpack(arrays)))
    return unpack((yield from agent.spread(arrays, lambda arrays: passes(arrays, sound, whole))))


def _pack(part: Part) -> Arrays:
    arrays = pack_text(part.model_dump_json(exclude_defaults=True))
    if arrays[0].nbytes > (limit := MAX_MESSAGE_BYTES // 2):
        raise InputError(
            f"names of columns and categories are past the limit of {limit // 2**20} MiB; "
            "leave columns out with --drop"
        )
    return arrays
