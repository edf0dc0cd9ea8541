"""The phase bias of GPS's third band, which varies through the day.

As the Sun warms a Block IIF satellite, its L5 wanders against L1 and L2 by up to most of a cycle.
Three phases show that with no orbit, clock or ionosphere: the third, less what the first two
predict for it, is a constant for each unbroken stretch plus the satellite's variation.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints, Times, circular_mean, group_mean, group_median
from gnsscore.constants import SECONDS_PER_DAY, SPEED_OF_LIGHT_M_S
from gnsscore.gpstime import add_seconds
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.lanes import Lane, fit_biases
from gnsscore.phase.solution import INTERVAL_S
from gnsscore.phase.wide_lane import extra_wide_lanes, longest_third

INTERVALS = SECONDS_PER_DAY // INTERVAL_S
# Half a cycle, the least slip, may be shared between two steps. Multipath gives 0.02.
_JUMP_CYCLES = 0.1


class BiasSeries(NamedTuple):
    """The extra-wide-lane bias, as intervals × satellites in the order of their names.

    It is NaN where no station had three bands, and for the systems whose biases hold all day.
    """

    cycles: Floats
    sigma_cycles: Floats


def series_variables(series: BiasSeries, start: np.datetime64) -> dict[str, Floats | Times]:
    """Return the series as variables of ``solution.LANES``."""
    return {
        "interval": add_seconds(start, INTERVAL_S * np.arange(INTERVALS, dtype=float)),
        "extra_wide_lane_series_cycles": series.cycles,
        "extra_wide_lane_series_sigma_cycles": series.sigma_cycles,
    }


def varies(network: PhaseNetwork) -> Bools:
    """Mark the samples that have a third phase whose bias varies."""
    samples = network.samples
    has_third = np.isfinite(samples.third_phase_m) & (samples.third_arc >= 0)
    marked: Bools = has_third & (network.system == "G")[samples.arc]
    return marked


def intervals(network: PhaseNetwork) -> Ints:
    """Each sample's interval of the day."""
    return (network.samples.epoch * network.interval_s // INTERVAL_S).astype(int)


def third_stretches(network: PhaseNetwork, rows: Bools) -> Ints:
    """Number the marked samples by the unbroken stretch of their third phase."""
    arc, third_arc = network.samples.arc[rows], network.samples.third_arc[rows]
    starts = (np.diff(arc, prepend=-1) != 0) | (np.diff(third_arc, prepend=-1) != 0)
    stretch: Ints = np.cumsum(starts) - 1
    return stretch


def without_variation(network: PhaseNetwork, cycles: Floats) -> PhaseNetwork:
    """Take a change of the extra-wide-lane bias off each sample. NaN takes its third band away."""
    samples = network.samples
    wavelength_m = SPEED_OF_LIGHT_M_S / network.arcs.frequency_hz[samples.arc, 2]
    return network.with_samples(
        extra_wide_lane_cycles=samples.extra_wide_lane_cycles - cycles,
        third_phase_m=samples.third_phase_m + cycles * wavelength_m,
    )


def extra_wide_lanes_in_time(
    network: PhaseNetwork, max_failure_rate: float
) -> tuple[Lane, BiasSeries | None]:
    """Solve the extra-wide lanes, and the course of their biases unless the network knows it.

    The phases give the course only within a pass, which lasts while some station keeps all three.
    Each pass then gets its level from the extra-wide lanes, as a satellite of its own would.
    """
    # The quality control has tested only the third phases that have an extra-wide lane.
    rows = varies(network) & np.isfinite(network.samples.extra_wide_lane_cycles)
    if network.clocks_known or not rows.any():
        return extra_wide_lanes(network, network.satellite_node, max_failure_rate), None
    arc, satellite = network.samples.arc, network.satellite_node
    cell = intervals(network)[rows], satellite[arc[rows]]
    course, of_pass = _courses(network, rows, cell)
    change, arc_pass = np.zeros(arc.size), np.zeros(network.size, dtype=int)
    change[rows] = course[cell]
    longest = longest_third(network)
    arc_pass[arc[rows & longest]] = of_pass[cell][longest[rows]]
    node = numbered(satellite, arc_pass)
    lane = extra_wide_lanes(without_variation(network, change), node, max_failure_rate)

    # A satellite's passes are put within half a cycle of each other.
    level = lane.biases.satellite
    whole = np.nan_to_num(np.rint(level - circular_mean(satellite, level)[satellite]))
    lane = lane._replace(
        integer=lane.integer + whole,
        float_value=lane.float_value + whole,
        biases=lane.biases._replace(satellite=level - whole),
    )
    of_passes = np.full((2, of_pass.max() + 1), np.nan)
    of_passes[:, arc_pass] = lane.biases.satellite, lane.biases.satellite_sigma
    of_passes[:, 0] = np.nan
    return lane, BiasSeries(course + of_passes[0, of_pass], of_passes[1, of_pass])


def _courses(network: PhaseNetwork, rows: Bools, cell: tuple[Ints, Ints]) -> tuple[Floats, Ints]:
    """As intervals × satellites: the bias less its pass's mean, and the pass, from 1 or else 0."""
    samples = network.samples
    hz = network.arcs.frequency_hz[samples.arc[rows], 2]
    cycles = -samples.third_phase_m[rows] * hz / SPEED_OF_LIGHT_M_S
    weight = np.sin(np.radians(samples.elevation_deg[rows].astype(float))) ** 2
    # The millions of cycles in a stretch's constant would cost the fit its digits.
    stretch = third_stretches(network, rows)
    cycles -= group_mean(stretch, cycles)[stretch]
    key = stretch * INTERVALS + cell[0]
    _, first, mean = np.unique(key, return_index=True, return_inverse=True)
    cycles, weight = group_mean(mean, cycles, weight), np.bincount(mean, weight)
    stretch, interval, satellite = stretch[first], cell[0][first], cell[1][first]
    stretch = _cut_at_jumps(cycles, stretch, satellite * INTERVALS + interval)

    shape = INTERVALS, network.satellite_node.max() + 1
    course, of_pass = np.full(shape, np.nan), np.zeros(shape, dtype=int)
    for column in np.unique(satellite):
        own = satellite == column
        fit = fit_biases(cycles[own], weight[own], numbered(stretch[own]), numbered(interval[own]))
        course[interval[own], column] = fit.satellite
        of_pass[interval[own], column] = of_pass.max() + 1 + numbered(fit.part)
    return course, of_pass


def _cut_at_jumps(cycles: Floats, stretch: Ints, cell: Ints) -> Ints:
    """Begin a new stretch where a step to the next interval is not that of the other stations."""
    step = np.where(np.diff(stretch, prepend=-1) == 0, np.diff(cycles, prepend=0.0), np.nan)
    goes_on = np.abs(step - group_median(cell, step)[cell]) < _JUMP_CYCLES
    return np.cumsum(~goes_on)
