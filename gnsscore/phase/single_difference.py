"""The method ``single-difference``: biases between satellites (Wen 2010, section 2.2).

Each station is solved alone. Differences between the satellites that it sees together are free of
its own biases, and their fractions are averaged over the stations: those of Melbourne-Wübbena for
the wide lane (eq. 2.10), and those of the ionosphere-free phase for the narrow lane (eq. 2.13).
The range in eq. 2.13 comes from the orbits and clocks of the product, so the narrow-lane biases
hold with those clocks.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from gnsscore.ambiguity.sequential import decision_function
from gnsscore.arrays import Bools, Floats, Ints, circular_mean, group_mean, robust_sigma
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.batch import BatchSolution
from gnsscore.phase.by_system import merged
from gnsscore.phase.clocks import without_clocks
from gnsscore.phase.equations import at_steps, build_model, filter_stride
from gnsscore.phase.lanes import Lane, NodeBiases, fraction
from gnsscore.phase.narrow_lane import wide_lane_share
from gnsscore.phase.spanning_tree import stretches
from gnsscore.phase.wide_lane import longest_third, receiver_nodes
from gnsscore.preprocess.levelling import arc_means

# SP3 files give clocks at these epochs at least; between them they are decimetres off.
_CLOCK_INTERVAL_S = 900.0
_CLOCK_SIGMA_M = 0.01
# What an arc's mean keeps of multipath, and of errors in the orbits and clocks.
_FLOOR_CYCLES = 0.05
# Of the zenith delay, which a single station's low arcs magnify and cannot check.
_TROPOSPHERE_M = 0.004
_MAX_DISTANCE_CYCLES = 0.3
_MAX_SIGMA_CYCLES = 0.2


def single_difference(network: PhaseNetwork, max_failure_rate: float) -> tuple[Lane, Lane, Lane]:
    """The extra-wide, wide and narrow lanes."""
    samples = network.samples
    along_arcs = (
        samples.arc,
        samples.epoch * network.interval_s,
        samples.elevation_deg,
        network.size,
    )
    extra_cycles = np.where(longest_third(network), samples.extra_wide_lane_cycles, np.nan)
    extra_wide = _lane(network, *arc_means(extra_cycles, *along_arcs), max_failure_rate)
    wide = _lane(network, *arc_means(samples.wide_lane_cycles, *along_arcs), max_failure_rate)

    constant_m, sigma_m = _ionosphere_free_constants_m(network)
    sine = group_mean(samples.arc, np.sin(np.radians(np.maximum(samples.elevation_deg, 1.0))))
    sigma_m = np.hypot(sigma_m, _TROPOSPHERE_M * (1.0 / sine - 1.0))
    share = wide_lane_share(network.arcs.frequency_hz)
    # Eq. 2.15, with the wide lane at its fixed value.
    cycles = constant_m / network.narrow_lane_m - share * (wide.integer + wide.biases.total)
    narrow = _narrow_lane(network, cycles, sigma_m / network.narrow_lane_m, max_failure_rate)
    return extra_wide, wide, narrow


def _ionosphere_free_constants_m(network: PhaseNetwork) -> tuple[Floats, Floats]:
    """Each arc's constant from its station's float solution; σ is against its receiver's others."""
    constant_m, sigma_m = np.full((2, network.size), np.nan)
    stride = filter_stride(network, _CLOCK_INTERVAL_S)
    usable = at_steps(network, stride) & np.isfinite(network.samples.clock_m)
    for index, station in enumerate(network.stations):
        rows = usable & (network.arcs.station[network.samples.arc] == index)
        if not rows.any():
            continue
        arcs, alone = np.unique(network.samples.arc[rows]), network.edited(rows)
        alone = replace(
            alone.with_samples(clock_sigma_m=np.full(rows.sum(), _CLOCK_SIGMA_M)),
            stations=(station,),
            arcs=alone.arcs._replace(station=np.zeros(arcs.size, dtype=int)),
        )
        model = build_model(without_clocks(alone), stride)
        batch = BatchSolution(model.equations)
        constant_m[arcs] = batch.state[model.constant] + alone.arcs.level_m
        covariance = batch.covariance(model.constant)
        variance = np.diag(covariance)
        between = variance[:, None] + variance - 2.0 * covariance
        np.fill_diagonal(between, np.inf)
        sigma_m[arcs] = np.sqrt(between.min(axis=1))
    return constant_m, sigma_m


def _narrow_lane(
    network: PhaseNetwork, cycles: Floats, sigma: Floats, max_failure_rate: float
) -> Lane:
    """Fix only what the other stations confirm, without the receivers that lie at random.

    Errors of the orbits, clocks and antennas can exceed every formal σ, and fractions cannot show
    that by their plain scatter, which never exceeds 0.29 cycle. So each arc is held against the
    other arcs of its satellite's pass, and a receiver's σ is that of the wrapped normal
    distribution which fits those differences: mean cos 2πx = exp(−2π²σ²).
    """
    receiver, system = network.receiver, numbered(network.system)
    satellite_pass = stretches(network.satellite_node, *network.spans())
    lane = of_all = _lane(network, cycles, sigma, max_failure_rate)
    while True:
        residual = fraction(lane.float_value)
        weight = np.where(np.isfinite(residual), 1.0 / (sigma**2 + _FLOOR_CYCLES**2), 0.0)
        apart = residual - _mean_of_others(satellite_pass, residual, weight)
        coherence = group_mean(receiver, np.cos(2.0 * np.pi * apart), weight)[receiver]
        scatter = np.sqrt(-2.0 * np.log(coherence.clip(1e-9, 1.0))) / (2.0 * np.pi)
        scatter = np.nan_to_num(scatter)
        worst = np.zeros(system.max() + 1)
        np.maximum.at(worst, system, scatter)
        at_random = (scatter > _MAX_SIGMA_CYCLES) & (scatter == worst[system])
        if not at_random.any():
            break
        cycles = np.where(at_random, np.nan, cycles)
        lane = _lane(network, cycles, sigma, max_failure_rate)
    # Among many receivers that lie at random, a few agree by chance.
    dropped = np.isnan(lane.float_value) & np.isfinite(of_all.float_value)
    mostly_kept = (
        group_mean(system, np.where(np.isfinite(of_all.float_value), dropped, np.nan)) <= 0.5
    )
    decision = decision_function(
        np.abs(np.nan_to_num(apart)), scatter, _MAX_DISTANCE_CYCLES, _MAX_SIGMA_CYCLES
    )
    return lane._replace(
        integer=np.where(
            (decision > 1.0 / max_failure_rate) & mostly_kept[system], lane.integer, np.nan
        ),
        float_value=np.where(dropped, of_all.float_value, lane.float_value),
    )


