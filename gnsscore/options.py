"""The base of every group of settings."""

from typing import Any, Final

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

ADDED: Final = "added"
"""In ``Annotated``, marks a setting that stores in use have never seen.

It is left out of dumps while it has its default, so that the campaigns of those stores, which
are named by a digest of the settings, keep their names.
"""


class Options(BaseModel):
    """Immutable, and an unknown key is an error. A field's docstring is its description."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_serializer(mode="wrap")
    def _without_added_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        values: dict[str, Any] = dump(self)
        for name, field in type(self).model_fields.items():
            added = ADDED in field.metadata
            if added and getattr(self, name) == field.get_default(call_default_factory=True):
                values.pop(name, None)
        return values
