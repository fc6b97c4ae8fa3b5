"""The base model and field types shared by both resources."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, WithJsonSchema
from pydantic.alias_generators import to_camel

from coschedule.api.quantity import MAX_LENGTH, parse_cpu

_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0}
_DURATION_PART = r"([0-9]{1,12}(?:\.[0-9]{1,12})?)(ns|us|µs|ms|s|m|h)"


class Model(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel,
        extra="forbid",
        frozen=True,
        validate_default=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
    )


def parse_duration(value: object) -> float:
    """Seconds in a Go duration such as `15s` or `1m30s`. Raises ValueError."""
    if not isinstance(value, str) or not re.fullmatch(f"(?:{_DURATION_PART}){{1,6}}", value):
        raise ValueError(f"{str(value)[:40]!r} is not a duration such as 15s or 1m30s")
    parts = re.findall(_DURATION_PART, value)
    return sum(float(number) * _SECONDS[unit] for number, unit in parts)


def rules(*checks: tuple[str, str]) -> dict[str, Any]:
    """Schema keywords for CEL rules, each given with its message."""
    return {"x-kubernetes-validations": [{"rule": r, "message": m} for r, m in checks]}


def faults(error: ValidationError, prefix: str = "") -> str:
    """One line that names each faulty field and its cause."""
    found = []
    for fault in error.errors(include_input=False, include_url=False)[:5]:
        path = prefix + "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault["loc"])
        cause = {
            "extra_forbidden": "unknown field",
            "missing": "required",
            "model_type": "expected a mapping",
            "tuple_type": "expected a list",
        }.get(fault["type"], fault["msg"].removeprefix("Value error, "))
        found.append(f"{path.lstrip('.')[:200]}: {cause}")
    return "; ".join(found)


Cpu = Annotated[
    int,
    BeforeValidator(parse_cpu),
    WithJsonSchema(
        {
            "anyOf": [{"type": "integer"}, {"type": "string"}],
            "x-kubernetes-int-or-string": True,
            "maxLength": MAX_LENGTH,
            "minimum": 0,
            "pattern": r"^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2}|[mnukM]|[KM]i)?$",
        }
    ),
]
"""Written as a Kubernetes quantity, held as millicores."""

Duration = Annotated[
    float,
    BeforeValidator(parse_duration),
    WithJsonSchema(
        {"type": "string", "maxLength": 32, "pattern": r"^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$"}
    ),
]
"""Written as a Go duration, held as seconds."""
