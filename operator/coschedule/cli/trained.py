"""What `coschedule train` prints of a finished run."""

import json

import numpy as np

from coschedule.api.quantity import format_cpu
from coschedule.errors import printable
from coschedule.training.local import Trained

_SHOWN_WEIGHTS = 40
_SHOWN_CLASSES = 5


def as_json(trained: Trained) -> str:
    result = trained.model.model_dump(exclude={"format", "version"})
    return json.dumps(
        result | {"bytesSent": trained.bytes_sent, "sharesMillicores": trained.shares}
    )


def as_text(trained: Trained, encoding: str | None) -> str:
    """What the console's `encoding` lacks is escaped."""
    model = trained.model
    facts = {
        "Outcome": f"{model.outcome} after {model.rounds} rounds",
        "Loss": f"{model.loss:.10g}",
        "Disagreement": f"{model.disagreement:.1e}",
        "Sent": f"{trained.bytes_sent:,} bytes",
        "CPU shares": " ".join(map(format_cpu, trained.shares)),
    }
    classes, heading = model.classes or [], []
    if len(classes) == 2:
        facts["Classes"] = f"{classes[0]!r} (negative), {classes[1]!r} (positive)"
    elif classes:
        facts["Classes"] = ", ".join(map(repr, classes))
        heading = ["".join(f"{printable(str(name))[:13]:>14}" for name in classes[:_SHOWN_CLASSES])]
    lines = [*(f"{name:<14}{fact}" for name, fact in facts.items()), "", *heading]
    table = np.column_stack([np.atleast_1d(model.intercept), np.atleast_2d(model.weights)]).T
    shown = table[: 1 + _SHOWN_WEIGHTS, :_SHOWN_CLASSES]
    for name, weights in zip(["(intercept)", *model.feature_names], shown, strict=False):
        lines.append("".join(f"{weight:>14.7g}" for weight in weights) + f"  {printable(name)}")
    if hidden := table.size - shown.size:
        lines.append(f"... and {hidden} more; see -o json or --save")
    encoding = encoding or "utf-8"
    return "\n".join(lines).encode(encoding, "backslashreplace").decode(encoding)
