"""A receiver's epochs: their rate, and their places on the day's regular grid."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gnsscore.arrays import Floats, Ints
from gnsscore.constants import SECONDS_PER_DAY

_TOLERANCE_S = 0.4
_RATE_EPOCHS = 21
# Missing epochs can double the usual spacing; only a change beyond that is one of the rate.
_RATE_CHANGE = 2.5


class Stretch(NamedTuple):
    rows: slice
    interval_s: float


def stretches_of_one_rate(time_s: Floats) -> list[Stretch]:
    """Usually one; more where pieces of a day were logged at different rates."""
    spacing_s = np.diff(time_s)
    if spacing_s.size == 0:
        return [Stretch(slice(0, time_s.size), 0.0)]
    local_s = ndimage.median_filter(spacing_s, _RATE_EPOCHS, mode="mirror")
    found, first = [], 0
    while first < spacing_s.size:
        changed = np.abs(np.log(local_s[first:] / local_s[first])) > np.log(_RATE_CHANGE)
        end = first + int(changed.argmax()) if changed.any() else time_s.size
        found.append(Stretch(slice(first, end), float(np.median(spacing_s[first:end]))))
        first = end
    return found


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
    # Tags midway between two grid epochs all go to the earlier one, even if they jitter.
    margin = min(_TOLERANCE_S / interval_s, 0.1)
    tick = np.ceil(time_s / interval_s - 0.5 - margin).astype(int)
    offset_s = time_s - tick * interval_s
    order = np.lexsort((np.abs(offset_s), tick))
    rows = order[np.unique(tick[order], return_index=True)[1]]
    rows = rows[np.abs(offset_s[rows]) <= np.median(np.abs(offset_s[rows])) + _TOLERANCE_S]
    rows = rows[(tick[rows] >= 0) & (tick[rows] * interval_s < SECONDS_PER_DAY)]
    epoch_of_row = np.full(time_s.size, -1)
    epoch_of_row[rows] = np.arange(rows.size)
    return Grid(tick[rows] * interval_s, offset_s[rows], epoch_of_row)
