"""``grid-planar``: a plane and its rate at every grid point, solved jointly (Wen 2010, 4.2, 5.2).

The states are, each for all grid points in turn: the vertical delay, its gradients to the north and
to the east, and the rates of these three (eq. 4.16, 5.24).
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from gnsscore.arrays import Floats, Ints
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.shell import unit_vectors
from gnsscore.ionosphere.field_filter.filter import Step
from gnsscore.ionosphere.field_filter.fit import fit_field
from gnsscore.ionosphere.grid.field import GridField, GridPoints, grid_points
from gnsscore.ionosphere.grid.idw import distance_weights
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.variogram import Variogram

# A gradient is the difference across this many grid spacings.
GRADIENT_SPAN = 0.8


def fit(delays: SlantDelays, settings: IonosphereSettings, grid: MapGrid | None) -> Fit:
    return fit_field(delays, partial(steps, settings), 2 * settings.interval_s, grid)


def steps(
    settings: IonosphereSettings, delays: SlantDelays, epochs: list[Ints], variogram: Variogram
) -> Iterator[Step]:
    """Each epoch takes from every arc a second sample, the next that it has.

    The two say the same as the first and its time difference (eq. 4.6), which observes the rates;
    and this form also allows for the motion of the pierce point.
    """
    points = grid_points(delays, settings.grid_filter)
    ahead_s = settings.interval_s
    field = GridField(
        variogram,
        *_plane_states(points, variogram.speed_km_s * ahead_s, ahead_s),
        design=partial(plane_weights, points),
    )
    ends = [*(rows[0] for rows in epochs[1:]), delays.arc.size]
    paired = [_with_later(delays, *epoch, ahead_s) for epoch in zip(epochs, ends, strict=True)]
    return field.steps(delays, paired)


def plane_weights(
    points: GridPoints, lat_deg: Floats, lon_deg: Floats, elapsed_s: Floats
) -> Floats:
    """The blend of the planes around each pierce point (eq. 5.19), moved on by their rates.

    The minimum of eq. 5.21 is Conker's weighting. Offsets are km in the tangent plane, which unlike
    differences of longitude hold near a pole and across the date line.
    """
    blend = distance_weights(points, "conker", lat_deg, lon_deg)
    position_km = EARTH_RADIUS_KM * unit_vectors(lat_deg, lon_deg)
    north, east = _tangents(points)
    planes = np.hstack([blend, blend * (position_km @ north.T), blend * (position_km @ east.T)])
    return np.hstack([planes, elapsed_s[:, None] * planes])


def _tangents(points: GridPoints) -> tuple[Floats, Floats]:
    north = unit_vectors(points.lat_deg + 90.0, points.lon_deg)
    return north, unit_vectors(np.zeros_like(points.lat_deg), points.lon_deg + 90.0)


def _plane_states(points: GridPoints, ahead_km: float, ahead_s: float) -> tuple[Floats, Floats]:
    """The places and times that define the states, and the states as sums over them."""
    centre_km = EARTH_RADIUS_KM * unit_vectors(points.lat_deg, points.lon_deg)
    span_km = GRADIENT_SPAN * points.spacing_km
    north, east = (tangent * span_km / 2 for tangent in _tangents(points))
    places = np.vstack([centre_km + offset for offset in (0.0, north, -north, east, -east)])
    support = np.vstack([np.insert(places, 3, time_km, axis=1) for time_km in (0.0, ahead_km)])
    in_space = np.array([[span_km, 0, 0, 0, 0], [0, 1, -1, 0, 0], [0, 0, 0, 1, -1]]) / span_km
    in_time = np.array([[1.0, 0.0], [-1 / ahead_s, 1 / ahead_s]])
    each_point = sparse.eye_array(points.lat_deg.size)
    return support, sparse.kron(np.kron(in_time, in_space), each_point, format="csr")


def _with_later(delays: SlantDelays, rows: Ints, end: int, ahead_s: float) -> Ints:
    start = np.searchsorted(delays.time_s, delays.time_s[rows[0]] + ahead_s)
    return np.union1d(rows, start + np.unique(delays.arc[start:end], return_index=True)[1])
