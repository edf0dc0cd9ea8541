"""Which of several orbit files serves each system and satellite of a day."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Times
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.notices import Notice
from gnsscore.orbits.broadcast import BroadcastTrack, broadcast_tracks
from gnsscore.orbits.orbits import Orbits, OrbitSource
from gnsscore.orbits.tables import precise_tracks
from gnsscore.orbits.track import Trajectory
from gnsscore.signals import SYSTEM_NAMES, SYSTEMS

_WHOLE_DAY = 0.95
"""Files that cover at least this share of the day count as covering all of it."""
_PROBE_STEP_S = 300
_RECORD_REACH = np.timedelta64(4, "h")
_DAY = np.timedelta64(1, "D")
_ULTRA_RAPID = re.compile(r"^(igu|igv|\w\wu)\d{5}_\d\d|^\w{7}(ULT|NRT|PRD)_", re.IGNORECASE)
_RAPID = re.compile(r"^igr\d{5}|^\w{7}RAP_|\.EPH_[MR]", re.IGNORECASE)


@dataclass(frozen=True)
class _Source:
    """The satellites of one system that a file, or all navigation files together, can give."""

    name: str
    precise: bool
    tracks: Mapping[str, Trajectory]
    covered: Bools
    """For each sampled time of the day, whether any satellite has an orbit."""
    preference: tuple[float, ...]
    """The share of predicted positions, the latency, and whether it is not from the IGS."""

    def rank(self) -> tuple[float, bool, tuple[float, ...], int, str]:
        """Lower is better."""
        coverage = min(float(self.covered.mean()), _WHOLE_DAY)
        return -coverage, not self.precise, self.preference, -len(self.tracks), self.name


class OrbitChoice(NamedTuple):
    orbits: Orbits
    broadcast: Orbits
    """From the navigation files alone."""
    warnings: list[Notice]


def choose_orbits(
    tables: Sequence[xr.Dataset],
    navigation: Sequence[xr.Dataset],
    day: date,
    systems: str = SYSTEMS,
) -> OrbitChoice:
    """The best file for each system; a satellite that it lacks comes from the next best."""
    start = day_start(day)
    probes = add_seconds(start, np.arange(_PROBE_STEP_S / 2, SECONDS_PER_DAY, _PROBE_STEP_S))
    navigation = [_around(file, start, systems) for file in navigation]
    tracks, warnings = broadcast_tracks(navigation)
    channels = _glonass_channels(tracks)
    broadcast = {
        system: candidate
        for system in SYSTEM_NAMES
        if (candidate := _source(_names(navigation, system), False, tracks, system, probes, ()))
    }
    candidates = {system: [candidate] for system, candidate in broadcast.items()}
    for table in tables:
        for system, candidate in _precise_sources(table, tables, start, probes).items():
            candidates.setdefault(system, []).append(candidate)
    ranked = {
        system: sorted(candidates[system], key=_Source.rank)
        for system in SYSTEM_NAMES
        if system in candidates and system in systems
    }
    orbits = _combine(ranked, channels)
    for system in ranked:
        warnings += _system_warnings(system, ranked[system], orbits)
    if unhealthy := _unhealthy(tracks, orbits):
        cause = "no broadcast orbit while flagged unhealthy"
        warnings.append(Notice("unhealthy-satellite", ", ".join(unhealthy), cause))
    alone = _combine({system: [candidate] for system, candidate in broadcast.items()}, channels)
    return OrbitChoice(orbits, alone, warnings)


def _around(navigation: xr.Dataset, start: np.datetime64, systems: str) -> xr.Dataset:
    time = navigation["time"].values
    near = (time >= start - _RECORD_REACH) & (time <= start + _DAY + _RECORD_REACH)
    return navigation.isel(
        record=near & np.isin(navigation["sv"].values.astype("U1"), list(systems))
    )


def _names(navigation: Sequence[xr.Dataset], system: str) -> str:
    files = (file for file in navigation if any(sv[0] == system for sv in file["sv"].values))
    return ", ".join(file.attrs["filename"] for file in files)


def _glonass_channels(tracks: Mapping[str, BroadcastTrack]) -> dict[str, int]:
    """The frequency number that most records give. Some receivers write −7 as 249."""
    channels = {}
    for sv, track in tracks.items():
        sent = track.records.get("channel", np.empty(0))
        sent = np.where(sent > 127, sent - 256, sent)
        values, counts = np.unique(sent[(sent >= -7) & (sent <= 13)], return_counts=True)
        if values.size:
            channels[sv] = int(values[counts.argmax()])
    return channels


def _precise_sources(
    table: xr.Dataset, tables: Sequence[xr.Dataset], start: np.datetime64, probes: Times
) -> dict[str, _Source]:
    time = table["time"].values
    within = (time > start) & (time < start + _DAY)
    if not within.any():
        return {}
    name = table.attrs["filename"]
    # Only a centre's own files continue each other: centres differ in frame and clock datum.
    neighbours = [
        other
        for other in sorted(tables, key=lambda other: orbit_latency(other.attrs["filename"]))
        if other is not table and other.attrs["agency"] == table.attrs["agency"]
    ]
    tracks = precise_tracks(table, neighbours)
    predicted = round(float(table["predicted"].values[within].mean()), 1)
    preference = (predicted, orbit_latency(name), table.attrs["agency"] != "IGS")
    return {
        system: candidate
        for system in SYSTEM_NAMES
        if (candidate := _source(name, True, tracks, system, probes, preference))
    }


def orbit_latency(name: str) -> int:
    """0 for a final product, 1 for a rapid and 2 for an ultra-rapid one, as its name tells."""
    name = name.rpartition("/")[2]
    return 2 if _ULTRA_RAPID.search(name) else 1 if _RAPID.search(name) else 0


def _source(
    name: str,
    precise: bool,
    tracks: Mapping[str, Trajectory],
    system: str,
    probes: Times,
    preference: tuple[float, ...],
) -> _Source | None:
    known = {
        sv: np.isfinite(track.sigma_m(probes)) for sv, track in tracks.items() if sv[0] == system
    }
    useful = {sv: tracks[sv] for sv in known if known[sv].any()}
    if not useful:
        return None
    return _Source(name, precise, useful, np.any(list(known.values()), axis=0), preference)


def _combine(ranked: Mapping[str, Sequence[_Source]], channels: Mapping[str, int]) -> Orbits:
    tracks: dict[str, Trajectory] = {}
    sources: dict[str, OrbitSource] = {}
    for system, (best, *rest) in ranked.items():
        tracks |= best.tracks
        sources[system] = {"name": best.name, "precise": best.precise}
        for candidate in rest:
            if lacking := sorted(candidate.tracks.keys() - tracks.keys()):
                tracks |= {sv: candidate.tracks[sv] for sv in lacking}
                sources[system].setdefault("others", {})[candidate.name] = lacking
    return Orbits(tracks, sources, channels)


def _system_warnings(system: str, ranked: Sequence[_Source], orbits: Orbits) -> list[Notice]:
    best, label = ranked[0], SYSTEM_NAMES[system]
    warnings = []
    if not best.precise:
        partial = next((candidate for candidate in ranked if candidate.precise), None)
        why = f"{partial.name} covers only {_share(partial)}" if partial else "no SP3 file has them"
        cause = f"broadcast orbits from {best.name} are used: {why}"
        warnings.append(Notice("broadcast-orbits", label, cause))
    if best.covered.mean() < _WHOLE_DAY:
        cause = f"the orbits of {best.name} cover only {_share(best)}"
        warnings.append(Notice("partial-orbits", label, cause))
    for name, satellites in orbits.sources[system].get("others", {}).items():
        kind = "precise" if orbits.is_precise(satellites[0]) else "broadcast"
        cause = f"{best.name} lacks {', '.join(satellites)}; {kind} orbits from {name} are used"
        warnings.append(Notice("mixed-orbits", label, cause))
    return warnings


def _share(candidate: _Source) -> str:
    return f"{candidate.covered.mean():.0%} of the day"


def _unhealthy(tracks: Mapping[str, BroadcastTrack], orbits: Orbits) -> list[str]:
    """Return the satellites that lose some or all of the day to their health flag."""
    return [
        sv for sv, track in tracks.items() if not (orbits.is_precise(sv) or track.healthy().all())
    ]
