"""Conversions between Datasets, rows and DataFrames. Each imports its library only when called."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gnsscore.text_table import TableRow, column_names

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def dataset_columns(
    dataset: "xr.Dataset", leading: Sequence[str] = (), filled: str | None = None
) -> dict[str, NDArray[Any]]:
    """Flatten a Dataset into columns, those named in ``leading`` first.

    There is an entry for each cell, or for each in which the variable ``filled`` has a value.
    """
    template = dataset[next(iter(dataset.data_vars))]
    names = list(dict.fromkeys([*leading, *map(str, dataset.variables)]))
    flat = {name: dataset[name].broadcast_like(template).values.ravel() for name in names}
    kept = np.isfinite(flat[filled]) if filled else slice(None)
    return {name: values[kept] for name, values in flat.items()}


def column_rows(columns: Mapping[str, NDArray[Any]]) -> Iterator[dict[str, Any]]:
    """Turn columns into rows of plain values, as they are printed."""
    plain = []
    for values in columns.values():
        if values.dtype.kind == "M":
            has_fractions = (values != values.astype("M8[s]")).any()
            values = np.datetime_as_string(values, "auto" if has_fractions else "s")
        elif values.dtype == np.float32:
            values = values.astype(float).round(5)
        plain.append(values.tolist())
    return (dict(zip(columns, row, strict=True)) for row in zip(*plain, strict=True))


def data_frame(
    rows: Iterable[TableRow], layout: type | None = None, times: Iterable[str] = ()
) -> "pd.DataFrame":
    """Return rows as a DataFrame, with the columns named in ``times`` as ``datetime64``.

    ``layout`` is the TypedDict or NamedTuple of the rows, which gives an empty table its columns.
    """
    import pandas as pd

    listed = list(rows)
    columns = column_names(listed) or list(getattr(layout, "__annotations__", ()))
    frame = pd.DataFrame(listed, columns=columns)
    for name in set(times).intersection(columns):
        frame[name] = pd.to_datetime(frame[name], format="ISO8601").astype("M8[ns]")
    return frame


def frame_dataset(frame: "pd.DataFrame") -> "xr.Dataset":
    """Return a table as a Dataset along ``row``.

    A column of vectors gains the dimension ``component``, and a list of names becomes one text.
    """
    import xarray as xr

    variables: dict[str, tuple[tuple[str, ...], Any]] = {}
    for name, column in frame.items():
        lists = [cell for cell in column if isinstance(cell, list)]
        if any(isinstance(item, float) for cell in lists for item in cell):
            missing = [np.nan] * len(lists[0])
            vectors = [cell if isinstance(cell, list) else missing for cell in column]
            variables[name] = ("row", "component"), np.array(vectors)
        elif lists:
            variables[name] = ("row",), np.array([" ".join(cell) for cell in column], object)
        else:
            variables[name] = ("row",), column.to_numpy(float if column.isna().all() else None)
    return xr.Dataset(variables)
