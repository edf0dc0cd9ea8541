"""A field held at fixed grid points: what ``grid-idw`` and ``grid-planar`` share.

The thesis gives no process noise, and no size for the error of its interpolation. Both follow here
from the day's variogram. Each state is a weighted sum of the ionosphere at a few places and times
(a value, or a difference quotient), so its covariance with any other such sum is known.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, spatial

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.shell import chord_km, unit_vectors
from gnsscore.ionosphere.field_filter.filter import LEVEL_SIGMA_M, Step
from gnsscore.ionosphere.field_filter.settings import GridFilterSettings
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.ionosphere.variogram import Variogram


class GridPoints(NamedTuple):
    lat_deg: Floats
    lon_deg: Floats
    spacing_km: float
    radius_km: float

    def neighbours(self, lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Bools]:
        """Distance to each grid point, and whether it takes part (Wen 2010, eq. 5.20).

        The nearest always does.
        """
        own = unit_vectors(self.lat_deg, self.lon_deg)
        distance_km = np.maximum(chord_km(unit_vectors(lat_deg, lon_deg), own), 1e-3)
        nearest_km = distance_km.min(axis=1, keepdims=True)
        return distance_km, distance_km <= np.maximum(self.radius_km, nearest_km)


def grid_points(delays: SlantDelays, settings: GridFilterSettings) -> GridPoints:
    """The points of a regular grid that are nearest to some pierce point."""
    pierced = unit_vectors(delays.lat_deg, delays.lon_deg)[:: 1 + delays.arc.size // 50_000]
    spacing_deg = settings.spacing_deg
    while True:
        lat_deg, lon_deg = _lattice(spacing_deg)
        used = np.unique(spatial.KDTree(unit_vectors(lat_deg, lon_deg)).query(pierced)[1])
        if used.size <= settings.max_points:
            spacing_km = EARTH_RADIUS_KM * math.radians(spacing_deg)
            radius_km = settings.radius * spacing_km
            return GridPoints(lat_deg[used], lon_deg[used], spacing_km, radius_km)
        spacing_deg *= 1.2


def _lattice(spacing_deg: float) -> tuple[Floats, Floats]:
    """The whole globe. As in the MOPS grid, meridians are left out from 60° on."""
    rings = math.ceil(90.0 / spacing_deg) - 1
    points = []
    for lat_deg in spacing_deg * np.arange(-rings, rings + 1):
        step_deg = spacing_deg * math.floor(1.001 / math.cos(math.radians(lat_deg)))
        count = math.ceil(360.0 / step_deg)
        points += [(lat_deg, 360.0 * n / count - 180.0) for n in range(count)]
    lats, lons = np.array(points).T
    return lats, lons


@dataclass(frozen=True)
class GridField:
    variogram: Variogram
    support: Floats
    """Coordinates of the places and times, counted from the epoch, that define the states."""
    states: Floats
    """(state, support point); may be sparse."""
    design: Callable[[Floats, Floats, Floats], Floats]
    """(lat_deg, lon_deg, time since the epoch) → weights on the states."""
    _answers: dict[object, tuple[Floats, Floats]] = field(default_factory=dict)

    def steps(self, delays: SlantDelays, epochs: list[Ints]) -> Iterator[Step]:
        dynamics = cache(self._dynamics)
        previous_s = None
        for rows in epochs:
            epoch = delays.select(rows)
            time_s = float(epoch.time_s[0])
            yield Step(
                rows,
                *dynamics(None if previous_s is None else time_s - previous_s),
                *self.at(epoch.lat_deg, epoch.lon_deg, epoch.time_s - time_s),
                partial(self._interpolate, time_s),
            )
            previous_s = time_s

    def at(self, lat_deg: Floats, lon_deg: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
        """Weights on the states, and the covariance of what they miss (Wen et al., eq. 15)."""
        weights = self.design(lat_deg, lon_deg, elapsed_s)
        points = self.variogram.coordinates_km(lat_deg, lon_deg, elapsed_s)
        cross = weights @ (self.states @ self.variogram.between(self.support, points))
        own = weights @ self._gamma_of_states @ weights.T
        return weights, cross + cross.T - own - self.variogram.within(points)

    def _interpolate(
        self, epoch_s: float, lat_deg: Floats, lon_deg: Floats, time_s: float
    ) -> tuple[Floats, Floats]:
        """As ``at``, with variances only. Every map asks the same, so the answers are kept."""
        key = (lat_deg.tobytes(), lon_deg.tobytes(), time_s - epoch_s)
        if key not in self._answers:
            if len(self._answers) > 4:
                self._answers.clear()
            elapsed_s = np.full(lat_deg.size, time_s - epoch_s)
            blocks = np.array_split(np.arange(lat_deg.size), 1 + lat_deg.size // 256)
            parts = [self.at(lat_deg[b], lon_deg[b], elapsed_s[b]) for b in blocks]
            self._answers[key] = (
                np.vstack([weights for weights, _ in parts]),
                np.concatenate([error_m2.diagonal() for _, error_m2 in parts]),
            )
        return self._answers[key]

    @cached_property
    def _gamma_of_states(self) -> Floats:
        return self._gamma(0.0)

    def _gamma(self, elapsed_s: float) -> Floats:
        """γ between the states of an epoch (rows) and those of one ``elapsed_s`` before."""
        later = self.support + np.array([0.0, 0.0, 0.0, self.variogram.speed_km_s * elapsed_s])
        return self.states @ (self.states @ self.variogram.between(self.support, later)).T

    def _dynamics(self, elapsed_s: float | None) -> tuple[Floats, Floats]:
        """Transition and process noise: the regression of the states on those before."""
        is_level = self.states @ np.ones(len(self.support))
        level_m2 = (LEVEL_SIGMA_M**2 + self.variogram.sill_m2) * np.outer(is_level, is_level)
        prior_m2 = level_m2 - self._gamma_of_states
        prior_m2 += 1e-10 * np.diag(prior_m2.diagonal())
        if elapsed_s is None:
            return np.zeros((is_level.size, 0)), prior_m2
        lagged_m2 = level_m2 - self._gamma(elapsed_s)
        transition = linalg.cho_solve(linalg.cho_factor(prior_m2), lagged_m2.T).T
        noise_m2 = prior_m2 - transition @ lagged_m2.T
        return transition, (noise_m2 + noise_m2.T) / 2
