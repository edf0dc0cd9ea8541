"""Each satellite's codes and phases, taken out of a station's tables so that they can be mended."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from gnsscore import signals
from gnsscore.arrays import Floats, Ints
from gnsscore.errors import DataError
from gnsscore.variables import Variable, check

_CELLS_AT_ONCE = 500_000
_AXES = {
    "time": Variable(("time",), "datetime64[ns]", "", "time tags"),
    "sv": Variable(("sv",), "str", "", "satellite"),
}
_TABLE = Variable(("time", "sv"), "f8", "", "code, phase or loss-of-lock indicator")


@dataclass
class SatelliteSeries:
    """One satellite, at the epochs where it has any value. The checks change it in place."""

    sv: str
    row: Ints
    """Index into the epochs of the observations."""
    values: dict[str, Floats]
    """Codes in metres and phases in cycles, by signal."""
    indicators: dict[str, Ints] = field(default_factory=dict)
    """Loss-of-lock indicators, by phase."""
    channel: int | None = 0
    """The GLONASS frequency number, or None while it is unknown."""

    def names(self, kind: str) -> list[str]:
        """Return its codes (``C``) or phases (``L``), the preferred first."""
        return signals.by_preference(self.sv[0], (n for n in self.values if n[0] == kind))

    def frequency_hz(self, signal: str) -> float:
        return signals.frequency_hz(self.sv[0], signal[1], self.channel or 0)

    def drop(self, signal: str, rows: tuple[int, int] | None = None) -> bool:
        """Take a signal out, or only from one row to another. Returns whether it was there."""
        if signal not in self.values:
            return False
        if rows is None:
            del self.values[signal]
        else:
            self.values[signal][(self.row >= rows[0]) & (self.row <= rows[1])] = np.nan
        return True

    def swap(self, one: str, other: str) -> None:
        """Exchange the columns of two signals, of which one may be absent."""
        _swap(self.values, one, other)
        _swap(self.indicators, one, other)


def _swap(columns: dict[str, Any], one: str, other: str) -> None:
    moved = {to: columns.pop(name) for name, to in ((one, other), (other, one)) if name in columns}
    columns.update(moved)


def check_observations(obs: xr.Dataset) -> None:
    """Raise a ``DataError`` unless ``obs`` is laid out as ``standard_signals`` returns it."""
    names = [str(name) for name in obs.data_vars if str(name)[0] in "CLP"]
    check(obs, _AXES | dict.fromkeys(names, _TABLE), "a Dataset of observations")
    if names and not any(len(name) == 3 for name in names):
        types = " ".join(name for name in names if len(name) == 2)
        raise DataError(
            f"the types {types} are no RINEX 3 signals: rename them with standard_signals",
            code="wrong-layout",
        )
    if np.any(np.diff(obs["time"].values) <= np.timedelta64(0)):
        raise DataError("the epochs are not in order, or some repeat", code="wrong-layout")


def satellite_series(obs: xr.Dataset, systems: str) -> Iterator[SatelliteSeries]:
    """Yield the satellites of ``systems``, with the signals on the bands that each system has.

    High-rate tables unfold on access, so a few satellites are taken at a time.
    """
    names = [str(name) for name in obs.data_vars if str(name)[0] in "CL"]
    satellites = [str(sv) for sv in obs["sv"].values]
    width = max(1, _CELLS_AT_ONCE // obs.sizes["time"])
    for first in range(0, len(satellites), width):
        batch = slice(first, first + width)
        if not any(sv[0] in systems for sv in satellites[batch]):
            continue
        tables = {name: obs.variables[name][:, batch].values for name in names}
        filled = {name: np.isfinite(table) for name, table in tables.items()}
        tracked = {name: cells.any(axis=0) for name, cells in filled.items()}
        seen = np.zeros((obs.sizes["time"], len(satellites[batch])), bool)
        for cells in filled.values():
            seen |= cells
        for column, sv in enumerate(satellites[batch]):
            row = np.flatnonzero(seen[:, column])
            if sv[0] not in systems or row.size == 0:
                continue
            own = {name: tables[name][row, column] for name in names if tracked[name][column]}
            known = signals.by_preference(sv[0], (name for name in own if len(name) == 3))
            indicators = {
                name: np.nan_to_num(own[f"{name}lli"]).astype(np.int8)
                for name in known
                if f"{name}lli" in own
            }
            yield SatelliteSeries(sv, row, {name: own[name] for name in known}, indicators)


def at_rows(own_rows: Ints, values: Floats, rows: Ints) -> Floats:
    """Return the values at ``rows``, and NaN where ``own_rows`` lacks one."""
    # Rows beyond either end are clipped to a NaN.
    by_row = np.full(own_rows[-1] + 3, np.nan)
    by_row[own_rows + 1] = values
    return by_row.take(rows + 1, mode="clip")


def by_system(satellites: Iterable[SatelliteSeries]) -> dict[str, list[SatelliteSeries]]:
    """Group satellites by the letter of their system."""
    groups: dict[str, list[SatelliteSeries]] = {}
    for series in satellites:
        groups.setdefault(series.sv[0], []).append(series)
    return groups