def _mean_of_others(group: Ints, cycles: Floats, weight: Floats) -> Floats:
    """Return the circular mean of the other rows of each row's group; NaN if there are none."""
    turn = weight * np.exp(2j * np.pi * np.nan_to_num(cycles))
    others = (np.bincount(group, turn.real) + 1j * np.bincount(group, turn.imag))[group] - turn
    alone = np.bincount(group, weight > 0)[group] <= (weight > 0)
    return np.where(alone, np.nan, np.angle(others) / (2.0 * np.pi))


def _lane(network: PhaseNetwork, cycles: Floats, sigma: Floats, max_failure_rate: float) -> Lane:
    receiver, satellite = receiver_nodes(network, slice(0, 2)), numbered(network.arcs.sv)
    usable = np.isfinite(cycles + sigma) & ~network.arcs.half_cycle
    first, last = network.spans()
    parts = []
    for system in np.unique(network.system[usable]):
        arcs = np.flatnonzero(usable & (network.system == system))
        nodes = numbered(receiver[arcs]), numbered(satellite[arcs])
        together = (nodes[0][:, None] == nodes[0]) & (nodes[1][:, None] != nodes[1])
        together &= (first[arcs, None] <= last[arcs]) & (first[arcs] <= last[arcs, None])
        variance = sigma[arcs] ** 2 + _FLOOR_CYCLES**2
        of_satellite = satellite_fractions(cycles[arcs], variance, nodes[1], together)
        parts.append((arcs, _fixed(cycles[arcs], variance, of_satellite, nodes, max_failure_rate)))
    return merged(parts, receiver, satellite)


def satellite_fractions(
    cycles: Floats, variance: Floats, satellite: Ints, together: Bools
) -> Floats:
    """Each arc's satellite bias, less that of the best observed satellite.

    Every pair of satellites has a mean fraction on the unit circle. The leading eigenvector of
    those means is the one set of biases that agrees best with all. NaN for a satellite that no
    chain of pairs joins to the best one.
    """
    one, other = np.nonzero(together)
    means = np.zeros((satellite.max() + 1,) * 2, dtype=complex)
    turn = np.exp(2j * np.pi * (cycles[one] - cycles[other]))
    np.add.at(means, (satellite[one], satellite[other]), turn / (variance[one] + variance[other]))
    reference = np.argmax(np.abs(means).sum(axis=1))
    part = csgraph.connected_components(means != 0, directed=False)[1]
    joined = part == part[reference]
    leading = np.full(part.size, np.nan, dtype=complex)
    leading[joined] = np.linalg.eigh(means[np.ix_(joined, joined)])[1][:, -1]
    bias: Floats = np.angle(leading * leading[reference].conjugate()) / (2.0 * np.pi)
    return bias[satellite]


def _fixed(
    cycles: Floats,
    variance: Floats,
    of_satellite: Floats,
    nodes: tuple[Ints, Ints],
    max_failure_rate: float,
) -> Lane:
    """The receivers' biases, and the integers that σ, raised to the scatter found, allows."""
    weight = 1.0 / variance
    of_receiver = circular_mean(nodes[0], cycles - of_satellite, weight)[nodes[0]]
    floats = cycles - of_satellite - of_receiver
    receiver_variance, satellite_variance = (
        1.0 / np.bincount(node, weight)[node] for node in nodes
    )
    # An arc pulls its two biases towards itself, and so looks nearer to its integer than it is.
    redundancy = (1.0 - weight * receiver_variance) * (1.0 - weight * satellite_variance)
    checked = redundancy > 0.1
    scaled = fraction(floats[checked]) / np.sqrt((variance * redundancy)[checked])
    scale = np.fmax(robust_sigma(np.outer([-1, 1], scaled)), 1.0)
    distance = np.nan_to_num(np.abs(fraction(floats)), nan=0.5)
    decision = decision_function(
        distance, scale * np.sqrt(variance), _MAX_DISTANCE_CYCLES, _MAX_SIGMA_CYCLES
    )
    integer = np.where(decision > 1.0 / max_failure_rate, np.rint(floats), np.nan)
    biases = NodeBiases(
        of_receiver,
        of_satellite,
        scale * np.sqrt(receiver_variance),
        scale * np.sqrt(satellite_variance),
        scale**2 * (receiver_variance + satellite_variance),
        np.zeros(cycles.size, dtype=int),
    )
    return Lane(*nodes, integer, floats, biases)
