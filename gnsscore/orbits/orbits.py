"""The orbits and clocks of all satellites."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NotRequired, TypedDict

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Times
from gnsscore.constants import SECONDS_PER_DAY, SECONDS_PER_HOUR
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.orbits.attitude import Attitude
from gnsscore.orbits.precise import PreciseTrack
from gnsscore.orbits.tables import precise_tracks
from gnsscore.orbits.track import OrbitState, Trajectory

# Over the ground, a geostationary satellite stays below 300 m/s and an inclined one above 1,000.
_GEOSTATIONARY_M_S = 500.0


class OrbitSource(TypedDict):
    """Where the orbits of one system come from, as station-days store it."""

    name: str
    precise: bool
    others: NotRequired[dict[str, list[str]]]
    """Further files, each with the satellites that were taken from it."""


@dataclass(frozen=True)
class Orbits:
    """Precise orbits give the centre of mass, broadcast ones the antenna's phase centre."""

    tracks: Mapping[str, Trajectory]
    sources: Mapping[str, OrbitSource]
    """By system."""
    glonass_channels: Mapping[str, int] = field(default_factory=dict)
    attitude: Attitude = field(default_factory=Attitude)

    @classmethod
    def from_table(cls, table: xr.Dataset, name: str) -> "Orbits":
        """The orbits of one table in the layout of ``read_sp3``."""
        tracks = precise_tracks(table)
        return cls(tracks, {sv[0]: {"name": name, "precise": True} for sv in tracks})

    @property
    def satellites(self) -> tuple[str, ...]:
        return tuple(sorted(self.tracks))

    def is_precise(self, sv: str) -> bool:
        return isinstance(self.tracks.get(sv), PreciseTrack)

    def beidou_geostationary(self, day: date) -> frozenset[str]:
        """Tell them by their speed, since PRNs move between kinds of orbit."""
        time = add_seconds(day_start(day), np.arange(0.0, SECONDS_PER_DAY, SECONDS_PER_HOUR))
        velocity = {sv: self.state(sv, time).velocity_m_s for sv in self.tracks if sv[0] == "C"}
        return frozenset(
            sv
            for sv, m_s in velocity.items()
            if (np.linalg.norm(m_s, axis=1) < _GEOSTATIONARY_M_S).any()
        )

    def state(self, sv: str, time: Times) -> OrbitState:
        """Position, velocity and clock at a one-dimensional array of epochs."""
        time = np.atleast_1d(time)
        return self.tracks[sv].state(time) if sv in self.tracks else OrbitState.unknown(time.size)

    def sigma_m(self, sv: str, time: Times) -> Floats:
        """Nominal position error: larger for broadcast orbits, and where an orbit is predicted."""
        time = np.atleast_1d(time)
        return self.tracks[sv].sigma_m(time) if sv in self.tracks else np.full(time.size, np.nan)
