"""Wen's second filter: ranges to satellite positions, clocks and zenith delays (section 3.4).

    range − model = line of sight · (satellite's − station's correction)
                    + receiver clock − satellite clock + wet mapping · zenith delay + level

Eq. 3.93 has the satellites' positions and velocities; here they are corrections to the broadcast
ones, so nothing needs to be iterated. The thesis takes the ranges' errors as white. They are
constant along an arc, and so each arc has its level as a state. Clocks are new at every epoch.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from gnsscore import kalman
from gnsscore.arrays import Bools, Floats, Ints, run_slices
from gnsscore.constants import SECONDS_PER_HOUR
from gnsscore.phase.equations import ZENITH_WALK
from gnsscore.phase.spanning_tree import incidence_matrix

# Broadcast orbits are off by metres, and stay so for hours.
_ORBIT_SIGMA_M, _ORBIT_TIME_S = 2.0, 3.0 * SECONDS_PER_HOUR
_CLOCK_SIGMA_M = 100.0


class RangeResiduals(NamedTuple):
    """One system's ranges less the broadcast model, in order of time."""

    step: Ints
    station: Ints
    satellite: Ints
    arc: Ints
    residual_m: Floats
    sigma_m: Floats
    line_of_sight: Floats
    wet_mapping: Floats


class OrbitPriors(NamedTuple):
    station_sigma_m: Floats
    level_sigma_m: Floats
    """The standard deviation of each arc's level."""


class OrbitEstimates(NamedTuple):
    """For each range, the estimates of its satellite and station after its epoch."""

    position_m: Floats
    position_sigma_m: Floats
    clock_m: Floats
    """Up to one constant for each epoch."""
    zenith_m: Floats
    zenith_sigma_m: Floats


def filter_ranges(ranges: RangeResiduals, priors: OrbitPriors, interval_s: float) -> OrbitEstimates:
    states = _States(int(ranges.satellite.max()) + 1, priors)
    size, last_step = ranges.step.size, np.zeros(priors.level_sigma_m.size, dtype=int)
    last_step[ranges.arc] = ranges.step
    found = OrbitEstimates(np.empty((size, 3)), np.empty((size, 3)), *np.empty((3, size)))
    step = ranges.step[0]
    for rows in run_slices(ranges.step):
        now = RangeResiduals._make(column[rows] for column in ranges)
        states.predict(float(now.step[0] - step) * interval_s)
        step = now.step[0]
        states.change_arcs(last_step[states.arcs] >= step, now.arc)
        clocks = incidence_matrix(now.station, now.satellite)
        noise = np.diag(now.sigma_m**2) + _CLOCK_SIGMA_M**2 * (clocks @ clocks.T).toarray()
        update = kalman.update(
            states.value, states.covariance, states.design(now), now.residual_m, noise
        )
        states.value, states.covariance = update.state, update.covariance

        weighted = linalg.cho_solve((update.innovation_factor, True), update.innovation)
        clock_m = -(_CLOCK_SIGMA_M**2) * np.bincount(now.satellite, weighted)[now.satellite]
        sigma = np.sqrt(np.diag(states.covariance))
        position, zenith = states.position[now.satellite], states.zenith[now.station]
        found.position_m[rows], found.position_sigma_m[rows] = (
            update.state[position],
            sigma[position],
        )
        found.zenith_m[rows], found.zenith_sigma_m[rows] = update.state[zenith], sigma[zenith]
        found.clock_m[rows] = clock_m
    return found


class _States:
    """Satellite positions and velocities, markers, zenith delays, and the arcs in view."""

    def __init__(self, satellites: int, priors: OrbitPriors) -> None:
        stations, self._level_sigma_m = priors.station_sigma_m.size, priors.level_sigma_m
        self.position, self._velocity = np.arange(6 * satellites).reshape(2, -1, 3)
        self._marker = 6 * satellites + np.arange(3 * stations).reshape(-1, 3)
        self.zenith = self._marker.max() + 1 + np.arange(stations)
        self._levels = self.zenith.max() + 1
        self.arcs = np.zeros(0, dtype=int)
        # The steady state of x' = v − x/τ, v' = noise − v/τ.
        per_s = 1.0 / _ORBIT_TIME_S
        steady = _ORBIT_SIGMA_M**2 * np.array([[1.0, per_s], [per_s, 2.0 * per_s**2]])
        self._steady = np.kron(steady, np.eye(3 * satellites))
        self.value = np.zeros(self._levels)
        self.covariance = linalg.block_diag(
            self._steady,
            np.diag(np.repeat(priors.station_sigma_m**2, 3)),
            ZENITH_WALK.first_sigma_m**2 * np.eye(stations),
        )

    def predict(self, elapsed_s: float) -> None:
        """The orbit corrections fade, so what departs from the steady state fades with them."""
        fade = np.exp(-elapsed_s / _ORBIT_TIME_S)
        position, velocity = self.position.ravel(), self._velocity.ravel()
        orbit = slice(len(self._steady))
        self.covariance[orbit, orbit] -= self._steady
        for array in (self.value, self.covariance, self.covariance.T):
            array[position] += elapsed_s * array[velocity]
            array[orbit] *= fade
        self.covariance[orbit, orbit] += self._steady
        walk_m2 = ZENITH_WALK.m_per_root_hour**2 * elapsed_s / SECONDS_PER_HOUR
        self.covariance[self.zenith, self.zenith] += walk_m2

    def change_arcs(self, staying: Bools, seen: Ints) -> None:
        new = np.setdiff1d(seen, self.arcs)
        kept = np.concatenate([np.arange(self._levels), self._levels + np.flatnonzero(staying)])
        self.arcs = np.concatenate([self.arcs[staying], new])
        self.value, self.covariance = kalman.keep_and_add(
            self.value, self.covariance, kept, self._level_sigma_m[new]
        )

    def design(self, now: RangeResiduals) -> sparse.csr_array:
        """Eq. 3.94 without the clocks."""
        level = self._levels + np.argmax(now.arc[:, None] == self.arcs, axis=1)
        columns = np.column_stack(
            [
                self.position[now.satellite],
                self._marker[now.station],
                self.zenith[now.station],
                level,
            ]
        )
        sight = now.line_of_sight
        values = np.column_stack([sight, -sight, now.wet_mapping, np.ones(level.size)])
        starts = np.arange(0, columns.size + 1, columns.shape[1])
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), starts), (level.size, self.value.size)
        )
