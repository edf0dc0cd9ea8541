"""Find the spacecraft behind each PRN of a day in the satellite metadata or in ANTEX files."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
import xarray as xr

from gnsscore.beidou import usually_beidou3
from gnsscore.formats.antex import Antex
from gnsscore.gpstime import day_start, gps_week, seconds_since
from gnsscore.notices import Notice
from gnsscore.spacecraft import Spacecraft

_Value = TypeVar("_Value")
_DAY = np.timedelta64(1, "D")
_LEAST_TENURE_S = 60.0
"""Tables end a tenure at midnight or a second before it, so less than this is no share of a day."""
_BLOCK_SPELLINGS = (
    (r"^BLOCK ", "GPS-"),
    (r"^GLONASS", "GLO"),
    (r"^GALILEO", "GAL"),
    (r"^BEIDOU", "BDS"),
    (r"^BDS-3G-CAST", "BDS-3G"),
    (r"^QZSS$", "QZS-1"),
    (r"^QZSS", "QZS"),
    (r"^(?:IRNSS|NAVIC)-(\d[GI]).*", r"IRS-\1"),
)


class _Tenure(NamedTuple, Generic[_Value]):
    value: _Value
    start: np.datetime64
    end: np.datetime64


@dataclass(frozen=True)
class PrnHistory:
    """What one file says of the PRNs over the years."""

    name: str
    issued: date
    """The file knows nothing of launches and renumberings after this day."""
    slots: dict[str, list[_Tenure[tuple[str, str]]]]
    """The SVN and block, by PRN."""
    channels: dict[str, list[_Tenure[int]]]
    """By SVN."""

    @classmethod
    def of_metadata(cls, table: xr.Dataset) -> Self:
        """Take the history from a table in the layout ``SPACECRAFT_HISTORY``."""
        history = cls(table.attrs["filename"], date.fromisoformat(table.attrs["issued"]), {}, {})
        columns = (table[name].values for name in ("sv", "svn", "block", "start", "end"))
        for sv, svn, block, start, end in zip(*columns, strict=True):
            history.slots.setdefault(sv, []).append(_Tenure((str(svn), str(block)), start, end))
        columns = (table[f"channel{name}"].values for name in ("_svn", "", "_start", "_end"))
        for svn, channel, start, end in zip(*columns, strict=True):
            history.channels.setdefault(svn, []).append(_Tenure(int(channel), start, end))
        return history

    @classmethod
    def of_antex(cls, antex: Antex) -> Self:
        """Take the history from the satellite antennas of an ANTEX file."""
        history = cls(antex.attrs["filename"], date.fromisoformat(antex.attrs["issued"]), {}, {})
        for each in antex.calibrations:
            if each.is_satellite and each.svn:
                tenure = _Tenure((each.svn, block_of(each.type)), each.valid_from, each.valid_until)
                history.slots.setdefault(each.serial, []).append(tenure)
        return history


def block_of(antenna_type: str) -> str:
    """Spell the type of a satellite's antenna as the metadata spell its block."""
    block = antenna_type.strip()
    for pattern, spelling in _BLOCK_SPELLINGS:
        block = re.sub(pattern, spelling, block)
    return block


def is_current(issued: date, day: date, orbit_release_week: int | None) -> bool:
    """Tell whether a table knows the satellites of a day.

    The IGS issues its tables when something changes. So one from before the day still holds if it
    is as new as the release of the antenna model that the day's orbits were computed with.
    """
    if issued >= day:
        return True
    return orbit_release_week is not None and gps_week(issued)[0] >= orbit_release_week


def spacecraft_on_day(
    histories: Sequence[PrnHistory],
    satellites: Iterable[str],
    day: date,
    orbit_release_week: int | None = None,
) -> tuple[dict[str, Spacecraft], list[Notice]]:
    """Look each satellite up in the first history issued since the day, or else in the newest.

    A history that lacks a whole system, as a cut of a file does, leaves that system to the next.
    """
    ranked = sorted(histories, key=lambda each: min(each.issued, day), reverse=True)
    by_system = {sv[0]: history for history in reversed(ranked) for sv in history.slots}
    found, notices = {}, []
    outdated: dict[str, date] = {}
    for sv in satellites:
        if (history := by_system.get(sv[0])) is None:
            continue
        if not (is_known := is_current(history.issued, day, orbit_release_week)):
            outdated[history.name] = history.issued
        if not (holders := _on_day(history.slots.get(sv, ()), day)):
            continue
        svn, block = holders[0]
        if len(names := sorted({name for name, _ in holders})) > 1:
            cause = (
                f"the PRN passed between {' and '.join(names)} on {day}; its results may mix both"
            )
            notices.append(Notice("spacecraft-changed", sv, cause))
        channel = next(iter(_on_day(history.channels.get(svn, ()), day)), None)
        spacecraft = Spacecraft(svn, block, history.name, is_known and len(names) == 1, channel)
        # The renumbering of BeiDou in 2026 is known, so an older table is plainly wrong about it.
        if is_known or not (spacecraft.beidou_generation == 2 and usually_beidou3(sv, day)):
            found[sv] = spacecraft
    for name, issued in outdated.items():
        cause = (
            f"the table of {issued} cannot know the launches and renumberings up to {day}; "
            "its SVNs and blocks count as unconfirmed"
        )
        notices.append(Notice("outdated-spacecraft", name, cause))
    return found, notices


def _on_day(tenures: Iterable[_Tenure[_Value]], day: date) -> list[_Value]:
    """Return the values that hold on the day, the one that holds longest first."""
    start = day_start(day)
    shares = [
        (float(seconds_since(min(each.end, start + _DAY), max(each.start, start))), each.value)
        for each in tenures
    ]
    shares.sort(key=lambda share: -share[0])
    return [value for seconds, value in shares if seconds >= _LEAST_TENURE_S]
