"""The check of the broadcast ephemerides, as the report shows it."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import rms

VARIABLES = ("sv", "range_rms_m", "suspect")


class EphemerisHistory(NamedTuple):
    """One satellite's broadcast range error over the days on which two stations saw it."""

    sv: str
    days: int
    rms_m: float
    worst_m: float
    worst_day: date
    suspect_days: list[date]


def ephemeris_rows(checks: Iterable[tuple[date, xr.Dataset]]) -> list[EphemerisHistory]:
    """Summarise each satellite, the suspect ones first and then the largest errors."""
    errors_m: dict[str, dict[date, float]] = {}
    suspect: dict[str, list[date]] = {}
    for day, check in checks:
        for sv, error_m, is_suspect in zip(*(check[n].values for n in VARIABLES), strict=True):
            if np.isfinite(error_m):
                errors_m.setdefault(str(sv), {})[day] = float(error_m)
                suspect.setdefault(str(sv), []).extend([day] * bool(is_suspect))
    rows = [
        EphemerisHistory(
            sv,
            len(own),
            rms(np.array(list(own.values()))),
            max(own.values()),
            max(own, key=own.__getitem__),
            suspect[sv],
        )
        for sv, own in errors_m.items()
    ]
    return sorted(rows, key=lambda row: (not row.suspect_days, -row.rms_m))
