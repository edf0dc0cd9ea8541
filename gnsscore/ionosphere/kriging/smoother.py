"""Maps: the field at the grid's nodes, Kriged from the calibrated rays before and after each map.

The levels that are taken out are the smoothed ones, which rest on the whole day. Their
uncertainty is carried through the Kriging weights into the RMS map.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.special import softmax

from gnsscore.arrays import Floats, Ints
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.shell import (
    central_angle_rad,
    chord_km,
    elevation_at_deg,
    mapping_factor,
    unit_vectors,
)
from gnsscore.geometry.vectors import dot, unit
from gnsscore.ionosphere.kriging.activity import Activity
from gnsscore.ionosphere.kriging.levels import LevelSolution
from gnsscore.ionosphere.kriging.rays import Covariance, Paths, Rays, trace
from gnsscore.ionosphere.problem import MapGrid, SlantDelays

# Epochs around a map that lend rays, and the most that each may lend as a share of the budget.
_LAGS_S = (0.0, -600.0, 600.0, -1800.0, 1800.0, -5400.0, 5400.0)
_SHARES = (0.44, 0.12, 0.12, 0.1, 0.1, 0.06, 0.06)
_MOST_RAYS, _LEAST_RAYS = 520, 160
_TILE_RADIUS_KM = 3200.0
_MARGIN_KM = 900.0
_USER_REACH_KM = 1200.0
_CELLS_PER_RADIUS = 6.0


def smooth_maps(
    delays: SlantDelays,
    rays: Rays,
    covariance: Covariance,
    activity: Activity,
    solution: LevelSolution,
    grid: MapGrid,
    zenith_scale: float,
) -> tuple[Floats, Floats]:
    """Vertical delay and its standard deviation at the supported nodes; NaN at the others."""
    calibrated_m = delays.delay_m - solution.level_m[delays.arc]
    points = unit_vectors(delays.lat_deg, delays.lon_deg)
    lat_deg, lon_deg = (a.ravel() for a in np.meshgrid(grid.lat_deg, grid.lon_deg, indexing="ij"))
    nodes = unit_vectors(lat_deg, lon_deg)
    shape = (grid.time_s.size, grid.lat_deg.size, grid.lon_deg.size)
    wanted = np.ones(shape, dtype=bool) if grid.supported is None else grid.supported
    wanted = wanted.reshape(grid.time_s.size, -1)
    user_paths = _user_paths(delays, lat_deg, lon_deg, zenith_scale)
    vertical_paths = Paths(nodes, lat_deg, lon_deg, np.full(len(nodes), 90.0), np.ones(len(nodes)))
    tiles = list(_tiles(nodes, np.flatnonzero(wanted.any(axis=0))))
    budget = max(_LEAST_RAYS, _MOST_RAYS / np.sqrt(max(len(tiles), 1)))
    maps = np.full((2, *wanted.shape), np.nan)
    for index, time_s in enumerate(grid.time_s):
        epochs = [rows[np.isfinite(calibrated_m[rows])] for rows in _epochs(delays.time_s, time_s)]
        local, now_s = activity.at(lat_deg, lon_deg, time_s), np.full(len(nodes), time_s)
        targets = [trace(paths, now_s, local, 0 * local) for paths in (user_paths, vertical_paths)]
        for tile in tiles:
            here = tile[wanted[index, tile]]
            rows = _spread_rays(points, delays.elevation_deg, epochs, nodes[here], budget)
            if rows.size == 0:
                continue
            slanted, upright = (target.take(here) for target in targets)
            level_m2 = _level_covariance_m2(delays, solution, delays.arc[rows])
            weights, sigma_m = _krige(covariance, rays.take(rows), level_m2, slanted, upright)
            maps[:, index, here] = calibrated_m[rows] @ weights, sigma_m
    return maps[0].reshape(shape), maps[1].reshape(shape)


def _krige(
    covariance: Covariance, known: Rays, level_m2: Floats, slanted: Rays, upright: Rays
) -> tuple[Floats, Floats]:
    """Weights for the slanted rays' delays over their mapping factors (Wen et al., eq. 17).

    The standard deviation is of the difference from the true vertical delay (eq. 15), so it also
    holds what the thin shell cannot represent.
    """
    known_m2 = covariance.within(known)
    factor = linalg.cholesky(known_m2, lower=True, check_finite=False)
    cross_m2 = covariance.between(slanted, known).T / slanted.mapping
    weights = linalg.cho_solve((factor, True), cross_m2, check_finite=False)
    spread_m2 = (known_m2 + level_m2) @ weights - 2.0 * covariance.between(upright, known).T
    variance_m2 = covariance.variance_m2(upright) + np.sum(weights * spread_m2, axis=0)
    return weights, np.sqrt(np.maximum(variance_m2, 0.0))


def _user_paths(
    delays: SlantDelays, lat_deg: Floats, lon_deg: Floats, zenith_scale: float
) -> Paths:
    """Through each node, the ray of a user among the stations that see it.

    A map is used as slant = mapping × vertical. Outside the network the true vertical serves that
    worse than the ray which comes from the network does.
    """
    nodes, height_km = unit_vectors(lat_deg, lon_deg), delays.shell_height_km
    apart = chord_km(nodes, delays.station_up) / _USER_REACH_KM
    up = unit(softmax(-0.5 * apart**2, axis=1) @ delays.station_up)
    angle = np.arccos(np.clip(dot(up, nodes), -1.0, 1.0))
    angle = np.minimum(angle, central_angle_rad(delays.elevation_deg.min(), height_km))
    away = unit(up - nodes * dot(up, nodes)[:, np.newaxis] + 1e-12)
    up = nodes * np.cos(angle)[:, np.newaxis] + away * np.sin(angle)[:, np.newaxis]
    elevation_deg = elevation_at_deg(angle, height_km)
    mapping = mapping_factor(elevation_deg, height_km, zenith_scale)
    return Paths(up, lat_deg, lon_deg, elevation_deg, mapping)


def _tiles(nodes: Floats, members: Ints) -> Iterator[Ints]:
    """Halve the nodes until each part is small enough to share one set of rays."""
    if members.size == 0:
        return
    offsets = nodes[members] - nodes[members].mean(axis=0)
    if np.linalg.norm(offsets, axis=1).max() * EARTH_RADIUS_KM <= _TILE_RADIUS_KM:
        yield members
        return
    side = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1] > 0
    yield from _tiles(nodes, members[side])
    yield from _tiles(nodes, members[~side])


def _epochs(sample_s: Floats, time_s: float) -> list[Ints]:
    """The rows of the epoch nearest to each lag; none where that epoch has been taken."""
    times_s = np.unique(sample_s[slice(*np.searchsorted(sample_s, [time_s - 7200, time_s + 7200]))])
    taken: list[float] = []
    epochs: list[Ints] = []
    for lag_s in _LAGS_S if times_s.size else ():
        nearest_s = times_s[np.abs(times_s - time_s - lag_s).argmin()]
        first, last = (np.searchsorted(sample_s, nearest_s, side) for side in ("left", "right"))
        epochs.append(np.arange(first, first if nearest_s in taken else last))
        taken.append(nearest_s)
    return epochs


def _spread_rays(
    points: Floats, elevation_deg: Floats, epochs: list[Ints], nodes: Floats, budget: float
) -> Ints:
    """Rays near the nodes. Where there are too many, the steepest of each cell come first."""
    chosen = [np.zeros(0, dtype=int)]
    if nodes.size == 0:
        return chosen[0]
    centre = nodes.mean(axis=0)
    radius = np.linalg.norm(nodes - centre, axis=1).max() + _MARGIN_KM / EARTH_RADIUS_KM
    for rows, share in zip(epochs, _SHARES, strict=False):
        rows = rows[1.0 + centre @ centre - 2.0 * points[rows] @ centre < radius**2]
        if rows.size > share * budget:
            cell = np.floor(points[rows] * (_CELLS_PER_RADIUS / radius)) @ [1.0, 1e3, 1e6]
            order = np.lexsort((-elevation_deg[rows], cell))
            rank = np.arange(rows.size) - np.searchsorted(cell[order], cell[order])
            # Ties fall by a fixed scramble, so that no side of the tile is favoured.
            scramble = (rows[order] * 0.6180339887) % 1.0
            rows = rows[order[np.argsort(rank + scramble)[: int(share * budget)]]]
        chosen.append(rows)
    return np.concatenate(chosen)


def _level_covariance_m2(delays: SlantDelays, solution: LevelSolution, arc: Ints) -> Floats:
    satellite, receiver = delays.arc_satellite_bias[arc], delays.arc_receiver_bias[arc]
    rows_m2 = solution.covariance_m2[satellite] + solution.covariance_m2[receiver]
    own_m2 = (arc[:, np.newaxis] == arc) * solution.error_m2[arc]
    level_m2: Floats = rows_m2[:, satellite] + rows_m2[:, receiver] + own_m2
    return level_m2
