"""The variables of a navigation record, and where each message has them."""

import math
from typing import NamedTuple

from gnsscore.variables import Layout, Variable

FIELD_WIDTH = 19
FIRST_COLUMN = 4
MODERN_MESSAGES = ("CNAV", "CNV1", "CNV2", "CNV3")
"""The civil messages of RINEX 4. All others are called legacy messages here."""

PARAMETERS = {
    "clock_s": ("s", "clock offset; −τ for GLONASS"),
    "clock_rate": ("s/s", "clock drift; γ for GLONASS"),
    "clock_acceleration": ("s/s2", "clock drift rate"),
    "health": ("", "health bits, 0 if healthy"),
    "iode": ("", "issue or age of data"),
    "crs_m": ("m", "sine correction to the radius"),
    "delta_n_rad_s": ("rad/s", "correction to the mean motion"),
    "m0_rad": ("rad", "mean anomaly"),
    "cuc_rad": ("rad", "cosine correction to the argument of latitude"),
    "eccentricity": ("", "eccentricity"),
    "cus_rad": ("rad", "sine correction to the argument of latitude"),
    "sqrt_a": ("m^0.5", "root of the semi-major axis"),
    "toe_s": ("s", "time of ephemeris, in the week of the system's own time"),
    "cic_rad": ("rad", "cosine correction to the inclination"),
    "node_rad": ("rad", "longitude of the ascending node at the start of the week"),
    "cis_rad": ("rad", "sine correction to the inclination"),
    "inclination_rad": ("rad", "inclination"),
    "crc_m": ("m", "cosine correction to the radius"),
    "perigee_rad": ("rad", "argument of perigee"),
    "node_rate_rad_s": ("rad/s", "rate of the right ascension"),
    "inclination_rate_rad_s": ("rad/s", "rate of the inclination"),
    "data_source": ("", "Galileo: bits that tell I/NAV from F/NAV"),
    "tgd_s": ("s", "TGD; BGD E5a/E1 for Galileo; TGD1 for BeiDou"),
    "tgd2_s": ("s", "BGD E5b/E1 for Galileo; TGD2 for BeiDou"),
    "channel": ("", "GLONASS frequency number"),
    **{f"{axis}_km": ("km", "GLONASS position") for axis in "xyz"},
    **{f"v{axis}_km_s": ("km/s", "GLONASS velocity") for axis in "xyz"},
    **{f"a{axis}_km_s2": ("km/s2", "GLONASS lunisolar acceleration") for axis in "xyz"},
    "axis_rate_m_s": ("m/s", "CNAV: rate of the semi-major axis"),
    "delta_n_rate_rad_s2": ("rad/s2", "CNAV: rate of the correction to the mean motion"),
    **{
        f"isc_{signal.lower()}_s": ("s", f"CNAV: inter-signal correction of {signal}")
        for signal in ("L1CA", "L2C", "L5I", "L5Q", "L1Cd", "L1Cp", "B1Cd", "B2ad")
    },
    **{
        f"tgd_{signal.lower()}_s": ("s", f"BeiDou CNAV: group delay of {signal} against B3I")
        for signal in ("B1Cp", "B2ap", "B2bI")
    },
}
_RECORD = ("record",)
EPHEMERIDES: Layout = {
    "sv": Variable(_RECORD, "str", "", "satellite"),
    "time": Variable(_RECORD, "datetime64[ns]", "", "time of clock, GPS time"),
    "message": Variable(_RECORD, "str", "", "type of message, as RINEX 4 names it"),
    **{name: Variable(_RECORD, "f8", *declared) for name, declared in PARAMETERS.items()},
}


class RecordField(NamedTuple):
    parameter: int
    """Index into ``PARAMETERS``."""
    line: int
    start: int
    blank: float | None
    """The value of a blank field, or None if it must not be blank."""


class RecordLayout(NamedTuple):
    line_counts: tuple[int, ...]
    fields: list[RecordField]


def _layout(line_counts: tuple[int, ...], *lines: str) -> RecordLayout:
    """Take the names of the fields line by line. "-" is not kept, and "?" may be blank."""
    fields = [
        RecordField(
            list(PARAMETERS).index(name.rstrip("?")),
            line,
            FIRST_COLUMN + place * FIELD_WIDTH,
            math.nan if name.endswith("?") else None,
        )
        for line, names in enumerate(lines)
        for place, name in enumerate(names.split())
        if name != "-"
    ]
    return RecordLayout(line_counts, fields)


def _kepler(first: str, toe: str, rates: str) -> tuple[str, ...]:
    """The first six lines of a Keplerian record, with the fields in which messages differ."""
    return (
        "- clock_s clock_rate clock_acceleration",
        f"{first} crs_m delta_n_rad_s m0_rad",
        "cuc_rad eccentricity cus_rad sqrt_a",
        f"{toe} cic_rad node_rad cis_rad",
        "inclination_rad crc_m perigee_rad node_rate_rad_s",
        f"inclination_rate_rad_s {rates}",
    )


_TWO_DELAYS = "- health tgd_s? tgd2_s?"
_GPS_LEGACY = _layout((8,), *_kepler("iode", "toe_s", ""), "- health tgd_s?")
_GALILEO = _layout((8,), *_kepler("iode", "toe_s", "data_source?"), _TWO_DELAYS)
_BEIDOU_LEGACY = _layout((8,), *_kepler("iode", "toe_s", ""), _TWO_DELAYS)
# RINEX 3.05 gave GLONASS a fifth line.
_GLONASS = _layout(
    (4, 5),
    "- clock_s clock_rate",
    "x_km vx_km_s ax_km_s2 health",
    "y_km vy_km_s ay_km_s2 channel?",
    "z_km vz_km_s az_km_s2",
)
# GPS and QZSS have the time of prediction where the others have that of ephemeris.
_GPS_CNAV = (
    *_kepler("axis_rate_m_s", "-", "delta_n_rate_rad_s2"),
    "- health tgd_s?",
    "isc_l1ca_s? isc_l2c_s? isc_l5i_s? isc_l5q_s?",
)
_BEIDOU_CNAV = (*_kepler("axis_rate_m_s", "toe_s", "delta_n_rate_rad_s2"), "")
_BEIDOU_CNV1_2 = _layout(
    (10,), *_BEIDOU_CNAV, "isc_b1cd_s? isc_b2ad_s? tgd_b1cp_s? tgd_b2ap_s?", "- health"
)

LEGACY_LAYOUTS = {
    "G": _GPS_LEGACY,
    "J": _GPS_LEGACY,
    "E": _GALILEO,
    "C": _BEIDOU_LEGACY,
    "R": _GLONASS,
}
"""By system."""
MODERN_LAYOUTS = {
    **{(system, "CNAV"): _layout((9,), *_GPS_CNAV) for system in "GJ"},
    **{(system, "CNV2"): _layout((10,), *_GPS_CNAV, "isc_l1cd_s? isc_l1cp_s?") for system in "GJ"},
    ("C", "CNV1"): _BEIDOU_CNV1_2,
    ("C", "CNV2"): _BEIDOU_CNV1_2,
    ("C", "CNV3"): _layout((9,), *_BEIDOU_CNAV, "- health - tgd_b2bi_s?"),
}
"""By system and message."""
