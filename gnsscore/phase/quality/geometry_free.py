"""Tests that need no orbit: along an arc, code and phase must describe the same range.

Melbourne-Wübbena and the ionosphere-free phase less code are both constant along a healthy arc,
up to code noise and multipath. An error of one signal, or of both codes, moves at least one of
them. All scatters are scaled to the zenith.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, circular_mean, group_mean, group_median, rms
from gnsscore.phase.arcs import PhaseNetwork, numbered, run_starts
from gnsscore.phase.lanes import circular_biases, fraction
from gnsscore.phase.quality.rejections import (
    Extent,
    Rejection,
    mostly_lost,
    reject_arcs,
    reject_receiver,
)
from gnsscore.phase.wide_lane import longest_third, receiver_nodes

_BLOCK_S = 1200.0
# Beyond this many times its limit, an arc is not worth the filter's search for a slip.
_BEYOND_REPAIR = 10.0
# The codes' biases have been taken off, and multipath does not last for a whole arc.
_THIRD_CODE_LIMIT_M = 5.0
# Fractions that lie at random have an RMS of 0.29 cycle.
_RANDOM_CYCLES = 0.2
_TIMES_THE_OTHERS = 3.0
_LEAST_ARCS = 6


class _Limits(NamedTuple):
    """The most that multipath makes an arc's samples, and their 20-minute means, scatter."""

    samples: float
    means: float


# An arc whose means scatter by half a cycle has no one nearest integer.
_LANE_CYCLES = _Limits(1.5, 0.5)
_IONOSPHERE_FREE_M = _Limits(6.0, 2.5)


def inconstant_arcs(network: PhaseNetwork, *, filtered: bool) -> Iterator[Rejection]:
    """Reject the arcs along which code and phase part.

    Until the network is ``filtered``, an arc with a precise orbit may merely have slipped. It is
    spared, unless it is far beyond the limit or much of its receiver's data is like it.
    """
    samples = network.samples
    scatter = _Scatter(network)
    excess = np.fmax(
        scatter.excess(samples.wide_lane_cycles, _LANE_CYCLES),
        scatter.excess(samples.phase_less_code_m, _IONOSPHERE_FREE_M),
    )
    repairable = (
        network.precise & ~mostly_lost(network, excess > 1.0, network.lengths)[network.receiver]
    )
    repairable &= not filtered
    yield from reject_arcs(
        network,
        excess > np.where(repairable, _BEYOND_REPAIR, 1.0),
        lambda arc: f"code and phase part by {excess[arc]:.3g} times what multipath explains",
    )


def wrong_third_bands(network: PhaseNetwork) -> Iterator[Rejection]:
    """Reject third bands whose phase or code contradicts the first two bands."""
    arcs = network.arcs
    excess = _Scatter(network).excess(_extra_wide_lane_cycles(network), _LANE_CYCLES)
    signals = numbered(network.receiver, arcs.beidou3, *arcs.code_signal.T)
    offset_m = arcs.third_code_m - group_median(signals, arcs.third_code_m)[signals]

    def cause(arc: int) -> str:
        if excess[arc] > 1.0:
            return f"code and phase part by {excess[arc]:.3g} times what multipath explains"
        return f"its code is {abs(offset_m[arc]):.3g} m from what the other two predict"

    wrong = (excess > 1.0) | (np.abs(offset_m) > _THIRD_CODE_LIMIT_M)
    yield from reject_arcs(network, wrong, cause, "third band")


def receivers_without_integers(network: PhaseNetwork) -> Iterator[Rejection]:
    """Reject a receiver whose lanes lie at random, while those of the others lie near integers."""
    lanes: list[tuple[str, Extent, Floats, slice]] = [
        ("wide", "system", network.samples.wide_lane_cycles, slice(0, 2)),
        ("extra-wide", "third band", _extra_wide_lane_cycles(network), slice(1, 3)),
    ]
    weight = network.samples.sine**2
    for name, extent, cycles, slots in lanes:
        means = group_mean(network.samples.arc, cycles, weight)
        usable = np.isfinite(means) & network.long & ~network.arcs.half_cycle
        node, receiver = receiver_nodes(network, slots), network.receiver
        for system in np.unique(network.system[usable]):
            arcs = usable & (network.system == system)
            satellite = numbered(network.arcs.sv[arcs])
            found = _incoherent(means[arcs], receiver[arcs], numbered(node[arcs]), satellite)
            if found:
                cause = (
                    f"its {name} lanes scatter by {found.own_cycles:.2f} cycle about the "
                    f"integers, and those of the other stations by {found.others_cycles:.2f}"
                )
                yield reject_receiver(network, found.receiver, cause, extent)
                return


class _Incoherent(NamedTuple):
    receiver: int
    own_cycles: float
    others_cycles: float


def _incoherent(cycles: Floats, receiver: Ints, node: Ints, satellite: Ints) -> _Incoherent | None:
    """Test the receiver that fits worst against satellite biases in which it has no part."""
    if np.unique(receiver).size < 3:
        return None
    residual = fraction(cycles - circular_biases(cycles, np.ones(cycles.size), node, satellite))
    squares = np.nan_to_num(group_mean(receiver, residual**2))
    worst = int(np.argmax(squares * (np.bincount(receiver) >= _LEAST_ARCS)))
    own = receiver == worst
    residual = fraction(cycles - circular_biases(cycles, np.where(own, 1e-9, 1.0), node, satellite))
    witnesses = np.bincount(satellite, ~own)[satellite]
    tested, shared = own & (witnesses >= 1), ~own & (witnesses >= 2)
    if min(tested.sum(), shared.sum()) < _LEAST_ARCS:
        return None
    residual -= circular_mean(node, residual, 1.0 * tested)[node]
    own_cycles = rms(fraction(residual[tested]))
    # Each of the other arcs has pulled its satellite's bias towards itself.
    others_cycles = rms(residual[shared] / np.sqrt(1.0 - 1.0 / witnesses[shared]))
    if own_cycles > max(_RANDOM_CYCLES, _TIMES_THE_OTHERS * others_cycles):
        return _Incoherent(worst, own_cycles, others_cycles)
    return None


def _extra_wide_lane_cycles(network: PhaseNetwork) -> Floats:
    return np.where(longest_third(network), network.samples.extra_wide_lane_cycles, np.nan)


class _Scatter:
    """How values scatter along the arcs of a network."""

    def __init__(self, network: PhaseNetwork) -> None:
        self._arc, self._weight = network.samples.arc, network.samples.sine.astype(float) ** 2
        self._blocks = run_starts(self._arc, network.periods(_BLOCK_S))
        self._lengths = np.diff(self._blocks, append=self._arc.size)

    def excess(self, values: Floats, limits: _Limits) -> Floats:
        """Each arc's scatter about its mean, as a multiple of the limit that it is nearest."""
        arc, weight, blocks, lengths = self._arc, self._weight, self._blocks, self._lengths
        deviation = values - group_mean(arc, values, weight)[arc]
        of_samples = np.sqrt(group_mean(arc, deviation**2 * weight))
        means = group_mean(np.repeat(np.arange(blocks.size), lengths), deviation)
        squares = means**2 * np.add.reduceat(weight, blocks) / lengths
        of_means = np.sqrt(group_mean(arc[blocks], squares, 1.0 * lengths))
        excess: Floats = np.fmax(of_samples / limits.samples, of_means / limits.means)
        return excess
