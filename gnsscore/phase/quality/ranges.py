"""A robust fit of the ranges, which finds gross errors before least squares can spread them.

    range − model = receiver clock + satellite clock − line of sight · position
                    + wet mapping · zenith delay + code bias of the receiver's signals

The range is the ionosphere-free phase at the level of the code. The fit is iteratively reweighted
with Geman and McClure's weights, 1 / (1 + (residual / scale)²)². The scale starts at the largest
residual and shrinks step by step, so an error of any size ends up in its own residual.
The orbit product's clock takes part as a weak further witness, which
decides where only two stations see a satellite.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import SIGMA_PER_MAD, Bools, Floats, Ints, group_mean, group_median, run_slices
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.clocks import ClockSolver
from gnsscore.phase.quality.rejections import (
    Rejection,
    reject_arcs,
    reject_receiver,
)

_FINAL_SCALE_M, _FINAL_ROUNDS = 1.0, 4
_SHRINKAGE = 2.0
_LEAST_WEIGHT = 1e-10
# The positions are held until the scale is this small, or they would absorb a gross error.
_POSITION_SCALE_M = 8.0
_PRODUCT_CLOCK_WEIGHT = 0.25
_UNKNOWN_CLOCK_SIGMA_M = 1e4
# Damping of a station's position and zenith delay, for days on which it sees little sky.
_DAMPING = np.array([1e-3, 1e-3, 1e-3, 1.0])
# The model is linear in the position to half a millimetre up to here.
_FARTHEST_M = 150.0
# An arc's code may differ by this many times the usual from that of other receivers, within bounds.
_CODE_SIGMAS, _CODE_LIMITS_M = 10.0, (2.0, 5.0)
# A receiver whose arcs all scatter by this share of their limit is wrong as a whole.
_RECEIVER_SHARE, _LEAST_ARCS = 0.5, 4
# This much time at the zenith halves the variance of an arc's multipath.
_AVERAGING_S = 1800.0
# Also the least limit with broadcast orbits, whose errors differ by metres between stations.
_EXCURSION_LIMIT_M = 5.0
# A gross error may leak into other residuals, so only those near the worst are believed at once.
_NEAR_THE_WORST = 0.2


class RangeCheck(NamedTuple):
    rejections: list[Rejection]
    position_error_m: Floats
    """How far each station seems to be from its given position."""


def check_ranges(network: PhaseNetwork, stride: int) -> RangeCheck:
    """Reject a station whose position is far off, or the receivers and arcs whose ranges are."""
    sine = np.maximum(network.samples.sine, np.sin(np.radians(1.0)))
    zenith_time_s = network.interval_s * np.bincount(network.samples.arc, sine**2)
    shortness = np.sqrt(1.0 + _AVERAGING_S / zenith_time_s)
    thinned, left = _thinned(network, stride), np.ones(network.size, dtype=bool)
    rejections: list[Rejection] = []
    while True:
        part = thinned.edited(left[thinned.samples.arc])
        residual_m, satellite_m, shift_m = _robust_fit(part)
        distance_m = np.linalg.norm(shift_m, axis=1)
        offset_m, excursion_m = np.full((2, network.size), np.nan)
        offset_m[left], excursion_m[left] = _arc_errors_m(part, residual_m)
        spared = _of_wrong_ephemeris(part, np.fmax(offset_m, excursion_m)[left], satellite_m)
        offset_m[np.flatnonzero(left)[spared]] = excursion_m[np.flatnonzero(left)[spared]] = np.nan
        found, final = _too_far_off(network, offset_m, excursion_m, shortness)
        worst = int(np.argmax(distance_m))
        if distance_m[worst] > _FARTHEST_M:
            cause = (
                f"its ranges put it {distance_m[worst]:.3g} m from its position, "
                "so that position, its time tags or its signals are wrong"
            )
            return RangeCheck([Rejection(network.stations[worst].name, cause)], distance_m)
        rejections += found
        for each in found:
            left &= ~each.covers(network)
        if final or not left.any():
            return RangeCheck(rejections, distance_m)


def _arc_errors_m(network: PhaseNetwork, residual_m: Floats) -> tuple[Floats, Floats]:
    """Return the size of each arc's mean residual, and its largest excursion from that."""
    arc, sine = network.samples.arc, network.samples.sine
    offset_m, excursion_m = group_mean(arc, residual_m), np.zeros(network.size)
    np.fmax.at(excursion_m, arc, np.abs(residual_m - offset_m[arc]) * sine)
    return np.abs(offset_m), excursion_m


def _of_wrong_ephemeris(network: PhaseNetwork, error_m: Floats, satellite_m: Floats) -> Bools:
    """Mark the arcs whose error a wrong broadcast orbit may explain, as it differs by station.

    It may if a second station has an error of the same order, or if the stations agree on one.
    """
    satellite = numbered(network.arcs.sv)
    largest_m = np.zeros((satellite.max() + 1, len(network.stations) + 1))
    np.fmax.at(largest_m, (satellite, network.arcs.station), error_m)
    second_m = np.sort(largest_m, axis=1)[satellite, -2]
    agreed_m = group_mean(network.samples.arc, np.abs(satellite_m))
    limit_m = np.maximum(_NEAR_THE_WORST * error_m, _EXCURSION_LIMIT_M)
    explained: Bools = ~network.precise & (np.maximum(second_m, agreed_m) > limit_m)
    return explained


