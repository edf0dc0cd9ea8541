"""Datasets whose variables are declared once, with dimensions, type, unit and meaning."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gnsscore.errors import DataError

if TYPE_CHECKING:
    import xarray as xr


class Variable(NamedTuple):
    dims: tuple[str, ...]
    dtype: str
    """A NumPy type, or ``"str"`` for text of any length."""
    units: str
    meaning: str


Layout = Mapping[str, Variable]


def build(layout: Layout, attrs: Mapping[str, Any] | None = None, /, **values: Any) -> "xr.Dataset":
    """A Dataset of the given variables, each cast and labelled as ``layout`` declares it."""
    # A query of biases reaches this module, and would lose half a second to the import.
    import xarray as xr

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


def check(
    dataset: "xr.Dataset", layout: Layout, what: str, names: Iterable[str] | None = None
) -> "xr.Dataset":
    """Return ``dataset`` if it has the variables ``names``, by default all, as ``layout`` says.

    Else raise a ``DataError`` that calls the Dataset ``what`` and names every difference.
    """
    faults = []
    for name in layout if names is None else names:
        declared = layout[name]
        if name not in dataset.variables:
            faults.append(f"{name} is missing")
            continue
        variable = dataset.variables[name]
        kinds = "OUT" if declared.dtype == "str" else np.dtype(declared.dtype).kind
        units = variable.attrs.get("units", declared.units)
        if variable.dims != declared.dims:
            faults.append(f"{name} has the dimensions {variable.dims}, not {declared.dims}")
        elif variable.dtype.kind not in kinds:
            faults.append(f"{name} has the type {variable.dtype}, not {declared.dtype}")
        elif declared.units and units != declared.units:
            faults.append(f"{name} is in {units}, not in {declared.units}")
    if faults:
        raise DataError(f"this is not {what}: {'; '.join(faults)}", code="wrong-layout")
    return dataset
