"""The `training` field of a job."""

from pathlib import PurePosixPath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from coschedule.api.fields import Model, rules

_INSIDE = "must be a relative path with no '..'"
_ONE_VOLUME = "give at most one of claimName and configMap"
_NO_L2 = "svm takes svmC, not l2"


def _inside_the_volume(path: str) -> str:
    if path.startswith("/") or ".." in PurePosixPath(path).parts:
        raise ValueError(_INSIDE)
    return path


_Name = Annotated[str, Field(pattern=r"^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$", max_length=253)]
_Text = Annotated[str, Field(max_length=253)]
_Path = Annotated[
    str,
    Field(
        max_length=253,
        json_schema_extra=rules((r"!self.matches('^/|(^|/)[.][.](/|$)')", _INSIDE)),
    ),
    AfterValidator(_inside_the_volume),
]


class Data(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(("!(has(self.claimName) && has(self.configMap))", _ONE_VOLUME))
    )

    claim_name: _Name | None = None
    """The PersistentVolumeClaim that holds the data. Left out, the one named like the job."""
    config_map: _Name | None = None
    """A ConfigMap in place of a claim, for small data."""
    path: _Path = "data"
    """In the volume: a table, Parquet, LIBSVM or .npz file, of which each worker takes a slice, or
    a folder with one such shard for each worker."""
    label: _Text | None = None
    """The column to predict. Left out, the last."""
    drop: tuple[_Text, ...] = Field(default=(), max_length=256)
    """Columns to leave out."""
    categorical: tuple[_Text, ...] = Field(default=(), max_length=256)
    """Columns whose values are categories, even if they are numbers."""
    encoding: _Text | None = None
    """The code page of a CSV file that is not Unicode, such as cp1252."""
    header: bool | None = None
    """Whether a table's first row names its columns. Left out, the cells decide."""
    drop_unlabelled: bool | None = None
    """If true, the rows whose label is missing are left out. Otherwise they are refused."""

    @model_validator(mode="after")
    def _one_volume(self) -> Self:
        if self.claim_name and self.config_map:
            raise ValueError(_ONE_VOLUME)
        return self


class Output(Model):
    claim_name: _Name | None = None
    """The PersistentVolumeClaim for checkpoints and the model; every worker's node must be able to
    mount it. Left out, the data's claim, else the one named like the job."""
    path: _Path = "output"
    """A folder in the volume. Each run writes to a folder of its own below it."""


class Training(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(("self.model != 'svm' || !has(self.l2)", _NO_L2))
    )

    workers: int = Field(default=4, ge=1, le=64, strict=True)
    """Number of worker pods."""
    model: Literal["linear", "logistic", "svm"] = "logistic"
    """What to train."""
    data: Data = Field(default_factory=Data, json_schema_extra={"default": {}})
    """Where the rows are."""
    output: Output = Field(default_factory=Output, json_schema_extra={"default": {}})
    """Where the model goes."""
    l2: float | None = Field(default=None, ge=0, le=1e18)
    """The ridge penalty. Left out, 0 for linear and one over the number of rows for logistic."""
    intercept: bool = Field(default=True, strict=True)
    """Fit an intercept."""
    positive: _Text | None = None
    """Tell this class from all the others. Left out, every class is told from every other."""
    svm_c: float = Field(default=5, gt=0, le=1e18)
    """For svm: the weight of the hinge against the margin."""
    svm_mu: float = Field(default=2, gt=0, le=1e6)
    """For svm: the sharpness of the smooth hinge."""
    hinge: Literal["smooth", "squared"] = "smooth"
    """For svm: the form of the hinge."""
    feature_map: Literal["none", "quadratic"] = "none"
    """Quadratic adds the products of all pairs of columns."""
    loss: _Text | None = Field(default=None, pattern=r"^\w[\w.]*:\w+$")
    """module:name of a loss of your own, which the image must hold."""
    method: Literal["relayed-curvature", "tracking"] = "relayed-curvature"
    """How the workers find the model. The first relays curvature to one worker after every stage.
    The second is the paper's gradient tracking, in which no worker leads after set-up."""
    topology: Literal["Exponential", "Ring", "Random", "Complete"] = "Exponential"
    """Which workers are neighbours."""
    shares: Literal["Measured", "Rows"] = "Measured"
    """What the workers divide the job's CPU by: the CPU time that each measures for a round, or
    the number of rows that each has."""
    max_rounds: int = Field(default=20_000, ge=1, le=10**9, strict=True)
    """Stop after this many rounds, with the outcome OutOfRounds."""
    tolerance: float = Field(default=1e-10, ge=0, lt=1)
    """Stop when the loss can fall by no more than about this fraction. With 0, all rounds run."""
    memory: str = Field(default="1Gi", pattern=r"^[1-9][0-9]{0,8}[MG]i?$")
    """Memory request and limit of each worker."""
    image: str | None = Field(default=None, max_length=512, pattern=r"^\S+$")
    """The workers' image. Left out, the operator's."""

    @model_validator(mode="after")
    def _penalty_suits_the_model(self) -> Self:
        if self.model == "svm" and self.l2 is not None:
            raise ValueError(_NO_L2)
        return self
