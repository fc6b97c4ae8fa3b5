"""Everything that a worker is told. One document serves all workers. Imports only pydantic."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from coschedule.training.document import Document

SETTINGS_VARIABLE = "COSCHEDULE_TRAINING"
TERMS_VARIABLE = "COSCHEDULE_TERMS_FILE"
INDEX_VARIABLE = "JOB_COMPLETION_INDEX"
MODEL_FILE = "model.json"
MAX_WORKERS = 64
MIN_SECRET_BYTES = 32

ModelKind = Literal["linear", "logistic", "svm"]
Hinge = Literal["smooth", "squared"]
FeatureMap = Literal["none", "quadratic"]
Topology = Literal["Exponential", "Ring", "Random", "Complete"]
SharesBy = Literal["Measured", "Rows"]
MethodName = Literal["relayed-curvature", "tracking"]

_Address = Annotated[str, Field(pattern=r"^(\[[0-9a-fA-F:.]+\]|[A-Za-z0-9][\w.-]*):[0-9]{1,5}$")]


class ModelOptions(Document):
    """Which loss is minimised."""

    model_config = ConfigDict(extra="forbid")

    kind: ModelKind
    l2: float | None = Field(default=None, ge=0, le=1e30)
    """Left out: 0 for `linear`, one over the number of rows for `logistic`. Not for `svm`."""
    intercept: bool = True
    svm_c: float = Field(default=5.0, gt=0, le=1e30)
    svm_mu: float = Field(default=2.0, gt=0, le=1e6)
    hinge: Hinge = "smooth"
    feature_map: FeatureMap = "none"
    positive: str | None = None
    """Tell this class from all the others."""
    loss: str | None = Field(default=None, pattern=r"^\w[\w.]*:\w+$")
    """`module:name` of a `Loss` to use in place of the kind's own."""


class Columns(Document):
    """How a table is read."""

    model_config = ConfigDict(extra="forbid")

    label: str | None = None
    """Left out: the last column."""
    drop: tuple[str, ...] = ()
    encoding: str | None = None
    categorical: tuple[str, ...] = ()
    """Columns whose values are categories, even if they are numbers."""
    header: bool | None = None
    """Whether the first row names the columns. Left out, the cells decide."""
    drop_unlabelled: bool = False
    """Leave out the rows whose label is missing."""


class Settings(Document):
    model_config = ConfigDict(extra="forbid")

    version: Literal[1] = 1
    run_id: str = Field(min_length=1, max_length=253)
    """Checkpoints and messages of another run are never used."""
    workers: int = Field(ge=1, le=MAX_WORKERS)
    peers: list[_Address]
    """`host:port` of each worker, by index. A worker listens on the port of its own entry."""
    listen_host: str | None = None
    """Left out: every address, IPv4 and IPv6."""
    progress_port: int | None = Field(default=None, ge=1, le=65535)
    secret_file: Path
    termination_log: Path | None = None

    data: Path
    """One file, of which each worker takes its slice, or a folder with one shard for each."""
    columns: Columns = Field(default_factory=Columns)
    output: Path
    model: ModelOptions

    total_millicores: int = Field(ge=1, le=10**12)
    min_millicores: int = Field(default=10, ge=0)
    max_millicores: int | None = Field(default=None, ge=1)
    shares: SharesBy = "Measured"
    method: MethodName = "relayed-curvature"
    topology: Topology = "Exponential"
    max_rounds: int = Field(default=20_000, ge=1, le=10**9)
    tolerance: float = Field(default=1e-10, ge=0, lt=1)
    """With 0, the run uses all its rounds."""
    patience_seconds: float = Field(default=600.0, gt=0)
    """How long to wait for one message from a neighbour."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.peers) != self.workers:
            raise ValueError(f"{len(self.peers)} peers are listed for {self.workers} workers")
        if not all(0 < int(peer.rpartition(":")[2]) < 2**16 for peer in self.peers):
            raise ValueError("a peer's port is not between 1 and 65535")
        total = f"a total of {self.total_millicores}m"
        if self.workers * self.min_millicores > self.total_millicores:
            raise ValueError(
                f"{total} cannot give {self.workers} workers {self.min_millicores}m each"
            )
        if self.max_millicores and self.workers * self.max_millicores < self.total_millicores:
            raise ValueError(
                f"{self.workers} workers of at most {self.max_millicores}m cannot take up {total}"
            )
        return self
