"""Which way the satellites face: as ORBEX files say, or else by the nominal law."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Times
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.vectors import dot, unit
from gnsscore.geometry.yaw import OrbitFrame, in_manoeuvre, yaw_law
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.notices import Notice
from gnsscore.orbits.track import Trajectory

_DENSE_S = 300.0
"""Records this close follow any turn."""
_WIDEST_S = 900.0
"""A spacecraft can turn by most of a circle between records that are further apart."""
_GENTLE_RAD = np.radians(30.0)
_STEADY_RAD = np.radians(10.0)
_NADIR_TOLERANCE_RAD = np.radians(5.0)


class YawRecords(NamedTuple):
    """One satellite's tabulated yaw, at two or more epochs."""

    file: str
    time: Times
    yaw_rad: Floats
    off_nominal_rad: Floats

    def at(self, time: Times, nominal_rad: Floats, manoeuvre: Bools) -> tuple[Floats, Bools]:
        """Interpolate the yaw, and tell where the records are close enough to give it.

        Of the yaw and its departure from the nominal one, that which changes less is interpolated.
        Coarse records are then exact while the satellite follows the nominal law.
        """
        before = np.clip(np.searchsorted(self.time, time, "right") - 1, 0, self.time.size - 2)
        width_s = seconds_since(self.time[before + 1], self.time[before])
        since_s = seconds_since(time, self.time[before])
        share = np.clip(since_s / width_s, 0, 1)
        turn, drift = (
            _wrapped(np.diff(angle))[before] for angle in (self.yaw_rad, self.off_nominal_rad)
        )
        # Time tags lie a little off the records' epochs, also at the ends of the table.
        covered = (since_s > -1) & (since_s < width_s + 1) & (width_s <= _WIDEST_S)
        yaw_rad = np.where(
            covered & (manoeuvre | (np.abs(turn) < np.abs(drift))),
            self.yaw_rad[before] + share * turn,
            nominal_rad + self.off_nominal_rad[before] + share * drift,
        )
        followed = covered & ((width_s <= _DENSE_S) | (np.abs(turn) <= _GENTLE_RAD))
        return yaw_rad, followed | (~manoeuvre & (np.abs(drift) <= _STEADY_RAD))


class Facing(NamedTuple):
    axes: Floats | None
    """The body's axes (row, axis, xyz), or None if they are the nominal ones."""
    known: Bools
    """False during a manoeuvre that no records describe."""


@dataclass(frozen=True)
class Attitude:
    """What is known of the satellites' attitude, by PRN."""

    blocks: Mapping[str, str] = field(default_factory=dict)
    records: Mapping[str, YawRecords] = field(default_factory=dict)

    def facing(
        self, sv: str, time: Times, position_m: Floats, velocity_m_s: Floats, sun_m: Floats
    ) -> Facing:
        """Find one satellite's attitude from its Earth-fixed state and the Sun at some epochs."""
        if sv not in self.blocks and sv not in self.records:
            return Facing(None, np.ones(time.size, dtype=bool))
        return self.facing_in(sv, time, OrbitFrame.of(position_m, velocity_m_s, sun_m))

    def facing_in(self, sv: str, time: Times, frame: OrbitFrame) -> Facing:
        """Do the same from the frame of the orbit, which is faster made for all satellites."""
        manoeuvre = in_manoeuvre(frame, yaw_law(self.blocks.get(sv, "")))
        if sv not in self.records:
            return Facing(None, ~manoeuvre)
        yaw_rad, known = self.records[sv].at(time, frame.nominal_yaw_rad(), manoeuvre)
        return Facing(frame.body_axes(yaw_rad), known)


def quaternion_axes(quaternion: Floats) -> Floats:
    """Return the Earth-fixed body axes (row, axis, xyz) that ORBEX quaternions stand for.

    They are the rows of the matrix of the rotation q·v·q*, which gives body coordinates.
    """
    scalar, vector = np.split(unit(quaternion)[:, None, :], [1], axis=-1)
    twice = 2.0 * np.cross(vector, np.eye(3))
    columns: Floats = np.eye(3) + scalar * twice + np.cross(vector, twice)
    return columns.swapaxes(1, 2)


def yaw_records(
    tables: Sequence[xr.Dataset], tracks: Mapping[str, Trajectory], day: date
) -> tuple[dict[str, YawRecords], list[Notice]]:
    """Take each satellite's yaw from the table that has most records of it on the day.

    A record whose z axis does not point at the Earth is of another convention or satellite.
    """
    found: dict[str, YawRecords] = {}
    notices, start = [], day_start(day)
    for table in tables:
        name, time = table.attrs["filename"], table["time"].values
        today = (time >= start) & (time <= start + np.timedelta64(1, "D"))
        if today.sum() < 2:
            continue
        time, quaternions = time[today], table["quaternion"].values[today]
        sun_m, astray = sky_at(time).sun_m, []
        for column, sv in enumerate(table["sv"].values):
            if sv not in tracks:
                continue
            position_m, velocity_m_s, _ = tracks[sv].state(time)
            axes = quaternion_axes(quaternions[:, column])
            cosine = -dot(axes[:, 2], unit(position_m))
            good = cosine > np.cos(_NADIR_TOLERANCE_RAD)
            if good.sum() < np.isfinite(cosine).sum() / 2:
                astray.append(sv)
            elif good.sum() > (found[sv].time.size if sv in found else 1):
                frame = OrbitFrame.of(position_m[good], velocity_m_s[good], sun_m[good])
                yaw_rad = frame.yaw_rad(axes[good, 0])
                off_rad = _wrapped(yaw_rad - frame.nominal_yaw_rad())
                found[sv] = YawRecords(name, time[good], yaw_rad, off_rad)
        if astray:
            cause = f"by its quaternions {', '.join(astray)} would not face the Earth; not used"
            notices.append(Notice("false-attitude", name, cause))
    if found and (lacking := sorted(tracks.keys() - found.keys())):
        cause = "the ORBEX files have no attitude, so the nominal one is used"
        notices.append(Notice("no-attitude", ", ".join(lacking), cause))
    elif tables and not found and not notices:
        names = ", ".join(table.attrs["filename"] for table in tables)
        cause = f"no attitude of the satellites on {day}, so the nominal one is used"
        notices.append(Notice("no-attitude", names, cause))
    return found, notices


def _wrapped(angle_rad: Floats) -> Floats:
    return (angle_rad + np.pi) % (2.0 * np.pi) - np.pi
