"""A Prefect flow that tells the server its parameters without their secrets."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect import Flow
from pydantic import BaseModel

from storage.credentials import withhold


@runtime_checkable
class _Described(Protocol):
    def as_parameter(self) -> Mapping[str, object]: ...


class RedactingFlow(Flow[..., Any]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Return what Prefect's server is told of the call. The flow gets the values themselves."""
        return super().serialize_parameters(_without_secrets(parameters))

    def with_options(self, **options: Any) -> Flow[..., Any]:
        """Return a copy with other options, which Prefect alone would make a plain flow."""
        copy = super().with_options(**options)
        copy.__class__ = type(self)
        return copy


def _without_secrets(value: Any) -> Any:
    if isinstance(value, _Described):
        return _without_secrets(value.as_parameter())
    if isinstance(value, BaseModel):
        return _without_secrets(value.model_dump(by_alias=True, exclude_unset=True))
    if isinstance(value, Mapping):
        # A cluster's options are free-form, and may hold the workers' keys.
        shown = (key for key in value if not str(key).strip().lower().endswith("options"))
        return {key: _without_secrets(value[key]) for key in shown}
    if isinstance(value, list | tuple):
        return [_without_secrets(item) for item in value]
    return withhold(value) if isinstance(value, str) else value
