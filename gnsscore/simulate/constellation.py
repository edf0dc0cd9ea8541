"""Walker constellations on Kepler orbits, with their clocks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Times
from gnsscore.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SECONDS_PER_DAY
from gnsscore.geometry.frames import rotate_with_earth
from gnsscore.geometry.light_time import earth_spin_m_s
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.orbits.orbits import Orbits, OrbitSource
from gnsscore.orbits.track import OrbitState
from gnsscore.signals import FIRST_BEIDOU3_PRN
from gnsscore.simulate.rng import stream
from gnsscore.simulate.scenario import Scenario


class Shell(NamedTuple):
    first_prn: int
    size: int
    planes: int
    orbits_per_sidereal_day: float
    inclination_deg: float
    eccentricity: float


# The first shell of a system is the one whose size a scenario may set.
_SHELLS = {
    "G": (Shell(1, 30, 6, 2.0, 55.0, 0.008),),
    "R": (Shell(1, 24, 3, 17 / 8, 64.8, 0.001),),
    "E": (Shell(1, 27, 3, 17 / 10, 56.0, 0.0003),),
    "C": (
        Shell(FIRST_BEIDOU3_PRN, 24, 3, 13 / 7, 55.0, 0.001),
        Shell(6, 3, 3, 1.0, 55.0, 0.005),
        Shell(11, 4, 2, 13 / 7, 55.0, 0.002),
    ),
    "J": (Shell(2, 3, 3, 1.0, 41.0, 0.075),),
}
# Twelve frequency numbers, each shared by two satellites on opposite sides of a plane.
_GLONASS_CHANNELS = ((1, -4, 5, 6), (-2, -7, 0, -1), (4, -3, 3, 2))
# Amplitude and period of a clock's wander. An SP3 file is too coarse for the last two.
_CLOCK_WANDER_S = (
    (2e-4, 400.0 * SECONDS_PER_DAY),
    (1e-9, 43_000.0),
    (5e-11, 1700.0),
    (2e-11, 310.0),
)


@dataclass(frozen=True)
class KeplerTrack:
    shell: Shell
    origin: np.datetime64
    node_rad: float
    perigee_rad: float
    mean_anomaly_rad: float
    clock_phases_rad: Floats

    def state(self, time: Times) -> OrbitState:
        time_s = seconds_since(time, self.origin)
        return OrbitState(*self._motion(time_s), self._clock_s(time_s))

    def sigma_m(self, time: Times) -> Floats:
        return np.zeros(time.size)

    def _motion(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Return the Earth-fixed position and velocity."""
        rate = self.shell.orbits_per_sidereal_day * EARTH_ROTATION_RAD_S
        axis_m, e = (EARTH_GM_M3_S2 / rate**2) ** (1 / 3), self.shell.eccentricity
        anomaly = mean = (self.mean_anomaly_rad + rate * time_s) % (2.0 * np.pi)
        for _ in range(2):  # Newton's method leaves an error near e⁷/8.
            anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
        cos, sin = np.cos(anomaly)[:, None], np.sin(anomaly)[:, None]
        major, minor = axis_m * self._plane() * [[1.0], [np.sqrt(1.0 - e**2)]]
        position_m = (cos - e) * major + sin * minor
        velocity_m_s = rate / (1.0 - e * cos) * (cos * minor - sin * major)
        velocity_m_s -= earth_spin_m_s(position_m)
        fixed_m, fixed_m_s = rotate_with_earth(np.stack([position_m, velocity_m_s]), time_s)
        return fixed_m, fixed_m_s

    def _clock_s(self, time_s: Floats) -> Floats:
        amplitude_s, period_s = np.transpose(_CLOCK_WANDER_S)
        angle = 2.0 * np.pi * time_s[:, None] / period_s + self.clock_phases_rad
        clock_s: Floats = np.sin(angle) @ amplitude_s
        return clock_s

    def _plane(self) -> Floats:
        """Return unit vectors to the perigee, and to a quarter turn after it."""
        node, tilt, perigee = (
            self.node_rad,
            np.radians(self.shell.inclination_deg),
            self.perigee_rad,
        )
        ascending = [np.cos(node), np.sin(node), 0.0]
        highest = [-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)]
        turn = [[np.cos(perigee), np.sin(perigee)], [-np.sin(perigee), np.cos(perigee)]]
        plane: Floats = np.array(turn) @ np.array([ascending, highest])
        return plane


def true_orbits(scenario: Scenario) -> Orbits:
    """Return the scenario's satellites. Their clocks depend on the seed, but not their orbits."""
    tracks: dict[str, KeplerTrack] = {}
    for system in scenario.systems:
        main, *others = _SHELLS[system]
        main = main._replace(size=scenario.satellites.get(system, main.size))
        for shell in (main, *others):
            tracks |= _walker(system, shell, scenario)
    slots = {sv: int(sv[1:]) - 1 for sv in tracks if sv[0] == "R"}
    channels = {sv: _GLONASS_CHANNELS[slot // 8 % 3][slot % 4] for sv, slot in slots.items()}
    sources = {system: OrbitSource(name="simulation", precise=True) for system in scenario.systems}
    return Orbits(tracks, sources, channels)


def _walker(system: str, shell: Shell, scenario: Scenario) -> dict[str, KeplerTrack]:
    """Place satellites in equally spaced planes and slots, with a phasing of one."""
    per_plane = -(-shell.size // shell.planes)
    first_node, first_slot = stream(0, "shell", system, shell.first_prn).random(2)
    satellites = {}
    for index in range(shell.size):
        sv = f"{system}{shell.first_prn + index:02d}"
        plane, slot = divmod(index, per_plane)
        latitude_rad = 2.0 * np.pi * (first_slot + slot / per_plane + plane / shell.size)
        perigee_rad = stream(0, "perigee", sv).uniform(0.0, 2.0 * np.pi)
        satellites[sv] = KeplerTrack(
            shell,
            day_start(scenario.first_day),
            2.0 * np.pi * (first_node + plane / shell.planes),
            perigee_rad,
            latitude_rad - perigee_rad,
            stream(scenario.seed, "clock", sv).uniform(0.0, 2.0 * np.pi, len(_CLOCK_WANDER_S)),
        )
    return satellites
