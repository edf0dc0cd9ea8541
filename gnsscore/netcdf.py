"""Make Datasets with nested attributes saveable by ``Dataset.to_netcdf``.

A NetCDF attribute is text, a number, or a flat list of either. Ours also hold dictionaries and
lists of dictionaries, which programs index and Zarr stores as they are. Here these become
subclasses of ``dict`` and ``list`` that the NetCDF library writes as JSON text.

The ability belongs to the attribute and not to a subclass of ``Dataset``, because ``where``,
``resample``, ``concat`` and ``merge`` keep the attributes but return a plain ``Dataset``.
"""

import json
from collections.abc import Hashable, Mapping
from numbers import Number, Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


class _WrittenAsJson:
    """The NetCDF library passes each attribute through ``numpy.array``, which calls this."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(json.dumps(self, default=_plain), dtype)


class JsonList(_WrittenAsJson, list[Any]):
    """A list that NetCDF stores as JSON text."""


class JsonDict(_WrittenAsJson, dict[Any, Any]):
    """A dictionary that NetCDF stores as JSON text."""


# Before writing, xarray checks the type of each attribute against a fixed list. That list has no
# mapping, and Number is the only type in it that another class can be registered under.
Number.register(JsonDict)


def saveable(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with attributes that ``to_netcdf`` can write.

    Call this last on every Dataset that is handed to a user. The data are not copied.

    Parameters
    ----------
    dataset
        Any Dataset whose attributes are JSON values or NumPy values.

    Returns
    -------
    xarray.Dataset
        Dictionaries and nested lists behave as before, and become JSON text in a NetCDF file.
        NetCDF has neither booleans nor nulls, so an attribute that is itself a boolean becomes 0
        or 1, and one that is ``None`` is left out. Within dictionaries and lists both are kept.

    Examples
    --------
    >>> import xarray as xr
    >>> dataset = saveable(xr.Dataset(attrs={"channels": {"R01": 1}}))
    >>> dataset.attrs["channels"]["R01"]
    1
    >>> xr.load_dataset(dataset.to_netcdf(engine="netcdf4")).attrs["channels"]
    '{"R01": 1}'
    """
    result = dataset.copy()
    result.attrs = saveable_attrs(dataset.attrs)
    for variable in result.variables.values():
        variable.attrs = saveable_attrs(variable.attrs)
    return result


def saveable_attrs(attrs: Mapping[Any, object]) -> dict[Hashable, object]:
    """Convert attributes as ``saveable`` does, for a Dataset that is still to be made."""
    return {key: _saveable_value(value) for key, value in attrs.items() if value is not None}


def _saveable_value(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return int(value)
    if isinstance(value, Mapping):
        return JsonDict(value)
    if isinstance(value, list | tuple):
        texts = all(isinstance(item, str) for item in value)
        numbers = all(isinstance(item, Real) and not isinstance(item, bool) for item in value)
        return value if texts or numbers else JsonList(value)
    return value


def _plain(value: Any) -> Any:
    """Convert what JSON does not know: NumPy's numbers and arrays to lists, times to text."""
    is_numeric = isinstance(value, np.ndarray | np.number | np.bool_)
    return value.tolist() if is_numeric else str(value)
