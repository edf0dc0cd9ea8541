"""Lanes that are solved one system at a time."""

from collections.abc import Sequence

import numpy as np

from gnsscore.arrays import Ints
from gnsscore.phase.arcs import numbered
from gnsscore.phase.lanes import Lane, NodeBiases


def merged(parts: Sequence[tuple[Ints, Lane]], receiver: Ints, satellite: Ints) -> Lane:
    """One lane from those of some of the arcs; NaN for the arcs that are in no part."""
    integer, floats, *biases = columns = np.full((7, receiver.size), np.nan)
    connected = np.full((2, receiver.size), -1)
    for index, (arcs, lane) in enumerate(parts):
        columns[:, arcs] = lane.integer, lane.float_value, *lane.biases[:-1]
        connected[0, arcs], connected[1, arcs] = index, lane.biases.part
    return Lane(
        receiver, satellite, integer, floats, NodeBiases._make([*biases, numbered(*connected)])
    )
