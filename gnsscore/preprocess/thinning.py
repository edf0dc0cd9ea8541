"""Putting a receiver's epochs on the day's regular grid."""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.constants import SECONDS_PER_DAY

_TOLERANCE_S = 0.4


class Grid(NamedTuple):
    time_s: Floats
    """The grid epochs that hold data."""
    offset_s: Floats
    epoch_of_row: Ints
    """For each epoch of the receiver, its index into ``time_s``, or −1."""


def snap_to_grid(time_s: Floats, interval_s: float) -> Grid:
    """Keep the nearest of the receiver's epochs for each grid epoch.

    A receiver that samples beside the grid keeps its offset. But a missing epoch is not replaced
    by its neighbour, since the other stations did not observe then.
    """
    tick = np.rint(time_s / interval_s).astype(int)
    offset_s = time_s - tick * interval_s
    order = np.lexsort((np.abs(offset_s), tick))
    rows = order[np.unique(tick[order], return_index=True)[1]]
    rows = rows[np.abs(offset_s[rows]) <= np.median(np.abs(offset_s[rows])) + _TOLERANCE_S]
    rows = rows[(tick[rows] >= 0) & (tick[rows] * interval_s < SECONDS_PER_DAY)]
    epoch_of_row = np.full(time_s.size, -1)
    epoch_of_row[rows] = np.arange(rows.size)
    return Grid(tick[rows] * interval_s, offset_s[rows], epoch_of_row)
