"""What a worker says of itself, over HTTP and in its termination log. Imports no numpy."""

from typing import Literal

from pydantic import Field

from coschedule.learning.trading import Terms
from coschedule.training.document import Document

PROGRESS_PATH = "/progress"
MAX_MESSAGE_CHARACTERS = 600
"""Keeps the document under the 4096 bytes that the kubelet reads of a termination log."""

Outcome = Literal["Converged", "OutOfRounds", "Diverged", "BadInput", "Failed"]


class Progress(Document):
    version: Literal[1] = 1
    run_id: str = ""
    worker: int = 0
    round: int = 0
    loss: float | None = None
    """Over all workers' rows, at the best model that they have agreed on so far."""
    disagreement: float | None = None
    share_millicores: int | None = Field(default=None, ge=-(2**62), le=2**62)
    """Absent until the worker has its terms, or if the settings could not be read."""
    terms: Terms | None = None
    """Those on which it trades. These three are absent from a trade by rows."""
    wish_millicores: int | None = Field(default=None, ge=1, le=2**62)
    """The share at which it would keep pace with the others, whatever its bounds."""
    round_cpu_seconds: float | None = None
    bytes_sent: int = 0
    outcome: Outcome | None = None
    """Absent while the run goes on."""
    message: str | None = None
    """The cause of `BadInput` or `Failed`, or advice on another outcome."""
