"""Where `coschedule replay` writes: its files, its notes and its progress."""

import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from rich.console import Console
from rich.progress import Progress

from coschedule.errors import CoScheduleError, InputError, printable
from coschedule.replay.exports.folder import is_trace_file
from coschedule.replay.patches import check_folder, write_patches
from coschedule.replay.smaller import Advice

_WEEK = 6.5 * 86_400


@dataclass(frozen=True, slots=True, kw_only=True)
class Outputs:
    limits: Path | None
    report: Path | None
    patches: Path | None
    as_json: bool


def check_outputs(trace: Path | None, outputs: Outputs) -> None:
    """Before the run, so that a slip in a path costs neither the wait nor the trace."""
    taken = {"the trace": trace} if trace else {}
    if patches := outputs.patches:
        check_folder(patches)
        taken["the folder of --patches"] = patches
    for flag, path in ("--limits-out", outputs.limits), ("--report", outputs.report):
        if path is None:
            continue
        if str(path) == "-":
            raise InputError(f"{flag}: name a file; standard output holds the result")
        try:
            if path.is_dir() or not path.parent.is_dir():
                cause = "is a folder" if path.is_dir() else "its folder does not exist"
                raise InputError(f"{flag}: {path}: {cause}")
            if trace and is_trace_file(path) and path.resolve().parent == trace.resolve():
                raise InputError(f"{flag}: {path}: would become part of the trace")
            for name, other in taken.items():
                if path.resolve() == other.resolve():
                    raise InputError(f"{flag}: {path}: would overwrite {name}")
        except OSError as error:
            raise InputError(f"{flag}: {path}: {error.strerror}") from error
        taken[f"the file of {flag}"] = path


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    try:
        with path.open("w", encoding="utf-8", newline="") as stream:
            yield stream
    except OSError as error:
        raise CoScheduleError(f"{path}: {error.strerror or error}") from error


@contextmanager
def progress(label: str, steps: int | None) -> Iterator[Callable[[], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(label, total=steps)
        yield lambda: progress.advance(task)


def note(message: str) -> None:
    print(f"note: {printable(message)}", file=sys.stderr)


def save_patches(folder: Path, cuts: Mapping[str, Sequence[Advice]], seconds: float) -> None:
    """`cuts` are by namespace, and `seconds` is the length of the history behind them."""
    if not (count := write_patches(folder, cuts)):
        note("wrote no patch, because no limit can be made smaller")
        return
    if seconds < _WEEK:
        note("the history is shorter than a week, so the patches may not allow for weekly peaks")
    each = f"{shlex.quote(str(folder))}/*/*.patch.yaml"
    note(
        f"patches written: {count:,}. Add the folder to a kustomization's components, or run: "
        f'for f in {each}; do kubectl patch -f "$f" --patch-file "$f"; done'
    )
