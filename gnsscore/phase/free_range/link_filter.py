"""Wen's Kalman filter with a free range on every link (Wen 2010, sections 3.2 and 5.1).

    phase_f = g − q_f² I + a_f        code_f = g + q_f² I (+ b on the third carrier)

g has a rate and an acceleration. The constant a_f is λ_f N + receiver bias + satellite bias. The
parameter mapping of section 2.3 leaves exactly as many biases and integers as there are such
constants, and nothing else joins two links. So the network filter is the same as one small filter
for each link, followed by that mapping. All links run here side by side, at a cost that is linear
in their number.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.constants import L1_HZ

START_EPOCHS = 3
# States: range, rate, acceleration, ionosphere; then a_1, a_2, a_3 and b.
_RANGE, _IONOSPHERE, _CONSTANTS, _STATES = 0, 3, slice(4, 8), 8
# Keeps the constants of a third carrier defined on a link that lacks it.
_UNOBSERVED_M2 = 1e6


class Dynamics(NamedTuple):
    """Spectral densities of the process noise."""

    jerk_m2_s5: float = 1e-6
    """S_p of eq. 5.4."""
    ionosphere_m2_s: float = 1e-4
    """The 1 cm of section 5.1, taken per second."""
    clock_m2_s: float = 1e-4
    """A random walk of the range, for the clocks. The thesis has none."""


class LinkObservations(NamedTuple):
    """Sorted by link and then by time. Every link has at least ``START_EPOCHS`` rows."""

    link: Ints
    time_s: Floats
    observed_m: Floats
    """Three phases, then three codes; NaN where the third carrier is missing."""
    variance_m2: Floats
    frequency_hz: Floats
    """Three for each link."""


class Constants(NamedTuple):
    """a_1, a_2, a_3 and b of each link."""

    value_m: Floats
    covariance_m2: Floats


def filter_links(observations: LinkObservations, dynamics: Dynamics) -> Constants:
    """The constants after each link's last epoch."""
    count = np.bincount(observations.link)
    # With the longest link first, those still running are always the leading ones.
    order = np.argsort(-count, kind="stable")
    first, count = (np.cumsum(count) - count)[order], count[order]
    design = design_matrix(observations.frequency_hz[order])
    present = np.isfinite(observations.observed_m)
    observed_m = np.where(present, observations.observed_m, 0.0)
    weight = np.where(present, 1.0 / observations.variance_m2, 0.0)

    start = first[:, None] + np.arange(START_EPOCHS)
    state, covariance = least_squares_start(
        design, observations.time_s[start], observed_m[start], weight[start]
    )
    for step in range(START_EPOCHS, count[0]):
        running = slice(np.count_nonzero(count > step))
        rows = first[running] + step
        interval_s = observations.time_s[rows] - observations.time_s[rows - 1]
        predicted = _predict(state[running], covariance[running], interval_s, dynamics)
        scale = np.sqrt(weight[rows])
        state[running], covariance[running] = _update(
            *predicted, scale[:, :, None] * design[running], scale * observed_m[rows]
        )
    place = np.argsort(order)
    return Constants(state[place, _CONSTANTS], covariance[place, _CONSTANTS, _CONSTANTS])


def design_matrix(frequency_hz: Floats) -> Floats:
    """Links × observations × states (eq. 3.17)."""
    factor = np.nan_to_num((L1_HZ / frequency_hz) ** 2)
    design = np.zeros((len(factor), 6, _STATES))
    design[:, :, _RANGE] = 1.0
    design[:, :, _IONOSPHERE] = np.hstack([-factor, factor])
    design[:, [0, 1, 2, 5], [4, 5, 6, 7]] = 1.0
    return design


def transition(interval_s: Floats, dynamics: Dynamics) -> tuple[Floats, Floats]:
    """The transition matrix (eq. 5.3) and the process noise (eq. 3.28) of each link."""
    matrix = np.tile(np.eye(_STATES), (interval_s.size, 1, 1))
    matrix[:, 0, 1] = matrix[:, 1, 2] = interval_s
    matrix[:, 0, 2] = interval_s**2 / 2.0
    powers = 5 - np.add.outer(np.arange(3), np.arange(3))
    divisors = np.array([[20.0, 8.0, 6.0], [8.0, 3.0, 2.0], [6.0, 2.0, 1.0]])
    noise = np.zeros_like(matrix)
    noise[:, :3, :3] = dynamics.jerk_m2_s5 * interval_s[:, None, None] ** powers / divisors
    noise[:, _RANGE, _RANGE] += dynamics.clock_m2_s * interval_s
    noise[:, _IONOSPHERE, _IONOSPHERE] = dynamics.ionosphere_m2_s * interval_s
    return matrix, noise


def least_squares_start(
    design: Floats, time_s: Floats, observed_m: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """State and covariance at the third epoch, by blockwise inversion (eq. 5.7 to 5.12).

    The unknowns are a range and a delay at each epoch (block A), and the constants (block D).
    """
    links, varying = len(design), 2 * START_EPOCHS
    free, fixed = design[:, :, [_RANGE, _IONOSPHERE]], design[:, :, _CONSTANTS]
    a_inverse = np.linalg.inv(np.einsum("loi,lto,loj->ltij", free, weight, free))
    b = np.einsum("loi,lto,loj->ltij", free, weight, fixed)
    d = np.einsum("loi,lto,loj->lij", fixed, weight, fixed)
    d[:, 2:, 2:] += np.eye(2) / _UNOBSERVED_M2
    gain = (a_inverse @ b).reshape(links, varying, -1)
    schur_inverse = np.linalg.inv(d - b.reshape(gain.shape).mT @ gain)
    a_inverse = np.einsum("ltij,tu->ltiuj", a_inverse, np.eye(START_EPOCHS))
    covariance = np.block(
        [
            [
                a_inverse.reshape(links, varying, varying) + gain @ schur_inverse @ gain.mT,
                -gain @ schur_inverse,
            ],
            [-schur_inverse @ gain.mT, schur_inverse],
        ]
    )
    right = np.hstack(
        [
            np.einsum("loi,lto->lti", free, weight * observed_m).reshape(links, varying),
            np.einsum("loi,lto->li", fixed, weight * observed_m),
        ]
    )

    # Range, rate and acceleration of the parabola through the three ranges (eq. 3.37 to 3.39).
    before_s = time_s - time_s[:, -1:]
    to_state = np.zeros((links, _STATES, varying + 4))
    parabola = np.stack([np.ones_like(before_s), before_s, before_s**2 / 2.0], axis=-1)
    to_state[:, :3, 0:varying:2] = np.linalg.inv(parabola)
    to_state[:, _IONOSPHERE:, varying - 1 :] = np.eye(5)
    return _times(to_state @ covariance, right), to_state @ covariance @ to_state.mT


def _predict(
    state: Floats, covariance: Floats, interval_s: Floats, dynamics: Dynamics
) -> tuple[Floats, Floats]:
    matrix, noise = transition(interval_s, dynamics)
    return _times(matrix, state), matrix @ covariance @ matrix.mT + noise


def _update(
    state: Floats, covariance: Floats, design: Floats, observed: Floats
) -> tuple[Floats, Floats]:
    """``kalman.update`` for a stack of filters with noise of unit variance, in Joseph's form."""
    cross = design @ covariance
    gain = np.linalg.solve(cross @ design.mT + np.eye(6), cross).mT
    kept = np.eye(_STATES) - gain @ design
    innovation = observed - _times(design, state)
    return state + _times(gain, innovation), kept @ covariance @ kept.mT + gain @ gain.mT


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]
