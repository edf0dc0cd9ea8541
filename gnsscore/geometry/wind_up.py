"""The satellites' nominal attitude, and the phase wind-up that follows from it."""

import numpy as np

from gnsscore.arrays import Floats, run_slices
from gnsscore.geometry.vectors import dot, unit

_PASS_GAP_S = 3600.0


def body_axes(satellite_m: Floats, sun_m: Floats) -> Floats:
    """Axes (row, axis, xyz) under yaw steering: z to the Earth, x to the sunlit side."""
    z = -unit(satellite_m)
    y = unit(np.cross(z, sun_m - satellite_m))
    return np.stack([np.cross(y, z), y, z], axis=-2)


def wind_up_fraction(line_of_sight: Floats, body: Floats, local: Floats) -> Floats:
    """Angle between the effective dipoles, within half a cycle (de Jonge, eq. 2.63 to 2.66).

    ``local`` holds the station's east, north and up. The phase, in cycles, grows by this much.
    """
    k = -line_of_sight
    x, y = body[:, 0], body[:, 1]
    west, north = -local[0], local[1]
    transmitting = x - k * dot(k, x)[:, None] - np.cross(k, y)
    receiving = north - k * dot(k, north)[:, None] + np.cross(k, west)
    angle = np.arctan2(dot(k, np.cross(transmitting, receiving)), dot(transmitting, receiving))
    cycles: Floats = angle / (2.0 * np.pi)
    return cycles


def unwrap_passes(fraction: Floats, time_s: Floats, elevation_deg: Floats) -> Floats:
    """Make one satellite's wind-up continuous along each pass.

    It stays within half a cycle at the top of the pass, so that the whole cycles do not depend
    on the elevation mask.
    """
    cycles = fraction.copy()
    known = np.flatnonzero(np.isfinite(fraction))
    known = known[np.argsort(time_s[known], kind="stable")]
    passes = np.cumsum(np.diff(time_s[known], prepend=-np.inf) > _PASS_GAP_S)
    for one_pass in run_slices(passes):
        rows = known[one_pass]
        unwrapped = np.unwrap(fraction[rows], period=1.0)
        cycles[rows] = unwrapped - np.rint(unwrapped[np.argmax(elevation_deg[rows])])
    return cycles
