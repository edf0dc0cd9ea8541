"""Splitting phase clock from narrow-lane bias, which only the code can do.

The phases fix the sum of a clock and a bias up to whole cycles. The clock is put where the
ionosphere-free code puts it, and the bias takes the rest.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, circular_mean
from gnsscore.phase.adjustment import Adjusted
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.lanes import Lane, NodeBiases, fit_biases, fraction
from gnsscore.preprocess.levelling import arc_means

# Receivers differ by about this much in the ionosphere-free code of one satellite.
_FLOOR_M = 0.1
# An arc whose code is farther from the others' than both of these has next to no weight.
_OUTLIER_M, _OUTLIER_SIGMAS = 1.0, 6.0
_OUTLIER_ROUNDS = 5


class CodeLevels(NamedTuple):
    """One row per arc."""

    receiver_cycles: Floats
    satellite_cycles: Floats
    """The day's bias on the first band."""
    whole_cycles: Floats
    """Added to the arc's integer, they make it the one that a user of the product finds."""
    clock_shift_m: Floats
    """Added to the satellite's clock during the arc's pass, it makes the day's bias hold."""


def code_levels(network: PhaseNetwork, adjusted: Adjusted) -> CodeLevels:
    """Each pass gets the clock nearest to the code's with which one bias serves the whole day."""
    samples, lane, wavelength_m = network.samples, adjusted.narrow_lane, network.narrow_lane_m
    time_s = samples.epoch * network.interval_s
    mean_m, sigma_m = arc_means(
        samples.phase_less_code_m, samples.arc, time_s, samples.elevation_deg, network.size
    )
    weight = 1.0 / (sigma_m**2 + _FLOOR_M**2)
    shift, weight = _robust_shift(mean_m - adjusted.constant_m, weight, lane)
    of_pass = lane.biases.satellite + shift.satellite / wavelength_m
    satellite = numbered(network.arcs.sv)
    of_day = circular_mean(satellite, of_pass, weight)[satellite]
    return CodeLevels(
        fraction(lane.biases.receiver + shift.receiver / wavelength_m),
        of_day,
        np.rint(of_pass - of_day),
        shift.satellite + fraction(of_day - of_pass) * wavelength_m,
    )


def _robust_shift(values_m: Floats, weight: Floats, lane: Lane) -> tuple[NodeBiases, Floats]:
    """Fit the code's offsets of receivers and passes; return them, and the weights that held."""
    outlier = np.zeros(weight.size, dtype=bool)
    for _ in range(_OUTLIER_ROUNDS):
        used = np.where(outlier, 1e-4 * weight, weight)
        shift = fit_biases(values_m, used, lane.receiver, lane.satellite)
        redundancy = np.maximum(1.0 - shift.variance * used, 0.1)
        error_m = np.abs(values_m - shift.total) / redundancy
        w = (
            np.nan_to_num(error_m * np.sqrt(weight * redundancy))
            * ~outlier
            * (error_m > _OUTLIER_M)
        )
        worst = np.full(lane.satellite.max() + 1, _OUTLIER_SIGMAS)
        np.maximum.at(worst, lane.satellite, w)
        if not (found := w >= worst[lane.satellite] - 1e-9).any():
            break
        outlier |= found
    return shift, used
