"""What the `kubernetes` package has no type for: quantities, bounds, metrics and KEDA's spec."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from coschedule.api.quantity import parse_quantity
from coschedule.kube.objects.lifecycle import epoch

Quantity = Annotated[object, BeforeValidator(parse_quantity)]
Time = Annotated[str, AfterValidator(epoch)]
Count = Annotated[int, Field(ge=0, lt=2**31)]
Identifier = Annotated[str, Field(max_length=253)]
Name = Annotated[Identifier, Field(min_length=1)]


class Shape(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, strict=True)


class _OwnedSides(Shape):
    limits: dict[str, object] | None = Field(None, alias="f:limits")
    requests: dict[str, object] | None = Field(None, alias="f:requests")


class _OwnedSize(Shape):
    resources: _OwnedSides | None = Field(None, alias="f:resources")


class _OwnedSpec(_OwnedSize):
    containers: dict[str, _OwnedSize | None] | None = Field(None, alias="f:containers")
    init_containers: dict[str, _OwnedSize | None] | None = Field(None, alias="f:initContainers")


class OwnedFields(Shape):
    """The `fieldsV1` of an entry in `managedFields`."""

    spec: _OwnedSpec | None = Field(None, alias="f:spec")


class Condition(Shape):
    """Of a workload of any project."""

    type: str


class Usage(Shape):
    cpu: Quantity = None


class ContainerUsage(Shape):
    name: Name
    usage: Usage | None = None


class _ScaleTarget(Shape):
    kind: str | None = None
    name: str


class _Trigger(Shape):
    type: str
    metadata: dict[str, object] | None = None


class ScaledSpec(Shape):
    scale_target_ref: _ScaleTarget
    min_replica_count: Count | None = None
    max_replica_count: Count | None = None
    triggers: list[_Trigger] = Field(min_length=1)
