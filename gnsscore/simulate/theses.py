"""The errors in two studies of baselines: Jurkowski 2010, ch. 6, and Richert 2005, ch. 3."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import signal

from gnsscore.arrays import Floats
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.geometry.frames import look_angles_deg
from gnsscore.geometry.vectors import unit
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.signals import frequency_hz
from gnsscore.simulate.simulation import Simulation


class FrozenMultipath(NamedTuple):
    """Constant over the epochs of one trial (Jurkowski, Table 6.1)."""

    zenith_m2: float
    at_10_deg_m2: float

    def sigma_m(self, elevation_deg: Floats) -> Floats:
        """Return the standard deviation at an elevation (Jurkowski, eq. 6.1)."""
        decay_deg = 160.0 / np.log(self.at_10_deg_m2 / self.zenith_m2)
        sigma_m: Floats = np.sqrt(self.at_10_deg_m2) * np.exp((10.0 - elevation_deg) / decay_deg)
        return sigma_m


FROZEN_MULTIPATH = {
    "MP1": FrozenMultipath(1e-5, 4e-5),
    "MP2": FrozenMultipath(4e-5, 8e-5),
    "MP3": FrozenMultipath(1e-4, 4e-4),
}


class FilteredMultipath(NamedTuple):
    """y(n) = a (x(n) + x(n − 1)) + b y(n − 1), from white x, at 1 Hz (Richert, Table 3.3)."""

    input_sigma_m: float
    a: float
    b: float

    def draw_m(self, rng: np.random.Generator, epochs: int, links: int) -> Floats:
        settling = round(5 / (1 - self.b))
        white = rng.normal(0.0, self.input_sigma_m, (settling + epochs, links))
        filtered: Floats = signal.lfilter([self.a, self.a], [1.0, -self.b], white, axis=0)
        return filtered[settling:]


SHORT_MULTIPATH = FilteredMultipath(2.0, 0.0378, 0.9244)
LONG_MULTIPATH = FilteredMultipath(15.0, 0.0109, 0.9782)

# Richert, Table 3.2, by band. It has no entry for E1, which is taken to be like C/A.
_CODE_NOISE_M = {"G1": 0.40, "G2": 0.10, "G5": 0.10, "E1": 0.40, "E5": 0.08, "E7": 0.10}
# His multipath holds at the horizon and falls by a law that he does not give.
_MULTIPATH_DECAY_DEG = 14.0
_PHASE_NOISE_CYCLES = 0.01
_PHASE_MULTIPATH_CYCLES_PER_M = 0.005


def with_richerts_errors(
    obs: xr.Dataset,
    elevation_deg: Floats,
    rng: np.random.Generator,
    multipath: FilteredMultipath = SHORT_MULTIPATH,
) -> xr.Dataset:
    """Add Richert's noise and multipath to noise-free observations."""
    noisy, fading = obs.copy(), np.exp(-elevation_deg / _MULTIPATH_DECAY_DEG)
    for name in (str(name) for name in obs.data_vars if len(str(name)) == 3):
        echo = multipath.draw_m(rng, *elevation_deg.shape) * fading
        noise = rng.normal(size=elevation_deg.shape)
        if name[0] == "C":
            sigma_m = [_CODE_NOISE_M.get(sv[0] + name[1], np.nan) for sv in obs["sv"].values]
            noisy[name] = obs[name] + noise * sigma_m + echo
        else:
            cycles = noise * _PHASE_NOISE_CYCLES + echo * _PHASE_MULTIPATH_CYCLES_PER_M
            noisy[name] = obs[name] + cycles
    return noisy


class WideLaneTrials:
    """Float solutions from a few epochs of Jurkowski's phase-only E1 − E5a double differences.

    The unknowns are the vector and the ambiguities, whose true values are zero.
    """

    def __init__(self, simulation: Simulation, times_s: Floats) -> None:
        a_m, b_m = map(simulation.position_m, simulation.stations)
        time = add_seconds(day_start(simulation.days[0]), times_s)
        orbits = simulation.orbits
        satellites_m = np.stack([orbits.state(sv, time)[0] for sv in orbits.satellites], axis=1)
        elevation_deg = look_angles_deg(a_m, satellites_m)[1].min(axis=0)
        seen = elevation_deg >= simulation.scenario.elevation_mask_deg
        self.vector_m, self.elevation_deg = b_m - a_m, elevation_deg[seen]

        first_hz, second_hz = frequency_hz("E", "1"), frequency_hz("E", "5")
        self.wavelength_m = SPEED_OF_LIGHT_M_S / (first_hz - second_hz)
        gain = np.hypot(first_hz, second_hz) / (first_hz - second_hz)
        self._sigma_m = np.sqrt(2) * gain * simulation.scenario.noise.phase_m
        count = int(seen.sum())
        ambiguities = np.tile(self.wavelength_m * np.eye(count)[:, 1:], (len(time), 1, 1))
        single = np.concatenate([-unit(satellites_m[:, seen] - b_m), ambiguities], axis=2)
        # With equal noise, taking off each epoch's mean equals double differencing.
        self._design = single - single.mean(axis=1, keepdims=True)
        normal = np.einsum("esi,esj->ij", self._design, self._design)
        self.covariance = self._sigma_m**2 * np.linalg.inv(normal)

    def draw(
        self, rng: np.random.Generator, trials: int, multipath: FrozenMultipath | None = None
    ) -> Floats:
        """Return one float solution in each row. Its weights ignore the multipath."""
        errors_m = rng.normal(0.0, self._sigma_m, (trials, *self._design.shape[:2]))
        if multipath is not None:
            sigma_m = np.sqrt(2) * multipath.sigma_m(self.elevation_deg)
            errors_m += rng.normal(0.0, sigma_m, (trials, 1, sigma_m.size))
        right = np.einsum("esi,tes->ti", self._design, errors_m) / self._sigma_m**2
        floats: Floats = right @ self.covariance
        floats[:, :3] += self.vector_m
        return floats
