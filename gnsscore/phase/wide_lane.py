"""Wide and extra-wide lanes, from Melbourne-Wübbena means. They need no precise orbit."""

import numpy as np

from gnsscore.ambiguity.sequential import decision_function
from gnsscore.arrays import Bools, Floats, Ints, circular_mean, group_mean, robust_sigma
from gnsscore.constants import SECONDS_PER_HOUR
from gnsscore.phase.arcs import PhaseNetwork, numbered, spans
from gnsscore.phase.lanes import Lane, NodeBiases, circular_biases, fit_biases, fraction
from gnsscore.phase.spanning_tree import spanning_forest, stretches
from gnsscore.preprocess.levelling import arc_means

_MAX_DISTANCE_CYCLES = 0.35
_MAX_SIGMA_CYCLES = 0.25
# What no averaging removes: a receiver's code bias differs from satellite to satellite.
_FLOOR_CYCLES = 0.04
_DRIFT_STEP_S = 3600.0
_SWEEPS = 8


def wide_lanes(network: PhaseNetwork, satellite: Ints, max_failure_rate: float) -> Lane:
    """N1 − N2 of every arc; ``satellite`` numbers the satellite biases to estimate."""
    cycles = network.samples.wide_lane_cycles
    return _solve(
        network, cycles, receiver_nodes(network, slice(0, 2)), satellite, max_failure_rate
    )


def extra_wide_lanes(network: PhaseNetwork, satellite: Ints, max_failure_rate: float) -> Lane:
    """N2 − N3 of every arc, on the longest unbroken stretch of its third phase."""
    cycles = np.where(longest_third(network), network.samples.extra_wide_lane_cycles, np.nan)
    return _solve(
        network, cycles, receiver_nodes(network, slice(1, 3)), satellite, max_failure_rate
    )


def longest_third(network: PhaseNetwork) -> Bools:
    """The samples in the longest unbroken stretch of their arc's third phase."""
    samples = network.samples
    rows = np.flatnonzero(np.isfinite(samples.extra_wide_lane_cycles) & (samples.third_arc >= 0))
    arc = samples.arc[rows]
    starts = (np.diff(arc, prepend=-1) != 0) | (np.diff(samples.third_arc[rows], prepend=-1) != 0)
    stretch = np.cumsum(starts)
    # Of two stretches that are equally long, the later one wins.
    rank = np.bincount(stretch)[stretch] * (rows.size + 1) + stretch
    longest = np.zeros(samples.arc.size, dtype=bool)
    longest[rows] = rank == spans(arc, rank, network.size)[1][arc]
    return longest


def receiver_nodes(network: PhaseNetwork, slots: slice) -> Ints:
    """A receiver's bias holds for one set of signals, until it loses all satellites at once."""
    arcs = network.arcs
    stretch = stretches(numbered(arcs.station, arcs.setup), *network.spans())
    signals = (*arcs.code_signal[:, slots].T, *arcs.phase_signal[:, slots].T)
    return numbered(stretch, network.system, arcs.beidou3, *signals)


def _solve(
    network: PhaseNetwork, cycles: Floats, receiver: Ints, satellite: Ints, max_failure_rate: float
) -> Lane:
    """Fix the arc means, take off what the receivers drift in the day, and fix them again."""
    samples = network.samples
    cycles = np.where(network.arcs.half_cycle[samples.arc], np.nan, cycles)
    time_s, elevation_deg = samples.epoch * network.interval_s, samples.elevation_deg
    mean, sigma = arc_means(cycles, samples.arc, time_s, elevation_deg, network.size)
    lane = fix_means(mean, sigma, receiver, satellite, max_failure_rate)
    if np.isnan(lane.integer).all():
        return lane
    weight = np.sin(np.radians(elevation_deg)) ** 2 * np.isfinite(cycles)
    drift = group_mean(samples.arc, _receiver_drift(network, cycles, lane), weight)
    return fix_means(mean - drift, sigma, receiver, satellite, max_failure_rate)


