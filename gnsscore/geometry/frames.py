"""Earth-fixed, geodetic and local frames. Vectors lie along the last axis."""

from functools import lru_cache

import numpy as np
import pymap3d

from gnsscore.arrays import Floats
from gnsscore.constants import EARTH_ROTATION_RAD_S


def geodetic(position_m: Floats) -> tuple[float, float, float]:
    """WGS 84 latitude and longitude in degrees, and height in metres, of one point."""
    return _geodetic(*map(float, position_m))


@lru_cache(maxsize=64)
def _geodetic(*position_m: float) -> tuple[float, float, float]:
    """The conversion is slow, and a station's is asked for once per satellite."""
    lat_deg, lon_deg, height_m = pymap3d.ecef2geodetic(*position_m)
    return float(lat_deg), float(lon_deg), float(height_m)


def earth_fixed(lat_deg: float, lon_deg: float, height_m: float) -> Floats:
    return np.array(pymap3d.geodetic2ecef(lat_deg, lon_deg, height_m), dtype=float)


def local_axes(position_m: Floats) -> Floats:
    """Rows: the east, north and up unit vectors at one point."""
    lat_deg, lon_deg, _ = geodetic(position_m)
    return np.array(pymap3d.ecef2enuv(*np.eye(3), lat_deg, lon_deg))


def look_angles_deg(station_m: Floats, satellite_m: Floats) -> tuple[Floats, Floats]:
    """Azimuth (0 to 360, from north through east) and elevation of satellites from one station."""
    east, north, up = np.moveaxis((satellite_m - station_m) @ local_axes(station_m).T, -1, 0)
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360.0
    return azimuth_deg, np.degrees(np.arctan2(up, np.hypot(east, north)))


def rotate_with_earth(position_m: Floats, elapsed_s: Floats) -> Floats:
    """A point at rest in space, in the Earth-fixed frame of ``elapsed_s`` later."""
    angle = EARTH_ROTATION_RAD_S * elapsed_s
    cos, sin = np.cos(angle), np.sin(angle)
    x, y, z = np.moveaxis(position_m, -1, 0)
    return np.stack(np.broadcast_arrays(cos * x + sin * y, cos * y - sin * x, z), axis=-1)
