"""One grid for the maps of several days."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.ionosphere.maps import interpolate, longitude_span_deg
from gnsscore.ionosphere.settings import MOST_GRID_NODES

# Grids are multiples of 0.1°, so this many decimals only take off rounding errors.
_DECIMALS = 6


class GridAxes(NamedTuple):
    lat_deg: Floats
    lon_deg: Floats

    @classmethod
    def of(cls, maps: xr.Dataset) -> "GridAxes":
        return cls(*(maps[name].values.round(_DECIMALS) for name in ("lat", "lon")))

    @property
    def steps_deg(self) -> tuple[float, float]:
        """Of latitude and longitude. An axis of one node counts as one of 1°."""
        lat_step, lon_step = (round(np.append(np.diff(axis), 1.0)[0], _DECIMALS) for axis in self)
        return float(lat_step), float(lon_step)

    def shares_nodes_with(self, other: "GridAxes") -> bool:
        """Tell whether the two differ at most in their extent."""
        apart = np.divide(
            [own[0] - its[0] for own, its in zip(self, other, strict=True)], self.steps_deg
        )
        return self.steps_deg == other.steps_deg and bool(np.allclose(apart, apart.round()))


def common_grid(grids: Sequence[GridAxes]) -> GridAxes:
    """Return the grid that most days have, extended to cover them all.

    If a fine regional grid would have too many nodes then, the next most common is taken.
    """
    south, north = min(g.lat_deg[0] for g in grids), max(g.lat_deg[-1] for g in grids)
    west, east = min(g.lon_deg[0] for g in grids), max(g.lon_deg[-1] for g in grids)
    if east - west > max(g.lon_deg[-1] - g.lon_deg[0] for g in grids) + 180.0:
        # Some days count their longitudes past 180°, and others do not.
        lon_deg = np.concatenate([grid.lon_deg for grid in grids])
        west, east = np.round(
            np.add(longitude_span_deg((lon_deg + 180) % 360 - 180), [0.05, -0.05]), 1
        )
    if east - west >= 360.0:
        west, east = -180.0, 180.0
    by_steps = {grid.steps_deg: grid for grid in reversed(grids)}
    for steps_deg, _ in Counter(grid.steps_deg for grid in grids).most_common():
        lat_deg = _extended(by_steps[steps_deg].lat_deg[0], steps_deg[0], south, north)
        lon_deg = _extended(by_steps[steps_deg].lon_deg[0], steps_deg[1], west, east)
        if lat_deg.size * lon_deg.size <= MOST_GRID_NODES:
            break
    return GridAxes(lat_deg[np.abs(lat_deg) <= 90.0], lon_deg)


def _extended(node_deg: float, step_deg: float, low_deg: float, high_deg: float) -> Floats:
    low, high = np.round((np.array([low_deg, high_deg]) - node_deg) / step_deg, _DECIMALS)
    return (node_deg + step_deg * np.arange(np.floor(low), np.ceil(high) + 1)).round(_DECIMALS)


def regridded(maps: xr.Dataset, grid: GridAxes) -> xr.Dataset:
    """Return the maps on another grid. Their own nodes keep their values; others are bilinear."""
    own = GridAxes.of(maps)
    if all(map(np.array_equal, own, grid)):
        return maps.assign_coords(_coordinates(maps, grid))
    source = maps.assign_coords(_coordinates(maps, own))
    nodes = maps["time"].values[:, None, None], grid.lat_deg[:, None], grid.lon_deg
    variables = {
        name: (("time", "lat", "lon"), interpolate(source, *nodes, str(name)).astype("f4"), v.attrs)
        for name, v in maps.data_vars.items()
    }
    return xr.Dataset(variables, {"time": maps["time"], **_coordinates(maps, grid)}, maps.attrs)


def _coordinates(maps: xr.Dataset, grid: GridAxes) -> dict[str, xr.Variable]:
    axes = zip(("lat", "lon"), grid, strict=True)
    return {name: xr.Variable(name, axis, maps[name].attrs) for name, axis in axes}
