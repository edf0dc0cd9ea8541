"""The neutral atmosphere: zenith delays of a standard atmosphere, and Niell's mapping functions."""

import numpy as np

from gnsscore.arrays import Floats

RELATIVE_HUMIDITY = 0.5
# The mapping functions were fitted down to 3°, and their height term diverges at the horizon.
_LOWEST_ELEVATION_DEG = 1.0

# Niell (1996), Tables 3 and 4. Rows: a, b and c of the continued fraction.
_LATITUDES_DEG = (15.0, 30.0, 45.0, 60.0, 75.0)
_HYDROSTATIC_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_HYDROSTATIC_AMPLITUDE = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KM_OF_HEIGHT = np.array([2.53e-5, 5.49e-3, 1.14e-3])
_NORTHERN_MIDWINTER_DAY = 28.0


def zenith_delays_m(lat_deg: float, height_m: float) -> tuple[float, float]:
    """Saastamoinen's hydrostatic and wet delay in a standard atmosphere (de Jonge, eq. 2.48)."""
    height_m = min(max(height_m, -1000.0), 11_000.0)
    pressure_hpa = 1013.25 * (1.0 - 2.2557e-5 * height_m) ** 5.2568
    celsius = 15.0 - 6.5e-3 * height_m
    vapour_hpa = RELATIVE_HUMIDITY * 6.1078 * np.exp(17.27 * celsius / (celsius + 237.3))
    gravity = 1.0 - 0.00266 * np.cos(2.0 * np.radians(lat_deg)) - 0.00028e-3 * height_m
    wet_m = 0.002277 * (1255.0 / (celsius + 273.15) + 0.05) * vapour_hpa
    return float(0.0022768 * pressure_hpa / gravity), float(wet_m)


def hydrostatic_mapping(
    elevation_deg: Floats, lat_deg: float, height_m: float, day_of_year: float
) -> Floats:
    """Slant over zenith hydrostatic delay (Niell 1996, eq. 4 to 7)."""
    winter = np.cos(2.0 * np.pi * (day_of_year - _NORTHERN_MIDWINTER_DAY) / 365.25)
    winter = winter if lat_deg >= 0 else -winter
    mean = _at_latitude(_HYDROSTATIC_MEAN, lat_deg)
    amplitude = _at_latitude(_HYDROSTATIC_AMPLITUDE, lat_deg)
    sine = _sine(elevation_deg)
    per_km = 1.0 / sine - _continued_fraction(sine, _PER_KM_OF_HEIGHT)
    return _continued_fraction(sine, mean - winter * amplitude) + per_km * height_m / 1000.0


def wet_mapping(elevation_deg: Floats, lat_deg: float) -> Floats:
    """Slant over zenith wet delay (Niell 1996, eq. 4)."""
    return _continued_fraction(_sine(elevation_deg), _at_latitude(_WET, lat_deg))


def _sine(elevation_deg: Floats) -> Floats:
    sine: Floats = np.sin(np.radians(np.maximum(elevation_deg, _LOWEST_ELEVATION_DEG)))
    return sine


def _at_latitude(table: tuple[tuple[float, ...], ...], lat_deg: float) -> Floats:
    return np.array([np.interp(abs(lat_deg), _LATITUDES_DEG, row) for row in table])


def _continued_fraction(sine: Floats, coefficients: Floats) -> Floats:
    a, b, c = coefficients
    ratio: Floats = (1.0 + a / (1.0 + b / (1.0 + c))) / (sine + a / (sine + b / (sine + c)))
    return ratio
