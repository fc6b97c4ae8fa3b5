"""Files that a reader finds whole or not at all, whenever the writer is killed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from coschedule.errors import InputError


@contextmanager
def replacing(path: Path, writer: int | None = None) -> Iterator[BinaryIO]:
    """`writer` keeps apart the drafts of workers, whose process ids are alike in pods."""
    draft = path.parent / f".{path.name}.{os.getpid() if writer is None else writer}.draft"
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
