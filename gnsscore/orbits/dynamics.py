"""Short arcs under the Earth's attraction and oblateness, in the Earth-fixed frame."""

import math

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S

# GLONASS ICD 5.1, A.3.1.2.
_EQUATORIAL_RADIUS_M = 6_378_136.0
_J2 = 1.0826257e-3
_LONGEST_STEP_S = 180.0


def propagate(state: Floats, elapsed_s: Floats, force_m_s2: Floats | float = 0.0) -> Floats:
    """Rows of position (m) and velocity (m/s), each ``elapsed_s`` later, by Runge-Kutta steps.

    ``force_m_s2`` is a further acceleration, held constant.
    """
    steps = max(1, math.ceil(np.abs(elapsed_s).max(initial=0.0) / _LONGEST_STEP_S))
    step_s = elapsed_s[:, None] / steps
    for _ in range(steps):
        first = _rate(state, force_m_s2)
        second = _rate(state + step_s / 2 * first, force_m_s2)
        third = _rate(state + step_s / 2 * second, force_m_s2)
        fourth = _rate(state + step_s * third, force_m_s2)
        state = state + step_s / 6 * (first + 2 * second + 2 * third + fourth)
    return state


def _rate(state: Floats, force_m_s2: Floats | float) -> Floats:
    """The equations of motion of GLONASS ICD 5.1, A.3.1.2."""
    x, y, z, vx, vy, vz = state.T
    squared = x * x + y * y + z * z
    central = -EARTH_GM_M3_S2 / (squared * np.sqrt(squared))
    oblate = 1.5 * _J2 * central * _EQUATORIAL_RADIUS_M**2 / squared
    gravity = central + oblate * (1 - 5 * z * z / squared)
    spin = EARTH_ROTATION_RAD_S
    ax = (gravity + spin**2) * x + 2 * spin * vy
    ay = (gravity + spin**2) * y - 2 * spin * vx
    az = (gravity + 2 * oblate) * z
    rate = np.stack([vx, vy, vz, ax, ay, az], axis=1)
    rate[:, 3:] += force_m_s2
    return rate
