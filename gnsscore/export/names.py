"""IGS long product names."""

import re
from datetime import date

from gnsscore.arrays import Times
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.errors import UsageError
from gnsscore.gpstime import seconds_since

_UNITS_S = {"D": SECONDS_PER_DAY, "H": 3600, "M": 60, "S": 1}


def checked_agency(agency: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]{3}", agency):
        raise UsageError(f"the agency {agency!r} must be three letters or digits")
    return agency.upper()


def long_name(
    agency: str, day: date, step_s: float, content: str, solution_type: str, days: int = 1
) -> str:
    """``content`` ends the name, as ``DCB.BIA`` does."""
    periods = f"{period(days * SECONDS_PER_DAY)}_{period(step_s)}"
    return f"{agency}0OPS{solution_type}_{day:%Y%j}0000_{periods}_{content}"


def sampling_s(times: Times) -> float:
    """Return the shortest step between epochs, or 0 for a single one."""
    return float(seconds_since(times[1:], times[:-1]).min()) if times.size > 1 else 0


def period(seconds: float) -> str:
    """Two digits and a unit; ``00U`` if they cannot say it."""
    for unit, unit_s in _UNITS_S.items():
        count, rest = divmod(seconds, unit_s)
        if not rest and 0 < count < 100:
            return f"{count:02.0f}{unit}"
    return f"{1 / seconds:02.0f}Z" if 0.01 < seconds < 1 else "00U"
