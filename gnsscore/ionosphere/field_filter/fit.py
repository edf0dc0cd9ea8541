"""From a network's slant delays to a ``Fit``, for any field that the filter can carry."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gnsscore.arrays import Floats, Ints, group_mean, group_members, robust_sigma, run_slices
from gnsscore.ionosphere.block_normals import BlockNormals, BlockSolution
from gnsscore.ionosphere.field_filter.filter import (
    LEVEL_SIGMA_M,
    TREND_TERMS,
    FilteredNormals,
    Snapshot,
    Step,
    constant_design,
    run_filter,
    trend_terms,
)
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays
from gnsscore.ionosphere.variogram import (
    EmpiricalVariogram,
    Variogram,
    empirical_variogram,
    fit_variogram,
    spatial_curve,
)
from gnsscore.jobs import run_jobs
from gnsscore.matrices import invert_factored

# The first pass only has to find biases that are good enough for the variogram.
FIRST_PASS_EPOCHS = 24
# A filter's cost grows with the cube of its links. Larger networks are dealt out to several.
MAX_LINKS = 320
# The filters all see one ionosphere. More than this many tell nothing new about it.
INDEPENDENT_FILTERS = 8
OUTLYING_ARC_SIGMAS = 4.0
SHELL_ERROR_S = 1800.0
# Of the shell's error, what stays for a whole arc: set so that σ matches the day-to-day scatter.
ARC_SHARE = 0.25
# The shell's height is uncertain by this share of its radius, about 70 km.
HEIGHT_SHARE = 0.01

Field = Callable[[SlantDelays, list[Ints], Variogram], Iterator[Step]]
"""(delays, the rows of each epoch, variogram) → the steps of the filter."""


class _Constants(NamedTuple):
    """Trend and biases."""

    value_m: Floats
    covariance_m2: Floats

    @property
    def combination(self) -> Floats:
        """Turns the columns of ``constant_design`` into the delay less trend and biases."""
        return np.concatenate([[1.0], -self.value_m])


class _Subnetwork(NamedTuple):
    rows: Ints
    biases: Ints
    """The entries of the network's bias vector that it sees."""
    delays: SlantDelays
    """With its own numbers for arcs and biases."""


def fit_field(
    delays: SlantDelays,
    field: Field,
    interval_s: float,
    grid: MapGrid | None,
    exponent: float | None = None,
) -> Fit:
    """Fit the variogram to the data, and filter with it.

    The variogram needs biases, and the filter a variogram. So the biases come first from the trend
    alone, then from a filter over a few epochs, then from the full one.
    """
    rows = np.concatenate(epoch_rows(delays, interval_s))
    thinned = delays.select(rows)
    # The variogram takes all pairs of an epoch's samples, so one subnetwork has to do.
    thinned = thinned.select(_dealt_rows(thinned)[0])
    coarse_s = interval_s * max(1, round(np.ptp(delays.time_s) / interval_s / FIRST_PASS_EPOCHS))

    vertical_m = _vertical_m(thinned, _biases_from_trend(delays, coarse_s))
    variogram = fit_variogram(_variogram_about_trend(thinned, vertical_m, interval_s), exponent)
    first = _filter_network(delays, field, variogram, coarse_s, None)

    empirical = _variogram_about_trend(thinned, _vertical_m(thinned, first.bias_m), interval_s)
    variogram = fit_variogram(empirical, exponent)
    delays = _downweight_outlying_arcs(delays, first.residual_m)
    fit = _filter_network(delays, field, variogram, interval_s, grid)

    # What the filter makes of a shell at the wrong height: ∂m/∂h = −m (m² − 1) / (R + h).
    slant_m = _vertical_m(delays, fit.bias_m) * delays.mapping
    mistaken_m = slant_m * (delays.mapping**2 - 1) * HEIGHT_SHARE
    mistaken = replace(delays, delay_m=mistaken_m)
    if delays.fixed_bias_m is not None:
        mistaken = replace(mistaken, fixed_bias_m=0.0 * delays.fixed_bias_m)
    shift_m = _filter_network(mistaken, field, variogram, coarse_s, None).bias_m
    return replace(
        fit,
        shift_m=shift_m,
        parameters=asdict(variogram),
        variogram=spatial_curve(variogram, empirical),
    )


