"""Maps: the field at the grid's nodes, Kriged from the calibrated rays before and after each map.

The levels that are taken out are the smoothed ones, which rest on the whole day. Their
uncertainty is carried through the Kriging weights into the RMS map. A map takes a few hundred
rays for each tile, and a large network's backbone has more than that: only its rays are used.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import softmax

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.shell import (
    central_angle_rad,
    chord_km,
    elevation_at_deg,
    mapping_factor,
    unit_vectors,
)
from gnsscore.geometry.vectors import dot, unit
from gnsscore.ionosphere.kriging.day_filter import FilteredDay
from gnsscore.ionosphere.kriging.levels import LevelSolution
from gnsscore.ionosphere.kriging.rays import Covariance, Paths, Rays, Samples, trace
from gnsscore.ionosphere.problem import MapGrid, SlantDelays
from gnsscore.jobs import run_jobs
from gnsscore.matrices import cholesky_in_place

# Epochs around a map that lend rays, and the most that each may lend as a share of the budget.
_LAGS_S = (0.0, -600.0, 600.0, -1800.0, 1800.0, -5400.0, 5400.0)
_SHARES = (0.44, 0.12, 0.12, 0.1, 0.1, 0.06, 0.06)
_MOST_RAYS, _LEAST_RAYS = 520, 160
_TILE_RADIUS_KM = 3200.0
_MARGIN_KM = 900.0
_USER_REACH_KM = 1200.0
_CELLS_PER_RADIUS = 6.0
_REACH_S = 7200.0
_MAPS_PER_JOB = 13


class _Nodes(NamedTuple):
    """What all maps share."""

    points: Floats
    user_paths: Paths
    vertical_paths: Paths
    tiles: list[Ints]


class _LevelErrors(NamedTuple):
    """The covariance of the arcs' levels, in parts."""

    satellite: Ints
    receiver: Ints
    """Of each arc: the indices into ``bias_m2``."""
    bias_m2: Floats
    shift_m: Floats
    error_m2: Floats

    def covariance_m2(self, arc: Ints) -> Floats:
        # Few of the rays have a bias of their own, so this gathers far less than pair by pair.
        is_used = np.zeros(len(self.bias_m2), dtype=bool)
        is_used[self.satellite[arc]] = is_used[self.receiver[arc]] = True
        biases, index = np.flatnonzero(is_used), np.cumsum(is_used) - 1
        satellite, receiver = index[self.satellite[arc]], index[self.receiver[arc]]
        bias_m2 = self.bias_m2.take(biases[:, np.newaxis] * len(self.bias_m2) + biases)
        columns_m2 = np.ascontiguousarray((bias_m2[satellite] + bias_m2[receiver]).T)
        level_m2: Floats = columns_m2[satellite] + columns_m2[receiver]
        level_m2 += np.outer(self.shift_m[arc], self.shift_m[arc])
        level_m2 += (arc[:, np.newaxis] == arc) * self.error_m2[arc]
        return level_m2


class _Maps(NamedTuple):
    """Some consecutive maps, and the calibrated samples around them."""

    time_s: Floats
    wanted: Bools
    activity: Floats
    """(time, node), as is ``wanted``."""
    samples: Samples
    rows: Ints


