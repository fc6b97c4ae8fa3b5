"""A worker's terms as the operator writes them on its pod, and as the worker finds them."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from coschedule.learning.trading import Terms
from coschedule.training.document import Document

_LONGEST_NOTICE = 1024
_RECHECK_SECONDS = 0.2


class _Notice(Document):
    version: Literal[1] = 1
    terms: Terms


def dump_terms(terms: Terms) -> str:
    return _Notice(terms=terms).model_dump_json()


def parse_terms(text: str | bytes | None) -> Terms | None:
    """None for anything else. The operator then writes them again."""
    try:
        return _Notice.model_validate_json((text or "")[:_LONGEST_NOTICE]).terms
    except ValidationError:
        return None


class TermsFile:
    """The kubelet keeps the pod's annotation in it. Until there is one, the file is empty."""

    def __init__(self, path: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self._path, self._clock = path, clock
        self._terms: Terms | None = None
        self._next_check = -math.inf

    def latest(self) -> Terms | None:
        """Cheap enough for every round."""
        if self._clock() >= self._next_check:
            self._next_check = self._clock() + _RECHECK_SECONDS
            with suppress(OSError), self._path.open("rb") as stream:
                self._terms = parse_terms(stream.read(_LONGEST_NOTICE)) or self._terms
        return self._terms
