"""The satellites' nominal attitude, and the phase wind-up that follows from it."""

import numpy as np

from gnsscore.arrays import Floats, Ints, run_slices
from gnsscore.geometry.vectors import cross, dot, unit

_PASS_GAP_S = 3600.0


def body_axes(satellite_m: Floats, sun_m: Floats) -> Floats:
    """Axes (row, axis, xyz) under yaw steering: z to the Earth, x to the sunlit side."""
    z = -unit(satellite_m)
    y = unit(cross(z, sun_m - satellite_m))
    return np.moveaxis(np.array([cross(y, z).T, y.T, z.T]), 0, 1).T


def wind_up_fraction(line_of_sight: Floats, body: Floats, local: Floats) -> Floats:
    """Angle between the effective dipoles, within half a cycle (de Jonge, eq. 2.63 to 2.66).

    ``local`` holds the station's east, north and up. The phase, in cycles, grows by this much.
    """
    k = -line_of_sight
    x, y = body[:, 0], body[:, 1]
    west, north = -local[0], local[1]
    transmitting = x - k * dot(k, x)[:, None] - cross(k, y)
    receiving = north - k * (k @ north)[:, None] + cross(k, west)
    angle = np.arctan2(dot(k, cross(transmitting, receiving)), dot(transmitting, receiving))
    cycles: Floats = angle / (2.0 * np.pi)
    return cycles


def unwrap_passes(
    fraction: Floats, time_s: Floats, elevation_deg: Floats, satellite: Ints | None = None
) -> Floats:
    """Make the wind-up continuous along each pass, of one satellite or of each numbered one.

    It stays within half a cycle at the top of the pass, so that the whole cycles do not depend
    on the elevation mask.
    """
    cycles = fraction.copy()
    satellite = np.zeros(fraction.size, dtype=int) if satellite is None else satellite
    known = np.flatnonzero(np.isfinite(fraction))
    known = known[np.lexsort((time_s[known], satellite[known]))]
    starts = np.diff(time_s[known], prepend=-np.inf) > _PASS_GAP_S
    starts |= np.diff(satellite[known], prepend=-1) != 0
    ordered, elevation_deg = fraction[known], elevation_deg[known]
    whole = np.cumsum(np.rint(np.diff(ordered, prepend=0.0)))
    for rows in run_slices(np.cumsum(starts)):
        whole[rows] -= whole[rows][elevation_deg[rows].argmax()]
    cycles[known] = ordered - whole
    return cycles
