"""Systems, carriers and signals. A signal is a RINEX 3 code like ``C1W``; its digit is the band."""

from collections.abc import Iterable
from typing import TypeVar

from gnsscore.arrays import Floats
from gnsscore.constants import L1_HZ

_Carrier = TypeVar("_Carrier", float, Floats)

SYSTEM_NAMES = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou", "J": "QZSS"}
SYSTEMS = "".join(SYSTEM_NAMES)

# RINEX 4.01, Tables 10 to 15.
_CARRIERS_MHZ = {
    "G": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    "R": {"1": 1602.0, "2": 1246.0, "3": 1202.025, "4": 1600.995, "6": 1248.06},
    "E": {"1": 1575.42, "5": 1176.45, "7": 1207.14, "8": 1191.795, "6": 1278.75},
    "C": {"2": 1561.098, "6": 1268.52, "7": 1207.14, "1": 1575.42, "5": 1176.45, "8": 1191.795},
    "J": {"1": 1575.42, "2": 1227.60, "5": 1176.45, "6": 1278.75},
}
_GLONASS_CHANNEL_STEP_MHZ = {"1": 0.5625, "2": 0.4375}

# Tracking modes, best first. GPS and GLONASS begin with the codes that the IGS clocks refer to.
_MODE_ORDER = {
    "G": "WPYCDLSXQIMN",
    "R": "PCQXIAB",
    "E": "CQXBIAZ",
    "C": "IPXDQZAN",
    "J": "CLXQSIZEDP",
}

# A cross-correlating GPS receiver makes C2D as C1C + (C2W − C1W), so the two pairs differ alike.
CROSS_CORRELATED_PAIR = ("C1C", "C2D")
P_CODE_PAIR = ("C1W", "C2W")

# The pair of codes whose ionosphere-free combination defines the clocks of IGS products.
CLOCK_SIGNALS = {
    "G": ("C1W", "C2W"),
    "R": ("C1P", "C2P"),
    "E": ("C1C", "C5Q"),
    "C": ("C2I", "C6I"),
    "J": ("C1C", "C2L"),
}
FIRST_BEIDOU3_PRN = 19
"""Until April 2026. To tell the generation of a real satellite, use ``gnsscore.beidou``."""


def bands(system: str) -> tuple[str, ...]:
    """The system's bands, in the order in which they are preferred."""
    return tuple(_CARRIERS_MHZ[system])


def needs_channel(system: str, band: str) -> bool:
    """Whether the carrier differs from satellite to satellite (GLONASS FDMA)."""
    return system == "R" and band in _GLONASS_CHANNEL_STEP_MHZ


def frequency_hz(system: str, band: str, channel: int = 0) -> float:
    """Carrier frequency; ``channel`` is the GLONASS frequency number, −7 to 6."""
    step_mhz = _GLONASS_CHANNEL_STEP_MHZ[band] if needs_channel(system, band) else 0.0
    return (_CARRIERS_MHZ[system][band] + channel * step_mhz) * 1e6


def ionosphere_factor(carrier_hz: _Carrier) -> _Carrier:
    """Ionospheric delay on a carrier per metre of delay on GPS L1: q² of Wen et al., eq. 1."""
    return (L1_HZ / carrier_hz) ** 2


def by_preference(system: str, signals: Iterable[str]) -> list[str]:
    """The signals on known bands of ``system``, best band first and then best tracking mode."""
    band_order, mode_order = bands(system), _MODE_ORDER[system]

    def rank(signal: str) -> tuple[int, int, str]:
        mode = mode_order.find(signal[2:3] or "?")
        return band_order.index(signal[1]), mode if mode >= 0 else len(mode_order), signal

    return sorted((signal for signal in signals if signal[1:2] in band_order), key=rank)