def epoch_rows(delays: SlantDelays, interval_s: float) -> list[Ints]:
    """For each interval that has data, the rows of every arc's first sample in it."""
    return [
        part.start + np.sort(np.unique(delays.arc[part], return_index=True)[1])
        for part in run_slices(delays.time_s // interval_s)
    ]


def _solve(normals: Floats, delays: SlantDelays) -> _Constants:
    bias_m, bias_sigma_m = delays.bias_prior_m()
    weight = np.concatenate([np.full(TREND_TERMS, LEVEL_SIGMA_M), bias_sigma_m]) ** -2.0
    right = normals[1:, 0] + weight * np.concatenate([np.zeros(TREND_TERMS), bias_m])
    factor = linalg.cholesky(normals[1:, 1:] + np.diag(weight), lower=True)
    return _Constants(linalg.cho_solve((factor, True), right), invert_factored(factor))


def _biases_from_trend(delays: SlantDelays, interval_s: float) -> Floats:
    parts, found = _subnetworks(delays), list[Floats]()
    for part in parts:
        found.append(np.zeros((1 + TREND_TERMS + part.delays.n_biases,) * 2))
        for rows in epoch_rows(part.delays, interval_s):
            weighted = constant_design(part.delays.select(rows)) / part.delays.mapping[rows, None]
            found[-1] += weighted.T @ weighted
    return _joined(delays, parts, found).value[: delays.n_biases]


def _joined(delays: SlantDelays, parts: list[_Subnetwork], found: list[Floats]) -> BlockSolution:
    """Solve the subnetworks' bordered normal equations together. The trend follows the biases."""
    block_of = np.full(delays.n_biases + TREND_TERMS, -1)
    for number, part in enumerate(parts if len(parts) > 1 else []):
        stations = np.isin(delays.arc_station, part.delays.arc_station)
        block_of[delays.arc_receiver_bias[stations]] = number
    prior_m, sigma_m = delays.bias_prior_m()
    normals = BlockNormals(
        block_of,
        np.append(prior_m, np.zeros(TREND_TERMS)),
        np.append(sigma_m, np.full(TREND_TERMS, LEVEL_SIGMA_M)),
    )
    share = min(1.0, INDEPENDENT_FILTERS / len(parts))
    for part, bordered in zip(parts, found, strict=True):
        columns = np.append(delays.n_biases + np.arange(TREND_TERMS), part.biases)
        normals.add(columns, bordered[1:, 1:], bordered[1:, 0], share)
    return BlockSolution(normals)


def _vertical_m(delays: SlantDelays, bias_m: Floats) -> Floats:
    arc_bias_m = bias_m[delays.arc_satellite_bias] + bias_m[delays.arc_receiver_bias]
    return (delays.delay_m - arc_bias_m[delays.arc]) / delays.mapping


def _variogram_about_trend(
    thinned: SlantDelays, vertical_m: Floats, interval_s: float
) -> EmpiricalVariogram:
    """The fitted trend takes the place of the paper's mean map (Wen et al., eq. 12)."""
    terms = trend_terms(thinned.lat_deg, thinned.lon_deg, thinned.time_s)
    normal = terms.T @ terms + np.eye(TREND_TERMS) / LEVEL_SIGMA_M**2
    vertical_m = vertical_m - terms @ np.linalg.solve(normal, terms.T @ vertical_m)
    limit_m = 8 * robust_sigma(vertical_m)
    epochs = run_slices(thinned.time_s // interval_s)
    return empirical_variogram(thinned, epochs, np.clip(vertical_m, -limit_m, limit_m))


def _shell_error_m2(delays: SlantDelays, variogram: Variogram) -> float:
    """The nugget that the levelling σ leave unexplained: mostly the error of the thin shell."""
    levelling_m2 = np.median((delays.arc_sigma_m[delays.arc] / delays.mapping) ** 2)
    return max(variogram.nugget_m2 - float(levelling_m2), 0.0)


def _downweight_outlying_arcs(delays: SlantDelays, residual_m: Floats) -> SlantDelays:
    """An arc that lies far off is given its offset as σ."""
    offset_m = np.abs(group_mean(delays.arc, residual_m, size=delays.arc_sigma_m.size))
    usual_m = np.maximum(delays.arc_sigma_m, robust_sigma(residual_m))
    outlying = offset_m > OUTLYING_ARC_SIGMAS * usual_m
    return replace(delays, arc_sigma_m=np.where(outlying, offset_m, delays.arc_sigma_m))


def _dealt_rows(delays: SlantDelays) -> list[Ints]:
    """The rows of interleaved sets of stations."""
    links = delays.arc.size / np.unique(delays.time_s).size
    stations, station = np.unique(delays.arc_station[delays.arc], return_inverse=True)
    count = min(math.ceil(links / MAX_LINKS), stations.size)
    south_to_north = np.argsort(np.argsort(group_mean(station, delays.lat_deg)))
    return group_members(south_to_north[station] % count)


def _subnetworks(delays: SlantDelays) -> list[_Subnetwork]:
    parts = []
    for rows in _dealt_rows(delays):
        arcs, arc = np.unique(delays.arc[rows], return_inverse=True)
        satellite, receiver = delays.arc_satellite_bias[arcs], delays.arc_receiver_bias[arcs]
        biases = np.union1d(satellite, receiver)
        renumbered = replace(
            delays.select(rows),
            arc=arc,
            arc_station=delays.arc_station[arcs],
            arc_sigma_m=delays.arc_sigma_m[arcs],
            arc_satellite_bias=np.searchsorted(biases, satellite),
            arc_receiver_bias=np.searchsorted(biases, receiver),
            n_biases=biases.size,
            fixed_bias_m=None if delays.fixed_bias_m is None else delays.fixed_bias_m[biases],
        )
        parts.append(_Subnetwork(rows, biases, renumbered))
    return parts


def _filter_network(
    delays: SlantDelays, field: Field, variogram: Variogram, interval_s: float, grid: MapGrid | None
) -> Fit:
    """Filter each subnetwork, add up their normal equations, and average their maps."""
    # The shell's error is partly a level of each arc. For the rest it changes so slowly that the
    # samples within SHELL_ERROR_S count as one. The field itself is then free of the nugget.
    shell_m2 = _shell_error_m2(delays, variogram)
    delays = replace(delays, arc_sigma_m=np.sqrt(delays.arc_sigma_m**2 + ARC_SHARE * shell_m2))
    repeated_m2 = max(1.0, SHELL_ERROR_S / interval_s) * shell_m2
    variogram, parts = replace(variogram, nugget_m2=0.0), _subnetworks(delays)
    run = partial(_filter_subnetwork, field, variogram, repeated_m2, interval_s, grid)
    normals, residuals_m, maps = zip(*run_jobs(run, [p.delays for p in parts]), strict=True)
    residual_m = np.empty(delays.arc.size)
    residual_m[np.concatenate([part.rows for part in parts])] = np.concatenate(residuals_m)
    fit = Fit(_joined(delays, parts, list(normals)), np.zeros(delays.n_biases), residual_m)
    if grid is None:
        return fit
    # The subnetworks see one ionosphere, so their errors are not taken to average out.
    vertical_m, variance_m2 = np.stack(maps, axis=1)
    return replace(
        fit,
        vertical_m=np.average(vertical_m, axis=0, weights=1 / variance_m2),
        vertical_sigma_m=np.sqrt(variance_m2.min(axis=0) + shell_m2),
    )


def _filter_subnetwork(
    field: Field,
    variogram: Variogram,
    shell_m2: float,
    interval_s: float,
    grid: MapGrid | None,
    delays: SlantDelays,
) -> tuple[Floats, Floats, Floats | None]:
    """Return the bordered normal equations, the residuals and the maps."""
    epochs = epoch_rows(delays, interval_s)
    epoch_s = np.array([delays.time_s[epoch[0]] for epoch in epochs])
    nearest = [int(np.argmin(np.abs(epoch_s - t))) for t in (grid.time_s if grid else [])]
    noise_m2 = variogram.noise_m2 + shell_m2 * delays.mapping**2
    filtered = run_filter(delays, field(delays, epochs, variogram), noise_m2, set(nearest))
    constants, residual_m = _solve(filtered.normals, delays), np.full(delays.arc.size, np.nan)
    residual_m[filtered.rows] = filtered.residuals @ constants.combination.astype("f4")
    return filtered.normals, residual_m, _maps(filtered, constants, grid, nearest) if grid else None


def _maps(
    filtered: FilteredNormals, constants: _Constants, grid: MapGrid, nearest: list[int]
) -> Floats:
    """Vertical delay and its variance: (2, time, lat, lon)."""
    lat_deg, lon_deg = np.meshgrid(grid.lat_deg, grid.lon_deg, indexing="ij")
    maps = [
        _map(filtered.snapshots[number], constants, lat_deg.ravel(), lon_deg.ravel(), time_s)
        for number, time_s in zip(nearest, grid.time_s, strict=True)
    ]
    return np.stack(maps, axis=1).reshape(2, grid.time_s.size, *lat_deg.shape)


def _map(
    snapshot: Snapshot, constants: _Constants, lat_deg: Floats, lon_deg: Floats, time_s: float
) -> Floats:
    weights, variance_m2 = snapshot.interpolate(lat_deg, lon_deg, time_s)
    columns = weights @ snapshot.state
    columns[:, 1 : 1 + TREND_TERMS] -= trend_terms(lat_deg, lon_deg, time_s)
    of_field = (weights * (weights @ snapshot.covariance_m2)).sum(axis=1)
    of_constants = np.sum(columns[:, 1:] @ constants.covariance_m2 * columns[:, 1:], axis=1)
    total_m2 = np.maximum(variance_m2 + of_field + of_constants, 1e-8)
    return np.stack([columns @ constants.combination, total_m2])
