"""The parts of autoscalers that are read, checked as the API server would have."""

from pydantic import Field

from coschedule.preview.shapes import Int32, Named, Owner, Shape


class _Source(Shape):
    target: dict[str, object] | None = None


class _Metric(Shape):
    resource: _Source | None = None
    container_resource: _Source | None = None


class _AutoscalerSpec(Shape):
    scale_target_ref: Owner
    min_replicas: Int32 | None = None
    max_replicas: Int32 | None = None
    metrics: list[_Metric] | None = None


class Autoscaler(Named):
    spec: _AutoscalerSpec


class _ScaleTarget(Shape):
    kind: str | None = None
    name: str


class _Trigger(Shape):
    type: str
    metadata: dict[str, object] | None = None


class _ScaledSpec(Shape):
    scale_target_ref: _ScaleTarget
    min_replica_count: Int32 | None = None
    max_replica_count: Int32 | None = None
    triggers: list[_Trigger] = Field(min_length=1)


class ScaledObject(Named):
    spec: _ScaledSpec
