"""Broadcast orbits: which record holds when, and which records are false."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints, Strings, Times
from gnsscore.constants import SECONDS_PER_WEEK, SPEED_OF_LIGHT_M_S
from gnsscore.formats.navigation import is_fnav
from gnsscore.formats.navigation_layouts import EPHEMERIDES, MODERN_MESSAGES
from gnsscore.gpstime import GPS_MINUS_BEIDOU_S, GPS_ORIGIN, day_start, seconds_since
from gnsscore.notices import Notice
from gnsscore.orbits.dynamics import propagate
from gnsscore.orbits.kepler import is_tilted, kepler_position_m
from gnsscore.orbits.track import OrbitState


class _Validity(NamedTuple):
    before_s: float
    after_s: float
    """How long before and after its time of ephemeris a record is used."""
    sigma_m: float


# A Galileo record is fitted to the hours after its time of ephemeris, the others around it.
_VALIDITY = {
    "G": _Validity(7201, 7201, 1.5),
    "R": _Validity(1801, 1801, 3.0),
    "E": _Validity(1801, 10801, 1.0),
    "C": _Validity(3601, 7201, 3.0),
    "J": _Validity(3601, 3601, 3.0),
}
_GEOSTATIONARY_SIGMA_M = 15.0
# CNAV has a bit each for L1, L2 and L5. GPS flags L5 on sound satellites too, as pre-operational.
_CNAV_HEALTH_BITS = 0b110
# A QZSS satellite sends L1 C/A or L1 C/B, and flags the other as unhealthy.
_QZSS_HEALTH_BITS = 0b101110
_ORBIT_RADII_M = (2.0e7, 5.0e7)
_LARGEST_DISAGREEMENT_M = 1000.0
_VELOCITY_STEP_S = 0.01
_ORIGIN = day_start(GPS_ORIGIN)


@dataclass(frozen=True)
class BroadcastTrack:
    """The records of one satellite: either its legacy messages or its CNAV messages."""

    sv: str
    records: Mapping[str, Floats]
    """Variables of ``read_navigation``, with ``toc`` and ``toe`` in GPS seconds since 1980.

    ``faults`` holds the health bits that matter, and ``file`` the index of the record's file.
    """
    fallback: "BroadcastTrack | None" = None
    """Serves at the times for which this track has no record."""

    def state(self, time: Times) -> OrbitState:
        record, since_toe_s, in_time = self._select(time)
        state, known = OrbitState.unknown(time.size), in_time & self.healthy()[record]
        parts = [(known, self.evaluate(record[known], since_toe_s[known]))]
        if self.fallback and not in_time.all():
            parts.append((~in_time, self.fallback.state(time[~in_time])))
        for rows, found in parts:
            for whole, part in zip(state, found, strict=True):
                whole[rows] = part
        return state

    def sigma_m(self, time: Times) -> Floats:
        record, _, in_time = self._select(time)
        tilted = is_tilted(self.sv, self.records)
        own_m = np.where(tilted, _GEOSTATIONARY_SIGMA_M, _VALIDITY[self.sv[0]].sigma_m)
        own_m[~self.healthy()] = np.nan
        otherwise_m = self.fallback.sigma_m(time) if self.fallback else np.nan
        return np.where(in_time, own_m[record], otherwise_m)

    def evaluate(self, record: Ints, since_toe_s: Floats) -> OrbitState:
        rows = {name: values[record] for name, values in self.records.items()}
        if self.sv[0] == "R":
            return _glonass_state(rows, since_toe_s)
        steps_s = np.array([[-_VELOCITY_STEP_S], [_VELOCITY_STEP_S]])
        earlier_m, later_m = kepler_position_m(self.sv, rows, since_toe_s + steps_s)
        since_toc_s = since_toe_s + (rows["toe"] - rows["toc"])
        drift = rows["clock_rate"] + rows["clock_acceleration"] * since_toc_s
        return OrbitState(
            (earlier_m + later_m) / 2,
            (later_m - earlier_m) / (2 * _VELOCITY_STEP_S),
            rows["clock_s"] + drift * since_toc_s,
        )

    def keep(self, rows: Ints | Bools) -> "BroadcastTrack":
        return replace(self, records={name: values[rows] for name, values in self.records.items()})

    def healthy(self) -> Bools:
        return np.asarray(self.records["faults"] == 0)

    def _select(self, time: Times) -> tuple[Ints, Floats, Bools]:
        """The record of each epoch, the time since its reference, and whether it is valid then."""
        toe, validity = self.records["toe"], _VALIDITY[self.sv[0]]
        # Seconds since 1980 resolve only 0.2 µs, so times are taken from the first record on.
        seconds = seconds_since(time, _ORIGIN + np.timedelta64(int(toe[0]), "s"))
        toe = toe - int(toe[0])
        handover = np.maximum((toe[:-1] + toe[1:]) / 2, toe[1:] - validity.before_s)
        record = np.searchsorted(handover, seconds)
        since_s = seconds - toe[record]
        in_time = (since_s >= -validity.before_s) & (since_s <= validity.after_s)
        return record, since_s, in_time


def _glonass_state(rows: Mapping[str, Floats], since_s: Floats) -> OrbitState:
    def vector_m(pattern: str) -> Floats:
        return 1e3 * np.stack([rows[pattern.format(axis)] for axis in "xyz"], axis=-1)

    start = np.hstack([vector_m("{}_km"), vector_m("v{}_km_s")])
    position_m, velocity_m_s = np.hsplit(propagate(start, since_s, vector_m("a{}_km_s2")), 2)
    # GLONASS, unlike the others, broadcasts its clocks with the periodic relativistic term in them.
    relativity_s = -2 * np.sum(position_m * velocity_m_s, axis=-1) / SPEED_OF_LIGHT_M_S**2
    return OrbitState(
        position_m, velocity_m_s, rows["clock_s"] + rows["clock_rate"] * since_s - relativity_s
    )


def broadcast_tracks(files: Iterable[xr.Dataset]) -> tuple[dict[str, BroadcastTrack], list[Notice]]:
    """Return a track for each satellite of the files, and a notice for each false record.

    The legacy messages are preferred, and CNAV fills the times for which they have no record.
    """
    files = list(files)
    if not files:
        return {}, []
    names = [str(file.attrs.get("filename", "")) for file in files]
    columns = {name: np.concatenate([file[name].values for file in files]) for name in EPHEMERIDES}
    satellites, messages = columns.pop("sv").astype(str), columns.pop("message").astype(str)
    columns["toc"] = seconds_since(columns.pop("time"), _ORIGIN)
    columns["file"] = np.repeat(np.arange(len(files)), [file.sizes["record"] for file in files])
    columns["faults"] = _health_faults(satellites.astype("U1"), messages, columns["health"])
    modern = np.isin(messages, MODERN_MESSAGES)
    tracks: dict[str, BroadcastTrack] = {}
    notices: list[Notice] = []
    for sv in np.unique(satellites).tolist():
        for family in (modern, ~modern):
            if not (own := (satellites == sv) & family).any():
                continue
            records = {name: values[own] for name, values in columns.items()}
            track = _in_order(sv, records)
            consistent = _is_consistent(track)
            notices += _false_records(track.keep(~consistent), names)
            if consistent.any():
                track = track.keep(consistent)
                track = track.keep(np.unique(track.records["toe"], return_index=True)[1])
                tracks[sv] = replace(track, fallback=tracks.get(sv))
    return tracks, notices


def _health_faults(systems: Strings, messages: Strings, health: Floats) -> Ints:
    """Clear the health bits that say nothing about the orbit and the usual signals."""
    mask = np.select(
        [messages == "CNAV", (systems == "J") & (messages == "LNAV")],
        [_CNAV_HEALTH_BITS, _QZSS_HEALTH_BITS],
        -1,
    )
    faults: Ints = np.clip(health, -1, 2**31).astype(int) & mask
    return faults


def _false_records(track: BroadcastTrack, file_names: Sequence[str]) -> Iterator[Notice]:
    for file, toc in zip(track.records["file"], track.records["toc"], strict=True):
        when = np.datetime_as_string(_ORIGIN + np.timedelta64(round(toc), "s"), "s")
        cause = f"the record of {track.sv} for {when} is no orbit, or not that of the others"
        yield Notice("false-ephemeris", file_names[file], f"{cause}; skipped")


def _in_order(sv: str, records: dict[str, Floats]) -> BroadcastTrack:
    """Records by time, without copies. F/NAV comes first: its clock is that of E1 and E5a."""
    toe = records["toc"]
    if sv[0] != "R":
        # The week comes from the time of clock: files disagree on how to count weeks.
        half_week_s = SECONDS_PER_WEEK / 2
        ahead_s = records["toe_s"] + (GPS_MINUS_BEIDOU_S if sv[0] == "C" else 0) - toe
        toe = toe + (ahead_s + half_week_s) % SECONDS_PER_WEEK - half_week_s
    records = {name: values for name, values in records.items() if np.isfinite(values).any()}
    track = BroadcastTrack(sv, records | {"toe": toe})
    fnav = is_fnav(records.get("data_source", np.zeros(toe.size)))
    order = np.lexsort((~fnav, track.healthy(), toe))
    mark = np.clip(records["x_km" if sv[0] == "R" else "m0_rad"], -1e6, 1e6).round(4)
    first = np.unique(np.stack([toe, mark], axis=1)[order], axis=0, return_index=True)[1]
    return track.keep(order[np.sort(first)])


def _is_consistent(track: BroadcastTrack) -> Bools:
    """False for a record that is no orbit, or that contradicts neighbours which agree."""
    toe, validity = track.records["toe"], _VALIDITY[track.sv[0]]
    rows = np.arange(toe.size)
    pairs = [(rows[:-lag], rows[lag:]) for lag in (1, 2, 3)]
    first, second = (np.concatenate(side) for side in zip(*pairs, strict=True))
    near = toe[second] - toe[first] <= 2 * (validity.before_s + validity.after_s)
    first, second = first[near], second[near]
    half_s = (toe[second] - toe[first]) / 2
    with np.errstate(all="ignore"):
        state = track.evaluate(
            np.concatenate([rows, first, second]), np.concatenate([0 * toe, half_s, -half_s])
        )
        own_m, first_m, second_m = np.split(state.position_m, [toe.size, toe.size + first.size])
        radius_m = np.linalg.norm(own_m, axis=1)
        agree = np.linalg.norm(first_m - second_m, axis=1) < _LARGEST_DISAGREEMENT_M
    possible = (radius_m > _ORBIT_RADII_M[0]) & (radius_m < _ORBIT_RADII_M[1])
    possible &= np.abs(state.clock_s[: toe.size]) < 1
    confirmed = np.isin(rows, [first[agree], second[agree]])
    contradicted = np.isin(rows, first[confirmed[second]]) | np.isin(rows, second[confirmed[first]])
    return np.asarray(possible & (confirmed | ~contradicted))
