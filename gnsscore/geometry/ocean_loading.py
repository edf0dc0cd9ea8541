"""How the weight of the ocean tides moves a station (IERS Conventions 2010, section 7.1.2).

The 11 tides of a BLQ file are summed with their nodal modulation. The minor tides are left out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import erfa
import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Times
from gnsscore.geometry.frames import geodetic
from gnsscore.notices import Notice

_EARTH_RADIUS_KM = 6371.0
_NEIGHBOUR_KM = 10.0
"""Loading varies so slowly that a site of another name serves within this distance."""
_NAMESAKE_KM = 25.0
"""A site of the same name is another station beyond this, even if its latitude is geocentric."""
_J2000 = np.datetime64("2000-01-01T12", "ns")
_CENTURY = np.timedelta64(36525, "D")

# In the order of a BLQ file: the multiples of the sidereal time plus 180°, of the mean longitudes
# of the Moon, the Sun and the lunar perigee, and of 90°, that make up each tide's argument.
_MULTIPLES = np.array(
    [
        [2, -2, 0, 0, 0],  # M2
        [2, 0, -2, 0, 0],  # S2
        [2, -3, 0, 1, 0],  # N2
        [2, 0, 0, 0, 0],  # K2
        [1, 0, 0, 0, 1],  # K1
        [1, -2, 0, 0, -1],  # O1
        [1, 0, -2, 0, -1],  # P1
        [1, -3, 0, 1, -1],  # Q1
        [0, 2, 0, 0, 0],  # Mf
        [0, 1, 0, -1, 0],  # Mm
        [0, 0, 2, 0, 0],  # Ssa
    ]
)
# Doodson's nodal factor f = f0 + f1·cos N + f2·cos 2N and angle u = u1·sin N + u2·sin 2N, in
# degrees, where N is the longitude of the Moon's node.
_NODAL = np.array(
    [
        [1.000, -0.037, 0.000, -2.1, 0.0],
        [1.000, 0.000, 0.000, 0.0, 0.0],
        [1.000, -0.037, 0.000, -2.1, 0.0],
        [1.024, 0.286, 0.008, -17.7, 0.7],
        [1.006, 0.115, -0.009, -8.9, 0.7],
        [1.009, 0.187, -0.015, 10.8, -1.3],
        [1.000, 0.000, 0.000, 0.0, 0.0],
        [1.009, 0.187, -0.015, 10.8, -1.3],
        [1.043, 0.414, 0.000, -23.7, 2.7],
        [1.000, -0.130, 0.000, 0.0, 0.0],
        [1.000, 0.000, 0.000, 0.0, 0.0],
    ]
)


class SiteLoading(NamedTuple):
    """The coefficients of one station, by direction (up, west, south) and tide."""

    amplitude_m: Floats
    phase_deg: Floats

    def displacement_m(self, time: Times, sidereal_rad: Floats) -> Floats:
        """Return east, north and up at each epoch: the sum of f·A·cos(χ + u − φ) (eq. 7.16)."""
        centuries = (time - _J2000) / _CENTURY
        node = erfa.faom03(centuries)
        moon = erfa.faf03(centuries) + node
        sun, perigee = moon - erfa.fad03(centuries), moon - erfa.fal03(centuries)
        angles = [sidereal_rad + np.pi, moon, sun, perigee, np.full(node.shape, np.pi / 2)]
        harmonics = node[:, None] * np.arange(3)
        factor = np.cos(harmonics) @ _NODAL[:, :3].T
        argument = np.column_stack(angles) @ _MULTIPLES.T
        argument += np.radians(np.sin(harmonics[:, 1:]) @ _NODAL[:, 3:].T)
        response_m = self.amplitude_m * np.exp(-1j * np.radians(self.phase_deg))
        up_m, west_m, south_m = (response_m @ (factor * np.exp(1j * argument)).T).real
        return np.column_stack([-west_m, -south_m, up_m])


class OceanLoading:
    """The sites of one or more tables in the layout ``LOADING_COEFFICIENTS``."""

    def __init__(self, tables: Sequence[xr.Dataset]) -> None:
        def column(name: str) -> np.ndarray:
            return np.concatenate([table[name].values for table in tables])

        self._names = [str(name) for name in column("station")]
        self._lon_rad, self._lat_rad = np.radians(column("lon_deg")), np.radians(column("lat_deg"))
        self._amplitude_m, self._phase_deg = column("amplitude_m"), column("phase_deg")

    def site(self, station: str, position_m: Floats) -> SiteLoading | None:
        """Find a station's coefficients.

        A site of the station's name serves if it lies at the station. Failing that the nearest site
        does, if it is a neighbour. The name alone decides only for a site without a position.
        """
        lat_rad, lon_rad = np.radians(geodetic(position_m)[:2])
        placed = np.isfinite(self._lat_rad + self._lon_rad)
        apart_km = np.full(placed.size, np.inf)
        apart_km[placed] = _EARTH_RADIUS_KM * erfa.seps(
            lon_rad, lat_rad, self._lon_rad[placed], self._lat_rad[placed]
        )
        # A station keeps more than four characters only if it has a namesake, so those must agree.
        named = np.array([name.startswith(station.upper()) for name in self._names])
        for suitable in (
            named & (apart_km < _NAMESAKE_KM),
            apart_km < _NEIGHBOUR_KM,
            named & ~placed,
        ):
            if suitable.any():
                row = np.flatnonzero(suitable)[apart_km[suitable].argmin()]
                return SiteLoading(self._amplitude_m[row], self._phase_deg[row])
        return None


def missing_site(station: str) -> Notice:
    """Return the warning for a station that ``OceanLoading.site`` does not find."""
    cause = "no site of the BLQ file lies at the station, so its ocean loading is not corrected"
    return Notice("no-ocean-loading", station, cause)