def _too_far_off(
    network: PhaseNetwork, offset_m: Floats, excursion_m: Floats, shortness: Floats
) -> tuple[list[Rejection], bool]:
    """Return the rejections, and whether they are too small to have hidden or caused others."""
    system = numbered(network.system)
    usual_m = SIGMA_PER_MAD * group_median(system, offset_m / shortness)[system]
    limit_m = shortness * np.clip(_CODE_SIGMAS * usual_m, *_CODE_LIMITS_M)
    limit_m = np.where(network.precise, limit_m, np.maximum(limit_m, _EXCURSION_LIMIT_M))
    excess = np.nan_to_num(np.fmax(offset_m / limit_m, excursion_m / _EXCURSION_LIMIT_M))

    receiver = network.receiver
    scatter = SIGMA_PER_MAD * group_median(receiver, offset_m / limit_m)
    scatter = np.where(np.bincount(receiver, np.isfinite(offset_m)) >= _LEAST_ARCS, scatter, 0.0)
    worst = int(np.argmax(scatter))
    if scatter[worst] > max(_RECEIVER_SHARE, _NEAR_THE_WORST**2 * excess.max()):
        typical_m = group_median(receiver, offset_m)[worst]
        cause = f"its ranges are typically {typical_m:.3g} m from what the other observations give"
        return [reject_receiver(network, worst, cause)], False
    size_m = np.fmax(offset_m, excursion_m)
    rejections = reject_arcs(
        network,
        excess > max(1.0, _NEAR_THE_WORST * excess.max()),
        lambda arc: f"its range is {size_m[arc]:.3g} m from what the other observations give",
    )
    return list(rejections), _NEAR_THE_WORST * excess.max() <= 1.0


def _thinned(network: PhaseNetwork, stride: int) -> PhaseNetwork:
    """Keep the filter's epochs, and one more for each arc that would otherwise be lost."""
    epoch = network.samples.epoch
    taken = np.arange(epoch.max() + 1) % stride == 0
    missed = network.spans(taken[epoch])[0] < 0
    taken[network.spans()[0][missed]] = True
    return network.edited(taken[epoch])


def _robust_fit(network: PhaseNetwork) -> tuple[Floats, Floats, Floats]:
    """Return each sample's residual and satellite clock correction, and the positions' errors."""
    samples, arcs = network.samples, network.arcs
    known = np.isfinite(samples.clock_m)
    values_m = samples.range_m + np.nan_to_num(samples.clock_m)
    if network.clocks_known:
        values_m[np.isnan(samples.phase_m)] = np.nan
    station = arcs.station[samples.arc]
    solver = ClockSolver(network)
    design = np.column_stack([-samples.line_of_sight, samples.wet_mapping])
    signals = numbered(network.receiver, arcs.beidou3, *arcs.code_signal[:, :2].T)
    has_own_bias = (np.bincount(signals) >= 3)[signals][samples.arc]
    signals = signals[samples.arc]

    weight, clock_weight = np.ones((2, known.size))
    corrections_m = np.zeros((len(network.stations), design.shape[1]))
    scale_m, rounds_left = np.inf, _FINAL_ROUNDS
    while rounds_left:
        sigma_m = (_PRODUCT_CLOCK_WEIGHT * clock_weight) ** -0.5
        clocks = solver.solve(values_m, weight, np.where(known, sigma_m, _UNKNOWN_CLOCK_SIGMA_M))
        values_m = values_m - clocks.receiver_m - np.where(known, 0.0, clocks.satellite_m)
        satellite_m = np.where(known, clocks.satellite_m, 0.0)
        if scale_m <= _POSITION_SCALE_M:
            step_m, fitted_m = _fit_stations(
                values_m - satellite_m, weight, design, station, solver.receiver
            )
            corrections_m[: len(step_m)] += step_m
            values_m -= fitted_m
        bias_m = group_mean(signals, values_m - satellite_m, weight)[signals]
        values_m -= np.where(has_own_bias, np.nan_to_num(bias_m), 0.0)
        residual_m = values_m - satellite_m
        largest_m = np.abs(np.nan_to_num(residual_m)).max(initial=_POSITION_SCALE_M)
        rounds_left -= scale_m == _FINAL_SCALE_M
        scale_m = max(min(scale_m / _SHRINKAGE, largest_m), _FINAL_SCALE_M)
        weight, clock_weight = (
            np.maximum(1.0 / (1.0 + _squares(error_m / scale_m)) ** 2, _LEAST_WEIGHT)
            for error_m in (residual_m, satellite_m)
        )
    return residual_m, satellite_m, corrections_m[:, :3]


def _squares(values: Floats) -> Floats:
    """NaN gives zero, and nothing overflows."""
    return np.minimum(np.fmax(np.abs(values), 0.0), 1e10) ** 2


def _fit_stations(
    residual_m: Floats, weight: Floats, design: Floats, station: Ints, moment: Ints
) -> tuple[Floats, Floats]:
    """Fit each station's parameters beside its clocks; return them and the fitted values."""
    weight = np.where(np.isfinite(residual_m), weight, 0.0)
    means = np.column_stack([group_mean(moment, column, weight) for column in design.T])
    design = design - np.nan_to_num(means)[moment]
    found_m = np.zeros((station.max() + 1, design.shape[1]))
    for rows in run_slices(station):
        weighted = design[rows].T * weight[rows] / max(weight[rows].mean(), 1e-30)
        found_m[station[rows.start]] = np.linalg.solve(
            weighted @ design[rows] + np.diag(_DAMPING**2),
            weighted @ np.nan_to_num(residual_m[rows]),
        )
    return found_m, (design * found_m[station]).sum(axis=1)
