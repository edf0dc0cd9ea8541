"""The spanning tree to fix against, and what its loops say about the size of the errors."""

import numpy as np

from gnsscore.arrays import Floats, Ints, robust_sigma
from gnsscore.phase.lanes import circular_biases, fraction
from gnsscore.phase.spanning_tree import Forest, spanning_forest

SUSPECT_SCATTER = 1.5
"""Loops that scatter by more than this many σ show an error that the model lacks."""


def trusted_forest(cycles: Floats, variance: Floats, receiver: Ints, satellite: Ints) -> Forest:
    """Choose a tree of precise arcs that agree with the others; a bad one spoils all its loops."""
    squares = fraction(cycles - circular_biases(cycles, 1.0 / variance, receiver, satellite)) ** 2
    expected = variance / np.median(variance) * (np.median(squares) + 1e-12)
    return spanning_forest(receiver, satellite, -(expected + squares / 4.0))


def loop_scatter(cycles: Floats, variance: Floats) -> float:
    """How far the better half of some loops lie from integers, in σ; NaN if there are none."""
    better = np.argsort(variance)[: (cycles.size + 1) // 2]
    return robust_sigma(np.outer([-1, 1], fraction(cycles[better]) / np.sqrt(variance[better])))
