"""One history from a folder of files: one for each pod, or one for each span of time."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from coschedule.errors import InputError
from coschedule.replay.exports import names
from coschedule.replay.exports.legends import labels_in
from coschedule.replay.exports.pods import combine
from coschedule.replay.exports.selection import Selection
from coschedule.replay.exports.series import Series, choose
from coschedule.replay.exports.steps import aligned
from coschedule.replay.exports.units import unit_called
from coschedule.replay.exports.usage import Usage
from coschedule.replay.trace import MAX_PODS, Floats, check_size, same_time_error

_TRACE = re.compile(r"(?!readme|license|[._]|~\$)(.+)\.(?:csv|tsv|txt|json)(?:\.gz)?", re.I)
_MOST_NOTES = 10


@dataclass(frozen=True, slots=True)
class _Part:
    """The known values of one series in one file."""

    file: Path
    times: Floats
    cores: Floats
    alone: bool


def is_trace_file(path: Path) -> bool:
    return bool(_TRACE.fullmatch(path.name))


def trace_files(folder: Path, notes: list[str]) -> list[Path]:
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        files = [path for path in entries if is_trace_file(path) and path.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from error
    if not files:
        raise InputError(f"{folder}: the folder holds no .csv, .tsv, .txt or .json file")
    if len(files) > MAX_PODS:
        raise InputError(f"{folder}: more than the limit of {MAX_PODS:,} files")
    if others := sorted({*entries} - {*files}):
        notes.append(f"left out what is no trace: {names.listed(path.name for path in others)}")
    return files


def _pod_of(file: Path) -> str:
    return _TRACE.sub(r"\1", file.name)


def joined(name: str, files: Mapping[Path, Usage], selection: Selection, notes: list[str]) -> Usage:
    notes += _notes(files)
    parts = _by_pod(files)
    if not parts:
        raise InputError(f"{name}: no pod has any value")
    check_size(name, len(parts))
    series = [Series(*each) for each in zip(parts, labels_in(list(parts)), strict=True)]
    chosen = choose(name, series, selection, notes)
    own = [(at, part) for at, each in enumerate(chosen.values()) for part in parts[each.title]]
    owners = np.concatenate([np.full(len(part.times), at) for at, part in own])
    seconds = aligned(np.concatenate([part.times for _, part in own]), owners, notes)
    times, slots = np.unique(seconds, return_inverse=True)
    check_size(name, len(chosen), len(times))
    cores = np.full((len(times), len(chosen)), np.nan)
    np.fmax.at(cores, (slots, owners), np.concatenate([part.cores for _, part in own]))
    pods, cores = combine(name, list(chosen.values()), times, cores, notes)
    dated = all(usage.dated for usage in files.values())
    return Usage(pods, times, cores, dated, lambda row: f"time {times[row]:.15g}", notes)


def _notes(files: Mapping[Path, Usage]) -> list[str]:
    """Files of one export mostly have the same ones."""
    said = defaultdict(list)
    for path, usage in files.items():
        for note in usage.notes:
            said[note].append(path.name)
    notes = [f"in {names.listed(where)}: {note}" for note, where in said.items()]
    more = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + [f"further notes on single files: {more:,}"] * (more > 0)


def _by_pod(files: Mapping[Path, Usage]) -> dict[str, list[_Part]]:
    """A series takes its file's name where its own, such as `cpu`, does not tell whose it is."""
    titled = defaultdict(list)
    for path, usage in files.items():
        _check_one_row_each(path, usage)
        for title, cores in zip(usage.pods, usage.cores.T, strict=True):
            if (known := ~np.isnan(cores)).any():
                alone = len(usage.pods) == 1
                titled[title].append(_Part(path, usage.times[known], cores[known], alone))
    pods: dict[str, list[_Part]] = defaultdict(list)
    for title, parts in titled.items():
        nameless = names.says_only_usage(title) or bool(unit_called(title))
        if not nameless and _continue_each_other(parts):
            pods[title] += parts
            continue
        for part in parts:
            pods[_pod_of(part.file) + ("" if part.alone else f"/{title}")].append(part)
    return pods


def _check_one_row_each(path: Path, usage: Usage) -> None:
    order = np.argsort(usage.times, kind="stable")
    for at in np.flatnonzero(np.diff(usage.times[order]) == 0).tolist():
        earlier, later = order[at : at + 2].tolist()
        if (np.abs(usage.cores[later] - usage.cores[earlier]) > 0).any():
            raise same_time_error(str(path), usage.place(earlier), usage.place(later))


def _continue_each_other(parts: list[_Part]) -> bool:
    """Each follows the one before, or repeats its values where they overlap."""
    for one, other in pairwise(sorted(parts, key=lambda part: part.times.min())):
        early = other.times < one.times.max()
        _, ours, theirs = np.intersect1d(one.times, other.times[early], return_indices=True)
        same = np.isclose(one.cores[ours], other.cores[early][theirs], rtol=0.01)
        if 10 * same.sum() < 9 * early.sum():
            return False
    return True
