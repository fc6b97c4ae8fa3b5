"""Rows and labels from an `.npz` file."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.network.codec import Floats
from coschedule.training.limits import MAX_ARCHIVE_BYTES, MAX_COLUMNS, MAX_MAGNITUDE
from coschedule.training.names import check_columns, listed, numbered


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


def read_archive(path: Path, *needed: str) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {
                member.filename.removesuffix(".npy"): member for member in archive.infolist()
            }
            if missing := [name for name in needed if name not in members]:
                raise ValueError(f"no array `{missing[0]}`; it has {listed(list(members))}")
            wanted = {name: members[name] for name in (*needed, "columns") if name in members}
            if sum(member.file_size for member in wanted.values()) > MAX_ARCHIVE_BYTES:
                raise ValueError(f"larger than the limit of {MAX_ARCHIVE_BYTES // 2**30} GiB")
            return {
                name: np.lib.format.read_array(archive.open(member), allow_pickle=False)
                for name, member in wanted.items()
            }
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, MemoryError) as error:
        raise InputError(f"{path}: not a readable .npz file: {error}") from error
    except ValueError as error:
        pickled = "pickle" in str(error)
        cause = "it holds Python objects; save text with `.astype(str)`" if pickled else error
        raise InputError(f"{path}: {cause}") from error


def archive_rows(path: Path, arrays: dict[str, NDArray[Any]]) -> tuple[list[str], Floats]:
    rows = arrays["X"][:, None] if arrays["X"].ndim == 1 else arrays["X"]
    if rows.ndim != 2 or not rows.size:
        raise InputError(f"{path}: `X` must have rows and columns, but its shape is {rows.shape}")
    names = numbered(min(rows.shape[1], MAX_COLUMNS + 1))
    if "columns" in arrays:
        if arrays["columns"].shape != rows.shape[1:]:
            raise InputError(f"{path}: `columns` must name the {rows.shape[1]} columns of `X`")
        names = [str(name) for name in arrays["columns"]]
    check_columns(str(path), names)
    return names, _numbers(path, "X", rows)


def archive_labels(path: Path, labels: NDArray[Any], count: int, numeric: bool) -> NDArray[Any]:
    if labels.shape not in ((count,), (count, 1)):
        raise InputError(f"{path}: `y` has shape {labels.shape}, but `X` has {count} rows")
    labels = labels.ravel()
    if numeric or labels.dtype.kind not in "SU":
        return _numbers(path, "y", labels)
    return np.strings.decode(labels, "utf-8", "replace") if labels.dtype.kind == "S" else labels


def _numbers(path: Path, name: str, values: NDArray[Any]) -> Floats:
    """NaN is a gap."""
    if values.dtype.kind not in "biuf":
        raise InputError(f"{path}: `{name}` must hold real numbers, not {values.dtype.name}")
    numbers = np.ascontiguousarray(values, dtype=np.float64)
    least, greatest = np.fmin.reduce(numbers, axis=None), np.fmax.reduce(numbers, axis=None)
    if least < -MAX_MAGNITUDE or greatest > MAX_MAGNITUDE:
        place = np.argwhere(np.abs(numbers) > MAX_MAGNITUDE)[0].tolist()
        raise InputError(
            f"{path}: `{name}{place}`: the value is past the limit of {MAX_MAGNITUDE:g}"
        )
    return numbers
