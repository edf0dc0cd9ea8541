"""The empirical variogram of vertical delays, and the model fitted to it (Wen et al., section 4).

Time counts as a fourth coordinate: a lag τ is as far as the distance ``speed_km_s`` × τ.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from gnsscore.arrays import Bools, Floats, group_mean
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.shell import unit_vectors
from gnsscore.ionosphere.problem import SlantDelays, VariogramCurve

DISTANCE_EDGES_KM = np.geomspace(25.0, 3000.0, 22)
# Pairs are drawn within one epoch of the filter, and between epochs this far apart.
LAGS = (0, 1, 3, 6)
MAX_PAIRS = 2_000_000
MIN_PAIRS_PER_BIN = 10
# At 2 the field would be smooth without end, and the Kriging system singular.
MAX_EXPONENT = 1.9


@dataclass(frozen=True)
class Variogram:
    """γ(d) = sill (1 − exp(−(d / range)^exponent)) + nugget; eq. 13 has the exponent 1."""

    sill_m2: float
    range_km: float
    nugget_m2: float = 0.0
    exponent: float = 1.0
    speed_km_s: float = 0.1
    noise_m2: float = 0.0
    """White noise of a slant delay. It is no part of the nugget, which persists along an arc."""

    def structure_m2(self, distance_km: Floats) -> Floats:
        """γ without the nugget."""
        return -self.sill_m2 * np.expm1(-((distance_km / self.range_km) ** self.exponent))

    def between(self, first: Floats, second: Floats) -> Floats:
        """γ for every pair from two sets of distinct points."""
        return self.structure_m2(cdist(first, second)) + self.nugget_m2

    def within(self, points: Floats) -> Floats:
        gamma = self.between(points, points)
        np.fill_diagonal(gamma, 0.0)
        return gamma

    def coordinates_km(self, lat_deg: Floats, lon_deg: Floats, time_s: Floats | float) -> Floats:
        position_km = EARTH_RADIUS_KM * unit_vectors(lat_deg, lon_deg)
        elapsed_km = np.broadcast_to(self.speed_km_s * time_s, len(position_km))
        return np.column_stack([position_km, elapsed_km])


class EmpiricalVariogram(NamedTuple):
    """One entry for each bin of distance and lag."""

    distance_km: Floats
    lag_s: Floats
    along_arc: Bools
    """Both samples are of one arc. They share the nugget."""
    simultaneous: Bools
    noise_share: Floats
    """Mean of 1 / mapping²: how much of a slant delay's noise is in the vertical delay."""
    gamma_m2: Floats
    pairs: Floats


def empirical_variogram(
    delays: SlantDelays, epochs: list[slice], vertical_m: Floats
) -> EmpiricalVariogram:
    """Half the mean squared difference of ``vertical_m`` in each bin (eq. 11)."""
    position_km = EARTH_RADIUS_KM * unit_vectors(delays.lat_deg, delays.lon_deg)
    rows = np.arange(len(vertical_m))
    all_pairs = len(LAGS) * sum((epoch.stop - epoch.start) ** 2 for epoch in epochs)
    stride = min(1 + all_pairs // MAX_PAIRS, 1 + len(epochs) // 24)
    found = []
    for index in range(0, len(epochs), stride):
        for lag in (lag for lag in LAGS if index + lag < len(epochs)):
            early, late = epochs[index], epochs[index + lag]
            distance_km = cdist(position_km[early], position_km[late])
            i, j = np.nonzero(
                (distance_km < DISTANCE_EDGES_KM[-1]) & (rows[early, None] < rows[late])
            )
            found.append((early.start + i, late.start + j, np.full(i.size, lag), distance_km[i, j]))
    first, second, lags, distance_km = map(np.concatenate, zip(*found, strict=True))
    along_arc = delays.arc[first] == delays.arc[second]
    kind = 2 * lags + along_arc
    cell = kind * DISTANCE_EDGES_KM.size + np.searchsorted(DISTANCE_EDGES_KM, distance_km)
    pairs = np.bincount(cell)
    filled = pairs >= MIN_PAIRS_PER_BIN

    def mean(values: Floats) -> Floats:
        return group_mean(cell, values)[filled]

    return EmpiricalVariogram(
        mean(distance_km),
        mean(delays.time_s[second] - delays.time_s[first]),
        mean(along_arc * 1.0) > 0,
        mean(lags * 1.0) == 0,
        mean(delays.mapping[first] ** -2 + delays.mapping[second] ** -2) / 2,
        mean((vertical_m[first] - vertical_m[second]) ** 2) / 2,
        pairs[filled] * 1.0,
    )


def fit_variogram(empirical: EmpiricalVariogram, exponent: float | None = None) -> Variogram:
    """Least squares on log γ, so that the short distances, which decide the weights, count.

    A weak pull towards a quiet mid-latitude day settles what few data leave open.
    """
    # Sill, range, nugget, exponent, speed and noise, as in ``Variogram``.
    typical = np.log([0.05, 2000.0, 1e-3, 1.5, 0.1, 1e-5])
    lower = np.log([1e-6, 100.0, 1e-7, 0.5, 0.005, 1e-6])
    upper = np.log([1e3, 2e4, 1e2, MAX_EXPONENT, 3.0, 1.0])
    weight = np.sqrt(empirical.pairs / (empirical.pairs + 100.0))

    def model(logs: Floats) -> Variogram:
        free = Variogram(*np.exp(logs).tolist())
        return replace(free, exponent=exponent or free.exponent)

    def misfit(logs: Floats) -> Floats:
        ratio = _modelled_m2(model(logs), empirical) / np.maximum(empirical.gamma_m2, 1e-12)
        return np.concatenate([weight * np.log(ratio + 1e-12), 0.05 * (logs - typical)])

    return model(optimize.least_squares(misfit, typical, bounds=(lower, upper)).x)


def _modelled_m2(variogram: Variogram, empirical: EmpiricalVariogram) -> Floats:
    distance_km = np.hypot(empirical.distance_km, variogram.speed_km_s * empirical.lag_s)
    nugget_m2 = (
        variogram.nugget_m2 * ~empirical.along_arc + variogram.noise_m2 * empirical.noise_share
    )
    return variogram.structure_m2(distance_km) + nugget_m2


def spatial_curve(variogram: Variogram, empirical: EmpiricalVariogram) -> VariogramCurve:
    """The bins without a lag and the model there, as in the paper's Figure 2."""
    shown = empirical.simultaneous
    return {
        "distance_km": empirical.distance_km[shown].tolist(),
        "empirical_m2": empirical.gamma_m2[shown].tolist(),
        "fitted_m2": _modelled_m2(variogram, empirical)[shown].tolist(),
    }
