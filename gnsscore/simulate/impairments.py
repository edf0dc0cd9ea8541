"""What spoils a receiver's measurements: noise, multipath, its clock, slips, gaps and outliers.

Rows are one station's links, sorted by satellite and then by time.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.constants import SECONDS_PER_DAY, SECONDS_PER_HOUR
from gnsscore.simulate.rng import correlated, sine_of_cycles, stream
from gnsscore.simulate.scenario import Scenario

# Distance of each reflector in wavelengths. The nearest outlasts an arc, and so shifts its level.
_REFLECTORS = (0.7, 3.0, 9.0)
_LARGEST_SLIP_CYCLES = 5
_GAP_S = (60.0, 1200.0)
_OUTLIER_M = (10.0, 60.0)
_MILLISECOND_S = 1e-3


class Directions(NamedTuple):
    azimuth_deg: Floats
    elevation_deg: Floats


class MeasurementErrors:
    """Noise and multipath of one station and day."""

    def __init__(
        self,
        scenario: Scenario,
        station: str,
        rays: Directions,
        new_pass: Bools,
        rng: np.random.Generator,
    ) -> None:
        self._scenario, self._station, self._rng = scenario, station, rng
        self._sin_elevation = np.sin(np.radians(rays.elevation_deg))
        memory = np.exp(-scenario.interval_s / scenario.noise.multipath_time_s)
        self._memory = np.where(new_pass, 0.0, memory)
        self._turn = rays.azimuth_deg / 360.0
        growth = 1.0 + 4.0 * np.exp(-rays.elevation_deg / 14.0)
        self._growth = growth if scenario.noise.by_elevation else np.ones_like(growth)

    def draw_m(self, signal: str, rows: slice) -> Floats:
        noise, size = self._scenario.noise, self._growth[rows].size
        is_code = signal[0] == "C"
        white_m = noise.code_by_band_m.get(signal[1], noise.code_m) if is_code else noise.phase_m
        error_m: Floats = white_m * self._rng.standard_normal(size)
        if multipath_m := noise.code_multipath_m if is_code else noise.phase_multipath_m:
            error_m += multipath_m * (
                np.sqrt(1.0 - noise.repeating_share) * correlated(self._rng, self._memory[rows])
                + np.sqrt(noise.repeating_share) * self._reflections(signal, rows)
            )
        error_m *= self._growth[rows]
        return error_m

    def _reflections(self, signal: str, rows: slice) -> Floats:
        """Return daily repeating multipath of unit variance, the phase's 90° from the code's."""
        site = stream(self._scenario.seed, "reflectors", self._station, signal[1])
        total = np.zeros(self._turn[rows].size)
        for distance in _REFLECTORS:
            path = 2.0 * distance * site.uniform(0.7, 1.3) * self._sin_elevation[rows]
            path += site.integers(1, 4) * self._turn[rows] + site.random()
            total += sine_of_cycles(path + (0.0 if signal[0] == "C" else 0.25))
        scaled: Floats = total * np.sqrt(2.0 / len(_REFLECTORS))
        return scaled


class Clock(NamedTuple):
    offset_s: Floats
    """Time tag minus GPS time, at each epoch. The code shows it."""
    phase_offset_s: Floats
    """What the phase shows: some receivers hide their steps in it."""


def receiver_clock(
    scenario: Scenario, index: int, time_s: Floats, rng: np.random.Generator
) -> Clock:
    wander_s = 1e-8 * correlated(
        rng, np.full(time_s.size, np.exp(-scenario.interval_s / SECONDS_PER_HOUR))
    )
    steered_s = rng.uniform(-1e-6, 1e-6) + wander_s
    if not scenario.faults.clock_jumps or index % 3 != 1:
        return Clock(steered_s, steered_s)
    drift = rng.choice([-1.0, 1.0]) * rng.uniform(3.0, 8.0) * _MILLISECOND_S / SECONDS_PER_DAY
    free_s = steered_s + _MILLISECOND_S * rng.uniform(-0.5, 0.5) + drift * (time_s - time_s[0])
    stepped_s = free_s - _MILLISECOND_S * np.rint(free_s / _MILLISECOND_S)
    return Clock(stepped_s, free_s if index % 6 == 1 else stepped_s)


class Tracking(NamedTuple):
    ambiguity_cycles: Ints
    """Per row and slot."""
    tracked: Bools
    slip: Bools
    lost_lock: Bools
    """The slips and restarts that the receiver reports."""
    outlier_m: Floats
    """Per row and slot; it hits the codes."""


def tracking(
    scenario: Scenario, new_pass: Bools, restart: Bools, slots: int, rng: np.random.Generator
) -> Tracking:
    """Draw integers and faults. Half of the slips are flagged, and half of the gaps end in one."""
    size, faults = new_pass.size, scenario.faults
    days = min(scenario.duration_s, SECONDS_PER_DAY - scenario.start_s) / SECONDS_PER_DAY

    def pick(per_day: float) -> Ints:
        return rng.integers(size, size=rng.poisson(per_day * days))

    tracked, slip = np.ones(size, bool), np.zeros(size, bool)
    slip[pick(faults.slips_per_day)] = True
    for first in pick(faults.gaps_per_day):
        end = first + max(1, round(rng.uniform(*_GAP_S) / scenario.interval_s))
        tracked[first:end] = False
        slip[end : end + 1] |= rng.random() < 0.5
    fresh = new_pass | restart
    slip &= ~fresh

    steps = np.zeros((size, slots), np.int64)
    sizes = rng.integers(-_LARGEST_SLIP_CYCLES, _LARGEST_SLIP_CYCLES + 1, (slip.sum(), slots))
    sizes[~sizes[:, :2].any(axis=1), 0] = 1
    steps[slip] = sizes
    slipped, lock = steps.cumsum(axis=0), fresh.cumsum() - 1
    initial = rng.integers(-100_000, 100_000, (fresh.sum(), slots)) - slipped[fresh]

    outlier_m, hit = np.zeros((size, slots)), pick(faults.outliers_per_day)
    outlier_m[hit, rng.integers(min(slots, 2), size=hit.size)] = rng.choice(
        [-1.0, 1.0], hit.size
    ) * rng.uniform(*_OUTLIER_M, hit.size)
    lost_lock = restart | slip & (rng.random(size) < 0.5)
    return Tracking(initial[lock] + slipped, tracked, slip | restart, lost_lock, outlier_m)
