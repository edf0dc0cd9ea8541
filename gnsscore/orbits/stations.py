"""Marker positions on one day from SINEX solutions, and which marker is a station's own."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.formats.observations.station import is_long_name
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.notices import Notice

_SECONDS_PER_YEAR = 365.25 * SECONDS_PER_DAY
_DOMES = re.compile(r"(?!00000|99999)\d{5}[MS]\d{3}")
# Plates carry a surveyed header position some decimetres away; two pillars stand further apart.
_SAME_MARKER_M = 1.0


class SinexMarker(NamedTuple):
    domes: str
    """The IERS number of the marker, or empty."""
    position_m: Floats


class MarkerClues(NamedTuple):
    """What observation files say about the marker that they were taken on."""

    domes: str = ""
    position_m: Floats | None = None
    names: str = ""
    """File and marker names, of which long ones hold the number of the monument."""

    @classmethod
    def of(cls, obs: xr.Dataset) -> Self:
        """Gather the clues from the attributes of ``read_observations`` or ``join_pieces``."""
        position_m = obs.attrs.get("position")
        return cls(
            _domes(obs.attrs.get("marker_number", "")),
            None if position_m is None else np.array(position_m, dtype=float),
            f"{obs.attrs.get('filename', '')} {obs.attrs.get('marker_name', '')}",
        )


class _Candidate(NamedTuple):
    distance: tuple[float, float]
    """From the day: of the solution's data in seconds, and of its epoch in years."""
    marker: SinexMarker
    stale_file: str | None


def markers_on_day(
    files: Iterable[xr.Dataset], day: date
) -> tuple[dict[str, list[SinexMarker]], list[Notice]]:
    """Find the markers of each site code, and warn of files that are too old.

    A marker takes the solution whose data lie nearest to the day, moved by its velocity. A code
    has several markers only if the solutions of each hold on the day equally well.
    """
    best: dict[str, dict[str, _Candidate]] = {}
    for file in files:
        for code, point, candidate in _candidates(file, day):
            points = best.setdefault(code, {})
            if point not in points or candidate.distance < points[point].distance:
                points[point] = candidate
    markers, stale_files = {}, set()
    for code, points in best.items():
        ranked = sorted(points.values(), key=lambda candidate: candidate.distance)
        current = [each for each in ranked if each.distance[0] == ranked[0].distance[0]]
        markers[code] = [each.marker for each in current]
        stale_files |= {each.stale_file for each in current if each.stale_file}
    cause = f"its coordinates are more than a year from {day}, and it has no velocities"
    return markers, [Notice("stale-coordinates", name, cause) for name in sorted(stale_files)]


def own_marker(
    station: str, markers: Sequence[SinexMarker], clues: MarkerClues
) -> SinexMarker | None:
    """Choose among the markers that share a station's first four characters.

    SINEX has only those four, which a neighbouring monument may have too. DOMES numbers decide
    where both sides have one. Otherwise the name is trusted only if it leaves no doubt, and in all
    other cases the header's position must confirm the marker.
    """
    if clues.domes:
        if same := [marker for marker in markers if marker.domes == clues.domes]:
            return same[0]
        markers = [marker for marker in markers if not marker.domes]
    if not markers:
        return None
    words = re.findall(r"[A-Z0-9]+", f"{station} {clues.names}".upper())
    monuments = {word[4] for word in words if is_long_name(word)}
    # A station keeps its long name only if it has a namesake, so a position must agree if given.
    is_plain = len(station) == 4 or (is_long_name(station.upper()) and clues.position_m is None)
    if is_plain and monuments <= {"0"} and _are_one(markers):
        return markers[0]
    if clues.position_m is None:
        return None
    apart_m = np.linalg.norm([marker.position_m - clues.position_m for marker in markers], axis=1)
    return markers[apart_m.argmin()] if apart_m.min() < _SAME_MARKER_M else None


def _are_one(markers: Sequence[SinexMarker]) -> bool:
    """Files may give one marker different point codes."""
    spread_m = np.ptp([marker.position_m for marker in markers], axis=0)
    return bool(np.linalg.norm(spread_m) < _SAME_MARKER_M)


def _candidates(file: xr.Dataset, day: date) -> Iterable[tuple[str, str, _Candidate]]:
    """Yield each solution with its site and point code, moved to noon of the day."""
    noon = day_start(day) + np.timedelta64(12, "h")
    age_yr = seconds_since(noon, file["epoch"].values) / _SECONDS_PER_YEAR
    nearest = np.clip(noon, file["start"].values, file["end"].values)
    outside_s = np.abs(seconds_since(noon, nearest))
    velocity_m_yr = file["velocity_m_yr"].values
    position_m = file["position_m"].values + np.nan_to_num(velocity_m_yr) * age_yr[:, None]
    stale = (np.abs(age_yr) > 1) & np.isnan(velocity_m_yr).any(axis=1)
    labels = zip(*(file[name].values for name in ("station", "point", "domes")), strict=True)
    for row, (code, point, domes) in enumerate(labels):
        distance = (float(outside_s[row]), abs(float(age_yr[row])))
        marker = SinexMarker(_domes(domes), position_m[row])
        stale_file = file.attrs["filename"] if stale[row] else None
        yield code, point, _Candidate(distance, marker, stale_file)


def _domes(text: str) -> str:
    """The DOMES number in a field that may hold anything, or an empty string."""
    match = _DOMES.search(text.upper().replace(" ", ""))
    return match[0] if match else ""
