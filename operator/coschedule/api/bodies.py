"""The `kubernetes` package's models as the JSON that is sent to an API server."""

from typing import Any

from pydantic import BaseModel


def body_of(model: BaseModel) -> dict[str, Any]:
    """A time has a fraction only if that is not zero, which does not suit a MicroTime."""
    return model.model_dump(mode="json", by_alias=True, exclude_none=True)
