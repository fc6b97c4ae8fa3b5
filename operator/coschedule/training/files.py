"""Which files are data, and of what format."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from coschedule.errors import InputError
from coschedule.inputs.header import Vocabulary
from coschedule.inputs.libsvm import SparseRows, looks_like_libsvm, parse_libsvm
from coschedule.inputs.table import Table, parse_table
from coschedule.inputs.text import decode, read_bytes, source_name

if TYPE_CHECKING:
    from coschedule.inputs.parquet import ParquetTable

Cells: TypeAlias = "Table | ParquetTable"

_LIBSVM = r".*\.(libsvm|svm|svmlight)(\.gz)?"
# A folder's shards are its files of the first kind that it has, so notes may lie beside them.
_KINDS = (
    r".*\.(csv|tsv|csv\.gz|tsv\.gz|npz)",
    r".*\.(parquet|parq|pq)",
    _LIBSVM,
    r"(?!readme|license).*\.(txt|dat|data)(\.gz)?|part-[0-9]+(\.gz)?",
    r"[0-9]+\.shard",
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip file or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"BZh91AY": "packed with bzip2; unpack it",
    b"\xfd7zXZ": "packed with xz; unpack it",
}


def shard_files(folder: Path, workers: int | None) -> list[Path]:
    """In the order of the workers: by name, with `part-2` before `part-10`."""
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from error
    of_kind = ([path for path in paths if re.fullmatch(kind, path.name.lower())] for kind in _KINDS)
    if not (files := next(filter(None, of_kind), None)):
        raise InputError(
            f"{folder}: the folder holds no .csv, .tsv, .npz, .parquet, .libsvm or .txt shard"
        )
    if workers not in (None, len(files)):
        raise InputError(f"{folder}: {len(files)} shards for {workers} workers; each needs one")
    return sorted(
        files, key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(20), path.name), path)
    )


def left_out(folder: Path) -> list[Path]:
    """The files beside the shards, less hidden ones and markers such as Spark's `_SUCCESS`."""
    others = set(folder.iterdir()) - set(shard_files(folder, None))
    return sorted(path for path in others if path.is_file() and path.name[0] not in "._")


def read_data(path: Path, encoding: str | None, vocabulary: Vocabulary) -> "Cells | SparseRows":
    """Any format but `.npz`, known by its content."""
    data, name = read_bytes(path), source_name(path)
    if data.startswith(b"PAR1") and b"\0" in data:
        from coschedule.inputs.parquet import parse_parquet

        return parse_parquet(data, name)
    for opening, cause in _OTHER_FORMATS.items():
        if data.startswith(opening):
            raise InputError(f"{name}: this is {cause}")
    text = decode(data, name, encoding)
    del data
    if re.fullmatch(_LIBSVM, path.name.lower()) or looks_like_libsvm(text):
        return parse_libsvm(text, name)
    return parse_table(text, name, vocabulary=vocabulary)
