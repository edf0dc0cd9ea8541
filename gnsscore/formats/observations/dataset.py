"""The Dataset of observations: one (time, sv) table per type, NaN where nothing was observed.

Most cells of such tables are empty, and a multi-GNSS day at 1 Hz would take over 5 GB. Large
tables therefore keep only their filled cells and unfold when they are indexed or read, as the
variables of ``xarray.open_dataset`` do.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from gnsscore.arrays import Floats, Times
from gnsscore.netcdf import saveable_attrs

MAX_PLAIN_CELLS = 800_000
"""Per table. A day at 30 s with 150 satellites has 432,000."""


def observation_dataset(
    time: Times,
    sv: Sequence[str],
    tables: Iterable[tuple[str, Floats]],
    attrs: Mapping[str, object],
) -> xr.Dataset:
    """Takes the tables one at a time, so that only one large one is unfolded at any moment."""
    variables = {
        name: xr.Variable(("time", "sv"), _stored(table), fastpath=True) for name, table in tables
    }
    coords = {"time": np.asarray(time, "datetime64[ns]"), "sv": np.array(sv, "U3")}
    return xr.Dataset(variables, coords, saveable_attrs(attrs))


def typical_interval_s(time: Times) -> float | None:
    """The median step, to a millisecond; of two middle steps the shorter."""
    steps_s = np.sort(np.diff(time) / np.timedelta64(1, "s"))
    return round(float(steps_s[(steps_s.size - 1) // 2]), 3) if steps_s.size else None


def iso_time(time: np.datetime64 | int) -> str:
    """ISO 8601, with decimals only where the second has them. An integer is nanoseconds."""
    return str(np.array(time).astype("datetime64[ns]")).rstrip("0").rstrip(".")


def _stored(table: Floats) -> Any:
    if table.size <= MAX_PLAIN_CELLS:
        return table
    lazy: Any = indexing.LazilyIndexedArray(_FilledCells(table))
    return indexing.CopyOnWriteArray(lazy)


class _FilledCells(BackendArray):
    """The finite values of each satellite, with one bit an epoch for where they belong."""

    def __init__(self, table: Floats) -> None:
        self.shape, self.dtype = table.shape, table.dtype
        filled = np.isfinite(table)
        self._columns = {}
        for column in np.flatnonzero(filled.any(axis=0)).tolist():
            rows = filled[:, column].copy()
            self._columns[column] = (np.packbits(rows), table[:, column][rows])

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._unfold)

    def _unfold(self, key: tuple[Any, Any]) -> Any:
        wanted = np.arange(self.shape[1])[key[1]]
        table = np.full((wanted.size, self.shape[0]), np.nan, self.dtype)
        for series, column in zip(table, wanted.ravel().tolist(), strict=True):
            if column in self._columns:
                bits, values = self._columns[column]
                series[np.unpackbits(bits, count=self.shape[0]).view(bool)] = values
        rows = table.T[key[0]]
        return rows if wanted.ndim else rows[..., 0]
