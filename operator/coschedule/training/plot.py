"""A picture of a finished run: loss, disagreement and CPU shares by round. Needs matplotlib."""

from importlib.util import find_spec
from pathlib import Path

from coschedule.errors import InputError
from coschedule.training.progress import Progress
from coschedule.training.storage import replacing

_FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: Path) -> None:
    """Refuse before the training rather than after it."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_FORMATS)}")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib: install coschedule-operator[plot]")


def save_plot(history: list[list[Progress]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.6), layout="constrained")
    loss, disagreement, shares = figure.subplots(1, 3)
    rounds = [progress.round for progress in history[0]]
    for axes, title, values in (
        (loss, "Loss", [progress.loss for progress in history[0]]),
        (disagreement, "Disagreement", [progress.disagreement or None for progress in history[0]]),
    ):
        axes.plot(rounds, values, marker=".")
        logarithmic = any(values) and all(value is None or value > 0 for value in values)
        axes.set(title=title, xlabel="Round", yscale="log" if logarithmic else "linear")
    total = sum(reports[-1].share_millicores or 0 for reports in history)
    for reports in history:
        shares.plot(
            [0, *(progress.round for progress in reports)],
            [total / len(history), *(progress.share_millicores or 0 for progress in reports)],
        )
    shares.set(title="CPU share of each worker", xlabel="Round", ylabel="Millicores")
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower())