def smooth_maps(
    delays: SlantDelays,
    day: FilteredDay,
    solution: LevelSolution,
    shift_m: Floats,
    grid: MapGrid,
    zenith_scale: float,
) -> tuple[Floats, Floats]:
    """Vertical delay and its standard deviation at the supported nodes; NaN at the others.

    ``shift_m`` is an error that all biases have in common.
    """
    lat_deg, lon_deg = (a.ravel() for a in np.meshgrid(grid.lat_deg, grid.lon_deg, indexing="ij"))
    shape = (grid.time_s.size, grid.lat_deg.size, grid.lon_deg.size)
    wanted = np.ones(shape, dtype=bool) if grid.supported is None else grid.supported
    wanted = wanted.reshape(grid.time_s.size, -1)
    points = unit_vectors(lat_deg, lon_deg)
    nodes = _Nodes(
        points,
        _user_paths(delays, lat_deg, lon_deg, zenith_scale),
        Paths(points, lat_deg, lon_deg, np.full(len(points), 90.0), np.ones(len(points))),
        list(_tiles(points, np.flatnonzero(wanted.any(axis=0)))),
    )
    normals, receiver = solution.biases.normals, delays.arc_receiver_bias
    errors = _LevelErrors(
        normals.position[delays.arc_satellite_bias],
        normals.position[receiver],
        solution.biases.covariance,
        shift_m[receiver],
        solution.error_m2,
    )
    usable = np.isfinite(solution.level_m) & (normals.block_of[receiver] < 0)
    rows = np.flatnonzero(usable[delays.arc])
    jobs = []
    for part in np.array_split(np.arange(shape[0]), -(-shape[0] // _MAPS_PER_JOB)):
        time_s = grid.time_s[part]
        span_s = time_s[0] - _REACH_S, time_s[-1] + _REACH_S
        near = rows[slice(*np.searchsorted(delays.time_s[rows], span_s))]
        samples = day.samples(delays, near)
        samples = samples._replace(delay_m=samples.delay_m - solution.level_m[samples.arc])
        jobs.append(_Maps(time_s, wanted[part], day.activity.at(points, time_s), samples, near))
    maps = np.hstack(run_jobs(partial(_smooth, day.covariance, nodes, errors), jobs))
    return maps[0].reshape(shape), maps[1].reshape(shape)


def _smooth(covariance: Covariance, nodes: _Nodes, errors: _LevelErrors, job: _Maps) -> Floats:
    """Vertical delay and its standard deviation: (2, time, node)."""
    samples, rays = job.samples, job.samples.rays()
    points = unit_vectors(samples.paths.lat_deg, samples.paths.lon_deg)
    budget = max(_LEAST_RAYS, _MOST_RAYS / np.sqrt(max(len(nodes.tiles), 1)))
    most = (budget * np.array(_SHARES)).astype(int)
    # Ties fall by a fixed scramble, so that no side of a tile is favoured.
    scramble = (job.rows * 0.6180339887) % 1.0
    maps = np.full((2, *job.wanted.shape), np.nan)
    for index, (time_s, wanted) in enumerate(zip(job.time_s, job.wanted, strict=True)):
        offered, lag = _epochs(samples.time_s, time_s)
        # Where there are too many rays, the steepest are taken.
        order = np.argsort(-samples.paths.elevation_deg[offered], kind="stable")
        offered, lag = offered[order], lag[order]
        candidates = points[offered], lag, scramble[offered]
        local, now_s = job.activity[index, wanted], np.full(np.count_nonzero(wanted), time_s)
        targets = [
            trace(paths.take(wanted), now_s, local, 0 * local)
            for paths in (nodes.user_paths, nodes.vertical_paths)
        ]
        pool, place = (
            Rays.joined(rays.take(offered), *targets),
            offered.size + np.cumsum(wanted) - 1,
        )
        for tile in nodes.tiles:
            if not (here := tile[wanted[tile]]).size:
                continue
            if not (known := _spread_rays(*candidates, nodes.points[here], most)).size:
                continue
            rows, aims = offered[known], np.append(place[here], place[here] + local.size)
            level_m2 = errors.covariance_m2(samples.arc[rows])
            weights, sigma_m = _krige(covariance, pool, known, aims, level_m2)
            maps[:, index, here] = weights @ samples.delay_m[rows], sigma_m
    return maps


def _krige(
    covariance: Covariance, rays: Rays, known: Ints, aims: Ints, level_m2: Floats
) -> tuple[Floats, Floats]:
    """Weights for slanted rays' delays over their mapping factors (Wen et al., eq. 17).

    ``aims`` are those rays, and then the upright ones through the same nodes. The standard
    deviation is of the difference from the true vertical delay (eq. 15), so it also holds what the
    thin shell cannot represent.
    """
    every, first, middle = (
        rays.take(np.append(known, aims)),
        known.size,
        known.size + aims.size // 2,
    )
    joint_m2, own_m2 = covariance.between(every, rays.take(known)), covariance.variance_m2(every)
    np.fill_diagonal(joint_m2[:first], own_m2[:first])
    factor, solve = cholesky_in_place(joint_m2[:first].T), linalg.blas.dtrsm
    cross_m2 = joint_m2[first:middle] / every.mapping[first:middle, np.newaxis]
    whitened = solve(1.0, factor, cross_m2, side=1, lower=1, trans_a=1)
    weights = solve(1.0, factor, whitened, side=1, lower=1, overwrite_b=True)
    spread_m2 = cross_m2 + weights @ level_m2 - 2.0 * joint_m2[middle:]
    variance_m2 = own_m2[middle:] + np.einsum("ij,ij->i", weights, spread_m2)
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


def _epochs(sample_s: Floats, time_s: float) -> tuple[Ints, Ints]:
    """The rows of the epoch nearest to each lag, unless it has been taken, and the lag of each."""
    span_s = time_s - _REACH_S, time_s + _REACH_S
    times_s = np.unique(sample_s[slice(*np.searchsorted(sample_s, span_s))])
    lag, taken = np.full(sample_s.size, -1), set()
    for index, lag_s in enumerate(_LAGS_S if times_s.size else ()):
        nearest_s = times_s[np.abs(times_s - time_s - lag_s).argmin()]
        if nearest_s not in taken:
            lag[sample_s == nearest_s] = index
        taken.add(nearest_s)
    return np.flatnonzero(lag >= 0), lag[lag >= 0]


def _spread_rays(points: Floats, lag: Ints, scramble: Floats, nodes: Floats, most: Ints) -> Ints:
    """Choose rays near the nodes, ``most`` of each lag. The earliest of each cell come first."""
    centre = nodes.mean(axis=0)
    radius = np.linalg.norm(nodes - centre, axis=1).max() + _MARGIN_KM / EARTH_RADIUS_KM
    rows = np.flatnonzero(1.0 + centre @ centre - 2.0 * (points @ centre) < radius**2)
    cell = np.floor(points[rows] * (_CELLS_PER_RADIUS / radius)) @ [1.0, 1e3, 1e6] + 1e9 * lag[rows]
    order = np.argsort(cell, kind="stable")
    rows = rows[order]
    rows = rows[np.argsort(rows.size * lag[rows] + _ranks(cell[order]) + scramble[rows])]
    return rows[_ranks(lag[rows]) < most[lag[rows]]]


def _ranks(labels: Floats | Ints) -> Ints:
    """The place of each of some sorted labels among its equals."""
    return np.arange(labels.size) - np.searchsorted(labels, labels)
