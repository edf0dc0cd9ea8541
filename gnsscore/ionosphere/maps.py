"""Vertical TEC maps: the grid, where data support it, and reading values off it."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gnsscore.arrays import Floats, Ints, Times
from gnsscore.constants import EARTH_RADIUS_KM, L1_M_PER_TECU, SECONDS_PER_DAY
from gnsscore.geometry.shell import SUN_DEG_PER_S, unit_vectors
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.ionosphere.problem import MapGrid, SlantDelays
from gnsscore.ionosphere.settings import MapSettings, StepKeeper
from gnsscore.layouts import VTEC_MAPS
from gnsscore.variables import build

# Latitude and longitude steps, finest first; the last is that of the IGS maps.
_STEPS_DEG = ((0.5, 0.5), (1.0, 1.0), (1.0, 2.0), (2.5, 2.5), (2.5, 5.0))
_MOST_NODES = 1200
# A network that has outgrown its grid by this much gets a coarser one.
_MOST_KEPT_NODES = 8 * _MOST_NODES
_SUPPORT_S = 1800.0


def choose_grid(
    delays: SlantDelays, settings: MapSettings, keep_steps: StepKeeper | None = None
) -> MapGrid:
    """The user's grid, or the finest that covers the pierce points with a bounded node count.

    ``keep_steps`` may choose other steps, so that a station more or less does not change them.
    """
    time_s = np.arange(0.0, SECONDS_PER_DAY + 1, settings.interval_s)
    if not isinstance(settings.grid, str):
        south, north, lat_step, west, east, lon_step = settings.grid
        return MapGrid(time_s, _axis(south, north, lat_step), _axis(west, east, lon_step))
    span_deg = longitude_span_deg(delays.lon_deg)
    if settings.grid == "mops":
        return MapGrid(time_s, *_covering_axes(delays.lat_deg, span_deg, (5.0, 5.0)))
    axes = {steps: _covering_axes(delays.lat_deg, span_deg, steps) for steps in _STEPS_DEG}
    nodes = {steps: lat_deg.size * lon_deg.size for steps, (lat_deg, lon_deg) in axes.items()}
    steps = next((own for own in _STEPS_DEG if nodes[own] <= _MOST_NODES), _STEPS_DEG[-1])
    if keep_steps:
        steps = keep_steps([steps, *(own for own in _STEPS_DEG if nodes[own] <= _MOST_KEPT_NODES)])
    return MapGrid(time_s, *axes[steps])


def _covering_axes(
    lat_deg: Floats, span_deg: tuple[float, float], steps_deg: tuple[float, float]
) -> tuple[Floats, Floats]:
    (west, east), (lat_step, lon_step) = span_deg, steps_deg
    lat_axis = _covering(lat_deg.min(), lat_deg.max(), lat_step)
    lon_axis = _covering(west, east, lon_step)
    if east - west > 270.0:
        lon_axis = _axis(-180.0, 180.0, lon_step)
    return lat_axis[np.abs(lat_axis) <= 90.0], lon_axis


def _axis(first: float, last: float, step: float) -> Floats:
    return first + step * np.arange(int((last - first) / step + 1e-9) + 1)


def _covering(low: float, high: float, step: float) -> Floats:
    return _axis(step * np.floor(low / step), step * (np.floor(high / step) + 1), step)


def longitude_span_deg(lon_deg: Floats) -> tuple[float, float]:
    """West and east edge, leaving out the widest empty sector. The east edge may pass 180."""
    ordered = np.unique(np.round(lon_deg, 1))
    gap = int(np.argmax(np.diff(ordered, append=ordered[0] + 360.0)))
    west, east = ordered[(gap + 1) % ordered.size], ordered[gap]
    return float(west) - 0.05, float(east if east >= west else east + 360.0) + 0.05


def with_support(grid: MapGrid, delays: SlantDelays, reach_km: float) -> MapGrid:
    """Mark the nodes that have a pierce point within reach and within half an hour."""
    nodes = unit_vectors(grid.lat_deg[:, np.newaxis], grid.lon_deg)
    points = unit_vectors(delays.lat_deg, delays.lon_deg)
    near = np.zeros((grid.time_s.size, *nodes.shape[:2]), dtype=bool)
    for index, time_s in enumerate(grid.time_s):
        first, last = np.searchsorted(delays.time_s, [time_s - _SUPPORT_S, time_s + _SUPPORT_S + 1])
        if last > first:
            tree = KDTree(points[first:last], balanced_tree=False)
            distance = tree.query(nodes, distance_upper_bound=reach_km / EARTH_RADIUS_KM)[0]
            near[index] = np.isfinite(distance)
    return replace(grid, supported=near)


def build_maps(
    day: date, grid: MapGrid, vertical_m: Floats, sigma_m: Floats, attrs: Mapping[str, object]
) -> xr.Dataset:
    """Turn vertical delays on GPS L1 into ``VTEC_MAPS``. Negative values become zero."""
    return build(
        VTEC_MAPS,
        attrs,
        time=add_seconds(day_start(day), grid.time_s),
        lat=grid.lat_deg,
        lon=grid.lon_deg,
        vtec_tecu=np.maximum(vertical_m, 0.0) / L1_M_PER_TECU,
        rms_tecu=np.where(np.isfinite(vertical_m), sigma_m, np.nan) / L1_M_PER_TECU,
    )


def interpolate(
    maps: xr.Dataset,
    time: Times,
    lat_deg: Floats | float,
    lon_deg: Floats | float,
    variable: str = "vtec_tecu",
) -> Floats:
    """Values at any times and places, broadcast together; NaN outside the maps.

    Bilinear in space, and linear in time between maps that turn with the Sun (IONEX 1.0, eq. 3).
    Where turning leaves a regional map, the maps are used as they lie.
    """
    values = maps[variable].transpose("time", "lat", "lon").values
    origin = maps["time"].values[0]
    map_s = seconds_since(maps["time"].values, origin)
    time_s, lat, lon = np.broadcast_arrays(
        seconds_since(np.asarray(time), origin), lat_deg, lon_deg
    )
    lat_axis, lon_axis = maps["lat"].values, maps["lon"].values
    if lon_axis[-1] - lon_axis[0] > 340.0:
        # Global maps stop one step short of the poles.
        step = np.ptp(lat_axis) / max(lat_axis.size - 1, 1)
        polar = np.abs(lat) + step >= 90.0
        held = np.clip(lat, lat_axis[0], lat_axis[-1])
        lat = np.where(polar & (np.abs(held - lat) <= step), held, lat)

    def between_maps(turn_deg_s: float) -> Floats:
        total = np.zeros(time_s.shape)
        for epoch, in_time in _neighbours(map_s, time_s):
            turned = lon + turn_deg_s * (time_s - map_s[epoch])
            turned = lon_axis[0] + (turned - lon_axis[0]) % 360.0
            for row, in_lat in _neighbours(lat_axis, lat):
                for column, in_lon in _neighbours(lon_axis, turned):
                    weight = in_time * in_lat * in_lon
                    total += np.where(weight == 0.0, 0.0, weight * values[epoch, row, column])
        return total

    as_they_lie, turned_with_sun = between_maps(0.0), between_maps(SUN_DEG_PER_S)
    return np.where(np.isnan(as_they_lie + turned_with_sun), as_they_lie, turned_with_sun)


def _neighbours(axis: Floats, at: Floats) -> list[tuple[Ints, Floats]]:
    """Index and weight of the node on either side; the weights are NaN outside the axis."""
    # Rounding keeps a place on a node from leaning on a neighbour, which may be empty.
    nodes = np.arange(axis.size)
    position = np.interp(at.round(9), axis.round(9), nodes, left=np.nan, right=np.nan)
    below = np.nan_to_num(position).astype(int)
    share = position - below
    return [(below, 1.0 - share), (np.minimum(below + 1, axis.size - 1), share)]
