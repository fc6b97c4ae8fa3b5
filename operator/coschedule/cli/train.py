"""`coschedule train`: the paper's whole algorithm, with worker processes on this machine."""

import math
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Option

from coschedule.api.quantity import parse_cpu
from coschedule.cli.options import Header
from coschedule.errors import CoScheduleError, InputError, printable

if TYPE_CHECKING:
    from coschedule.training.progress import Progress

_FLAGS = {"svmC": "--svm-c", "svmMu": "--svm-mu", "l2": "--l2", "loss": "--loss"}


def train(
    data: Annotated[
        Path, typer.Argument(help="A table, Parquet, LIBSVM or .npz file, or a folder of shards.")
    ],
    model: Annotated[Literal["linear", "logistic", "svm"], Option(help="What to fit.")],
    label: Annotated[
        str | None, Option(metavar="COLUMN", help="What to predict. [default: the last column]")
    ] = None,
    workers: Annotated[
        int | None, Option(min=1, help="[default: 4, or one for each shard]")
    ] = None,
    l2: Annotated[
        float | None, Option(help="Ridge penalty. [default: 0 for linear, 1/rows for logistic]")
    ] = None,
    no_intercept: Annotated[bool, Option("--no-intercept", help="Fit no intercept.")] = False,
    total: Annotated[
        str | None, Option(metavar="Q", help="The CPU to divide. [default: this machine's]")
    ] = None,
    minimum: Annotated[str, Option("--min", metavar="Q", help="A worker's least share.")] = "10m",
    maximum: Annotated[str | None, Option("--max", metavar="Q", help="Its greatest.")] = None,
    drop: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Leave this column out; may be repeated.")
    ] = None,
    categorical: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="This column's numbers are categories; may be repeated."),
    ] = None,
    drop_unlabelled: Annotated[
        bool, Option("--drop-unlabelled", help="Leave out the rows whose label is missing.")
    ] = False,
    header: Header = None,
    positive: Annotated[
        str | None, Option(metavar="CLASS", help="Tell this class from all the others.")
    ] = None,
    encoding: Annotated[str | None, Option(help="Of a CSV that is not Unicode.")] = None,
    svm_c: Annotated[float | None, Option(help="The SVM's C. [default: 5]")] = None,
    svm_mu: Annotated[float | None, Option(help="The smooth hinge's mu. [default: 2]")] = None,
    hinge: Annotated[
        Literal["smooth", "squared"] | None, Option(help="The SVM's loss. [default: smooth]")
    ] = None,
    feature_map: Annotated[
        Literal["none", "quadratic"], Option(help="quadratic adds all products of two columns.")
    ] = "none",
    loss: Annotated[str | None, Option(metavar="MODULE:NAME", help="A loss of your own.")] = None,
    method: Annotated[
        Literal["relayed-curvature", "tracking"],
        Option(case_sensitive=False, help="tracking is the paper's, and has no leader."),
    ] = "relayed-curvature",
    topology: Annotated[
        Literal["Exponential", "Ring", "Random", "Complete"],
        Option(case_sensitive=False, help="Who talks to whom."),
    ] = "Exponential",
    shares: Annotated[
        Literal["Measured", "Rows"],
        Option(case_sensitive=False, help="Divide the CPU by each worker's CPU time, or its rows."),
    ] = "Measured",
    max_rounds: Annotated[int, Option(min=1, help="Stop after about this many.")] = 20_000,
    tolerance: Annotated[
        float, Option(min=0, help="Relative distance from the least loss.")
    ] = 1e-10,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the model as JSON.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Plot the run: png, svg, pdf.")
    ] = None,
    output: Annotated[Literal["text", "json"], Option("--output", "-o")] = "text",
) -> None:
    """Train a model across worker processes that keep their own rows and divide the CPU."""
    from pydantic import ValidationError

    from coschedule.cli.trained import as_json, as_text
    from coschedule.training import local
    from coschedule.training.plot import check_plot, save_plot
    from coschedule.training.settings import Columns, ModelOptions

    unused = (
        {"--l2": l2} if model == "svm" else {"--svm-c": svm_c, "--svm-mu": svm_mu, "--hinge": hinge}
    )
    for flag, value in (unused | ({"--positive": positive} if model == "linear" else {})).items():
        if value is not None:
            print(f"warning: {flag} has no effect on --model {model}", file=sys.stderr)
    given = {
        "kind": model,
        "l2": l2,
        "intercept": not no_intercept,
        "svmC": svm_c,
        "svmMu": svm_mu,
        "hinge": hinge,
        "featureMap": feature_map,
        "positive": positive,
        "loss": loss,
    }
    try:
        options = ModelOptions.model_validate({k: v for k, v in given.items() if v is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{_FLAGS[str(fault['loc'][0])]}: {fault['msg']}") from error
    sources = _sources(data)
    for path in filter(None, (save, plot)):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path}: must name a file in a folder that exists")
        if path.exists() and any(path.samefile(each) for each in sources if each.exists()):
            raise InputError(f"{path}: this is the data, and would be overwritten")
    if plot:
        check_plot(plot)
    if not tolerance < 1:
        raise InputError("--tolerance: must be below 1")

    # Dying at once would leave the shards behind in the temporary folder.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with _progress_bar(tolerance, max_rounds) as show:
        trained = local.train(
            data,
            options,
            workers=workers,
            columns=Columns(
                label=label,
                drop=tuple(drop or ()),
                encoding=encoding,
                categorical=tuple(categorical or ()),
                header=header,
                drop_unlabelled=drop_unlabelled,
            ),
            on_progress=show,
            total_millicores=_millicores("--total", total),
            min_millicores=_millicores("--min", minimum, least=0) or 0,
            max_millicores=_millicores("--max", maximum),
            shares=shares,
            method=method,
            topology=topology,
            max_rounds=max_rounds,
            tolerance=tolerance,
        )
    for note in trained.model.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    # Neither a full disk nor a closed pipe may lose the model.
    try:
        if save:
            trained.model.save(save)
    finally:
        print(as_json(trained) if output == "json" else as_text(trained, sys.stdout.encoding))
    if plot:
        save_plot(trained.history, plot)
    if trained.model.outcome != "Converged":
        raise CoScheduleError(f"{trained.model.outcome}: {trained.model.advice}")


def _sources(data: Path) -> list[Path]:
    from coschedule.training.files import left_out, shard_files

    if not data.is_dir():
        return [data]
    shards = shard_files(data, None)
    for path in left_out(data):
        name, kind = printable(str(path)), printable(shards[0].suffix)
        print(f"warning: {name} is no {kind} shard, and is left out", file=sys.stderr)
    return shards


def _millicores(flag: str, quantity: str | None, least: int = 1) -> int | None:
    try:
        millicores = None if quantity is None else parse_cpu(quantity)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from error
    if millicores is not None and millicores < least:
        raise InputError(f"{flag}: must be above zero")
    return millicores


@contextmanager
def _progress_bar(tolerance: float, max_rounds: int) -> Iterator[Callable[["Progress"], None]]:
    """On a terminal. The bar counts the digits of the loss that have stopped changing."""
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.BarColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}"))
    console = Console(stderr=True)
    with bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("starting the workers", total=1)
        last_loss, done = math.inf, 0.0

        def show(progress: "Progress") -> None:
            nonlocal last_loss, done
            if progress.worker or progress.loss is None:
                return
            change = (last_loss - progress.loss) / (abs(progress.loss) or 1)
            if tolerance and 0 < change < 1:
                done = max(done, math.log(change) / math.log(tolerance))
            last_loss, done = progress.loss, max(done, progress.round / max_rounds)
            words = f"round {progress.round}, loss {progress.loss:.10g}"
            bar.update(task, completed=done, description=words)

        yield show
