"""From a network's slant delays to a ``Fit``, for any field that the filter can carry."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gnsscore.arrays import Floats, Ints, group_mean, robust_sigma, run_slices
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
from gnsscore.matrices import invert_factored

# The first pass only has to find biases that are good enough for the variogram.
FIRST_PASS_EPOCHS = 24
# A filter's cost grows with the cube of its links. Larger networks are dealt out to several.
MAX_LINKS = 320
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
        covariance_m2=fit.covariance_m2 + np.outer(shift_m, shift_m),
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
    normals = np.zeros((1 + TREND_TERMS + delays.n_biases,) * 2)
    for rows in epoch_rows(delays, interval_s):
        weighted = constant_design(delays.select(rows)) / delays.mapping[rows, None]
        normals += weighted.T @ weighted
    return _solve(normals, delays).value_m[TREND_TERMS:]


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


def _subnetworks(delays: SlantDelays) -> Iterator[tuple[Ints, Ints, SlantDelays]]:
    """Interleaved sets of stations: their rows, the biases that they see, and their delays."""
    links = delays.arc.size / np.unique(delays.time_s).size
    stations, station = np.unique(delays.arc_station[delays.arc], return_inverse=True)
    count = min(math.ceil(links / MAX_LINKS), stations.size)
    south_to_north = np.argsort(np.argsort(group_mean(station, delays.lat_deg)))
    for number in range(count):
        rows = np.flatnonzero(south_to_north[station] % count == number)
        arcs = np.unique(delays.arc[rows])
        biases = np.union1d(delays.arc_satellite_bias[arcs], delays.arc_receiver_bias[arcs])
        renumbered = replace(
            delays.select(rows),
            arc_satellite_bias=np.searchsorted(biases, delays.arc_satellite_bias),
            arc_receiver_bias=np.searchsorted(biases, delays.arc_receiver_bias),
            n_biases=biases.size,
            fixed_bias_m=None if delays.fixed_bias_m is None else delays.fixed_bias_m[biases],
        )
        yield rows, biases, renumbered


def _filter_network(
    delays: SlantDelays, field: Field, variogram: Variogram, interval_s: float, grid: MapGrid | None
) -> Fit:
    """Filter each subnetwork, add up their normal equations, and average their maps."""
    normals = np.zeros((1 + TREND_TERMS + delays.n_biases,) * 2)
    residual_m = np.full(delays.arc.size, np.nan)
    maps = []
    # The shell's error is partly a level of each arc. For the rest it changes so slowly that the
    # samples within SHELL_ERROR_S count as one. The field itself is then free of the nugget.
    shell_m2 = _shell_error_m2(delays, variogram)
    delays = replace(delays, arc_sigma_m=np.sqrt(delays.arc_sigma_m**2 + ARC_SHARE * shell_m2))
    repeats = max(1.0, SHELL_ERROR_S / interval_s)
    noise_m2 = variogram.noise_m2 + repeats * shell_m2 * delays.mapping**2
    variogram = replace(variogram, nugget_m2=0.0)
    for rows, biases, part in _subnetworks(delays):
        epochs = epoch_rows(part, interval_s)
        epoch_s = np.array([part.time_s[epoch[0]] for epoch in epochs])
        nearest = [int(np.argmin(np.abs(epoch_s - t))) for t in (grid.time_s if grid else [])]
        filtered = run_filter(part, field(part, epochs, variogram), noise_m2[rows], set(nearest))
        columns = np.concatenate([np.arange(1 + TREND_TERMS), 1 + TREND_TERMS + biases])
        normals[np.ix_(columns, columns)] += filtered.normals
        constants = _solve(filtered.normals, part)
        residual_m[rows[filtered.rows]] = filtered.residuals @ constants.combination.astype("f4")
        if grid:
            maps.append(_maps(filtered, constants, grid, nearest))
    value_m, covariance_m2 = _solve(normals, delays)
    fit = Fit(value_m[TREND_TERMS:], covariance_m2[TREND_TERMS:, TREND_TERMS:], residual_m)
    if not maps:
        return fit
    # The subnetworks see one ionosphere, so their errors are not taken to average out.
    vertical_m, variance_m2 = np.stack(maps, axis=1)
    return replace(
        fit,
        vertical_m=np.average(vertical_m, axis=0, weights=1 / variance_m2),
        vertical_sigma_m=np.sqrt(variance_m2.min(axis=0) + shell_m2),
    )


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