def _receiver_drift(network: PhaseNetwork, cycles: Floats, lane: Lane) -> Floats:
    """For each sample, what its receiver's other fixed arcs are off by in that hour."""
    samples = network.samples
    residual = cycles - (lane.integer + lane.biases.total)[samples.arc]
    weight = np.where(np.abs(residual) < 2.0, np.sin(np.radians(samples.elevation_deg)) ** 2, 0.0)
    weighted = weight * np.nan_to_num(residual)
    hour = (samples.epoch * network.interval_s // _DRIFT_STEP_S).astype(int)
    hours = hour.max() + 1
    shared, own = lane.receiver[samples.arc] * hours + hour, samples.arc * hours + hour

    def of_others(values: Floats) -> Floats:
        others: Floats = np.bincount(shared, values)[shared] - np.bincount(own, values)[own]
        return others

    # No drift counts as much as one satellite overhead for the hour, so few arcs move little.
    return of_others(weighted) / (of_others(weight) + _DRIFT_STEP_S / network.interval_s)


def fix_means(
    cycles: Floats, sigma_cycles: Floats, receiver: Ints, satellite: Ints, max_failure_rate: float
) -> Lane:
    """Split one value per arc, or NaN, into an integer and the biases of its two nodes.

    Each arc is tested against the biases that the other fixed arcs give, so a poor arc cannot
    vouch for itself. An arc that no loop passes through is its bias's datum, and counts as fixed.
    """
    known = np.isfinite(cycles)
    variance = np.where(known, sigma_cycles, 1.0) ** 2 + _FLOOR_CYCLES**2
    weight = np.where(known, 1.0 / variance, 0.0)
    rough = circular_biases(cycles, weight, receiver, satellite)
    integer = np.rint(cycles - rough)
    fixed = np.abs(cycles - rough - integer) < _MAX_DISTANCE_CYCLES
    for _ in range(_SWEEPS):
        biases = fit_biases(cycles - integer, weight * fixed, receiver, satellite)
        nearest, accepted, _ = _test_integers(
            cycles, integer, variance, fixed, biases, max_failure_rate
        )
        if np.array_equal(accepted, fixed) and np.array_equal(nearest[fixed], integer[fixed]):
            break
        integer, fixed = nearest, _with_datum_arcs(accepted, weight, receiver, satellite)
    biases = fit_biases(cycles - integer, weight * fixed, receiver, satellite)
    scale = _test_integers(cycles, integer, variance, fixed, biases, max_failure_rate)[2]
    # As a datum, a circular mean of zero repeats from day to day. Whole cycles join the integers.
    share = 1.0 / np.bincount(satellite)[satellite]
    offset = circular_mean(biases.part, biases.satellite, share)[biases.part]
    whole = np.rint(biases.receiver + offset) + np.rint(biases.satellite - offset)
    biases = biases._replace(
        receiver=fraction(biases.receiver + offset),
        satellite=fraction(biases.satellite - offset),
        receiver_sigma=biases.receiver_sigma * scale,
        satellite_sigma=biases.satellite_sigma * scale,
    )
    integer = np.where(fixed, integer + whole, np.nan)
    return Lane(receiver, satellite, integer, cycles - biases.total, biases)


def _test_integers(
    cycles: Floats,
    integer: Floats,
    variance: Floats,
    fixed: Bools,
    biases: NodeBiases,
    max_failure_rate: float,
) -> tuple[Floats, Bools, float]:
    """Nearest integers, which of them hold, and how far the residuals exceed their σ."""
    redundancy = np.where(fixed, 1.0 - biases.variance / variance, 1.0)
    checked = (redundancy > 1e-6) & np.isfinite(cycles + biases.variance)
    redundancy = np.where(checked, redundancy, 1.0)
    float_value = np.where(
        checked, integer + (cycles - integer - biases.total) / redundancy, integer
    )
    sigma = np.sqrt(np.where(fixed, variance / redundancy, variance + biases.variance))
    distance = np.abs(fraction(float_value))
    scale = np.fmax(robust_sigma((fraction(float_value) / sigma)[checked]), 1.0)
    decision = decision_function(
        np.where(checked, distance, 0.5),
        np.where(checked, scale * sigma, 1.0),
        _MAX_DISTANCE_CYCLES,
        _MAX_SIGMA_CYCLES,
    )
    accepted = (decision > 1.0 / max_failure_rate) | (fixed & ~checked)
    return np.rint(float_value), accepted, float(scale)


def _with_datum_arcs(fixed: Bools, weight: Floats, receiver: Ints, satellite: Ints) -> Bools:
    """The fixed arcs, and the best of the others wherever a node would be cut off without them."""
    known = np.flatnonzero(weight > 0)
    rank = weight[known] + fixed[known] * weight.max(initial=0.0)
    tied = fixed.copy()
    tied[known[spanning_forest(receiver[known], satellite[known], rank).in_tree]] = True
    return tied


def hourly_biases(network: PhaseNetwork, lane: Lane, satellite: Ints, hours: int) -> Floats:
    """Hours × satellites: the wide-lane bias that each hour's fixed arcs give; NaN without any."""
    samples, size = network.samples, satellite.max() + 1
    bias = samples.wide_lane_cycles - (lane.integer + lane.biases.receiver)[samples.arc]
    hour = (samples.epoch * network.interval_s // SECONDS_PER_HOUR).astype(int)
    weight = np.sin(np.radians(samples.elevation_deg)) ** 2
    cell = hour * size + satellite[samples.arc]
    return group_mean(cell, bias, weight, hours * size).reshape(hours, size)
