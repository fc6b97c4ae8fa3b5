"""The two records that the operator keeps on a pod, for each container that it resizes.

Version 1 holds one container's, and version 2 a list of those. Version 1 is written wherever it
can be, since earlier releases can restore a pod by it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import ConfigDict, Field, TypeAdapter

from coschedule.api.fields import Model
from coschedule.api.names import WHOLE_POD
from coschedule.api.spec import OnDelete


class Record(Model):
    model_config = ConfigDict(validate_by_name=True, extra="ignore")

    version: Literal[1] = 1
    container: str

    def dump(self, *without: str) -> str:
        return self.model_dump_json(by_alias=True, exclude=set(without))


class Admission(Model):
    """What stands in for the UID, which a pod does not have yet when it is admitted."""

    model_config = Record.model_config

    ticket: str
    limit_millicores: int | None
    request_millicores: int
    """The size that it was admitted with."""


class StoppedLending(Model):
    """The last time that a container came to harm while it lent."""

    model_config = Record.model_config

    cause: str
    times: int = Field(gt=0)
    """How often it has stopped so far."""
    until: int
    """Seconds since 1970."""


class Original(Record):
    """The size that a container's owner gave it, and what to do when it is released."""

    pod_uid: str = Field(alias="podUID")
    """A manifest copied from a managed pod carries the record too, where it means nothing."""
    schedule: str
    """A CoSchedule's name, or `ClusterCoSchedule/` and a name."""
    on_delete: OnDelete
    limit_millicores: int | None = Field(gt=0)
    request_millicores: int = Field(ge=0)
    admission: Admission | None = None
    """Present, beside an empty UID, from the pod's admission until it runs."""
    stopped_lending: StoppedLending | None = None

    def dump(self, *without: str) -> str:
        absent = (name for name in ("admission", "stopped_lending") if not getattr(self, name))
        return super().dump(*without, *absent)


class Grant(Record):
    """An increase that is about to be sent to the pod at this generation.

    It is written first, so that any replica can see CPU that a lost or late patch may yet take.
    """

    limit_millicores: int = Field(gt=0)
    generation: int


R = TypeVar("R", bound=Record)


class _Several(Model, Generic[R]):
    model_config = Record.model_config

    version: Literal[2]
    containers: tuple[R, ...] = Field(min_length=1)


_EITHER_VERSION = Field(union_mode="left_to_right")
_READERS: dict[type[Record], TypeAdapter[Any]] = {
    Original: TypeAdapter(Annotated[Original | _Several[Original], _EITHER_VERSION]),
    Grant: TypeAdapter(Annotated[Grant | _Several[Grant], _EITHER_VERSION]),
}


def read_records(kind: type[R], text: str | None) -> tuple[R, ...]:
    """Raises ValueError if they are damaged, or of a later version."""
    if text is None:
        return ()
    found = _READERS[kind].validate_json(text)
    records: tuple[R, ...] = (found,) if isinstance(found, kind) else found.containers
    if len({each.container for each in records}) < len(records):
        raise ValueError("a container has two records")
    for record in records:
        # Each would have its own set of the fields that were given, which is half of its size.
        given = _shared_set(frozenset(record.model_fields_set))
        object.__setattr__(record, "__pydantic_fields_set__", given)
    return records


def dump_records(records: Sequence[Record]) -> str | None:
    if not records:
        return None
    if len(records) == 1 and records[0].container != WHOLE_POD:
        return records[0].dump()
    entries = ",".join(each.dump("version") for each in records)
    return f'{{"version":2,"containers":[{entries}]}}'


@lru_cache(maxsize=64)
def _shared_set(names: frozenset[str]) -> set[str]:
    return set(names)
