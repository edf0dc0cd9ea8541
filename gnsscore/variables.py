"""Datasets whose variables are declared once, with dimensions, type, unit and meaning."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class Variable(NamedTuple):
    dims: tuple[str, ...]
    dtype: str
    """A NumPy type, or ``"str"`` for text of any length."""
    units: str
    meaning: str


Layout = Mapping[str, Variable]


def build(layout: Layout, attrs: Mapping[str, Any] | None = None, /, **values: Any) -> xr.Dataset:
    """A Dataset of the given variables, each cast and labelled as ``layout`` declares it."""
    variables = {}
    for name, value in values.items():
        declared = layout[name]
        if declared.dtype == "str":
            data = np.asarray(value, dtype=str).astype(object)
        else:
            data = np.asarray(value, dtype=declared.dtype)
        labels = {"long_name": declared.meaning}
        if declared.units:
            labels["units"] = declared.units
        variables[name] = xr.Variable(declared.dims, data, labels)
    return xr.Dataset(variables, attrs=dict(attrs or {}))
