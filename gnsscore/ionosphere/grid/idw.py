"""``grid-idw``: vertical delays at grid points, weighted by distance (Wen 2010, section 4.1)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.ionosphere.field_filter.filter import Step
from gnsscore.ionosphere.field_filter.fit import fit_field
from gnsscore.ionosphere.field_filter.settings import GridFilterSettings, Weighting
from gnsscore.ionosphere.grid.field import GridField, GridPoints, grid_points
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.variogram import Variogram


def fit(delays: SlantDelays, settings: IonosphereSettings, grid: MapGrid | None) -> Fit:
    return fit_field(delays, partial(steps, settings.grid_filter), settings.interval_s, grid)


def steps(
    settings: GridFilterSettings, delays: SlantDelays, epochs: list[Ints], variogram: Variogram
) -> Iterator[Step]:
    points = grid_points(delays, settings)
    field = GridField(
        variogram,
        support=variogram.coordinates_km(points.lat_deg, points.lon_deg, 0.0),
        states=np.eye(points.lat_deg.size),
        design=lambda lat, lon, _: distance_weights(points, settings.weighting, lat, lon),
    )
    return field.steps(delays, epochs)


def distance_weights(
    points: GridPoints, weighting: Weighting, lat_deg: Floats, lon_deg: Floats
) -> Floats:
    """Λ of eq. 4.8, for each pierce point and grid point.

    A pierce point's σ (eq. 4.9) and elevation (eq. 4.11) are the same for all its grid points, and
    cancel.
    """
    distance_km, near = points.neighbours(lat_deg, lon_deg)
    if weighting == "chao":
        # f₂ of eq. 4.10, over its value at the nearest grid point so that it cannot underflow.
        power = (distance_km / (2 * points.spacing_km)) ** 2
        weights = near * np.exp(power.min(axis=1, keepdims=True) - power) ** 2
    else:
        weights = near / distance_km
    normalised: Floats = weights / weights.sum(axis=1, keepdims=True)
    return normalised
