"""How rough the ionosphere is at each place and time, relative to the day's median.

One variance for a whole network would trust an equatorial evening as much as a mid-latitude night.
Roughness is read from second differences along the arcs, which no bias touches.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from gnsscore.arrays import Floats, Ints, group_mean
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.geometry.shell import chord_km, unit_vectors
from gnsscore.ionosphere.problem import SlantDelays

_LAG_S = 900.0
_CELL_DEG = 4.0
_NEAREST_CELLS = 4
_SLOT_S = 900.0
_REACH_KM = 600.0
_REACH_S = 7200.0
_PHASE_NOISE_M = 0.003
# An arc this much rougher than its surroundings has a fault of its own.
_ROUGH_ARC = 3.0
_SAMPLES_AT_ONCE = 200_000


class Activity:
    def __init__(self, delays: SlantDelays) -> None:
        # Cells come from all samples, so that there is one even if no arc is long enough.
        cells = np.round(delays.lat_deg / _CELL_DEG) * 1000 + np.round(delays.lon_deg / _CELL_DEG)
        cell = np.unique(cells, return_inverse=True)[1]
        points = unit_vectors(delays.lat_deg, delays.lon_deg)
        centres = np.column_stack([group_mean(cell, axis) for axis in points.T])
        self._cells = KDTree(centres)
        middle, bend_m = _bends_m(delays)
        self._table_m = _smoothed_m(bend_m, _slot(delays.time_s[middle]), cell[middle], centres)

        parts = np.array_split(np.arange(cell.size), 1 + cell.size // _SAMPLES_AT_ONCE)
        local_m = np.concatenate([self._local_m(points[r], delays.time_s[r]) for r in parts])
        self._median_m = float(np.median(local_m))
        self.of_samples: Floats = local_m / self._median_m

        n_arcs = delays.arc_sigma_m.size
        own_m = np.nan_to_num(group_mean(delays.arc[middle], bend_m, size=n_arcs))
        faulty = own_m > _ROUGH_ARC * group_mean(delays.arc, local_m, size=n_arcs)
        extra_m2 = (faulty * own_m**2 / 4.0)[delays.arc] * delays.mapping**2
        self.noise_m2: Floats = _PHASE_NOISE_M**2 + extra_m2
        """White noise of each sample."""

    def at(self, points: Floats, time_s: Floats) -> Floats:
        """Return the activity at unit vectors: (time, point)."""
        return self._local_m(points, time_s[:, np.newaxis]) / self._median_m

    def _local_m(self, points: Floats, time_s: Floats) -> Floats:
        """Interpolated between the nearest cells."""
        nearest = range(1, min(_NEAREST_CELLS, self._cells.n) + 1)
        distance, cell = self._cells.query(points, list(nearest))
        weight = 1.0 / (distance**2 + np.radians(_CELL_DEG / 4.0) ** 2)
        values_m = self._table_m[_slot(time_s)[..., np.newaxis], cell]
        local_m: Floats = np.einsum("...k,...k", values_m, weight) / weight.sum(axis=1)
        return local_m


def _slot(time_s: Floats) -> Ints:
    slot: Ints = np.rint(time_s / _SLOT_S).astype(int)
    return slot


def _smoothed_m(bend_m: Floats, slot: Ints, cell: Ints, centres: Floats) -> Floats:
    """Gaussian average for each slot and cell; far from all data, the day's mean."""
    slots_s = np.arange(0.0, SECONDS_PER_DAY + 1, _SLOT_S)
    in_time = np.exp(-0.5 * ((slots_s[:, np.newaxis] - slots_s) / _REACH_S) ** 2)
    in_space = np.exp(-0.5 * np.minimum(chord_km(centres, centres) / _REACH_KM, 10.0) ** 2)
    total_m, count = (
        in_time
        @ sparse.coo_array((values, (slot, cell)), (slots_s.size, len(centres))).toarray()
        @ in_space
        for values in (bend_m, np.ones(bend_m.size))
    )
    mean_m = (bend_m.sum() + _PHASE_NOISE_M) / (bend_m.size + 1)
    smoothed_m: Floats = (total_m + mean_m) / (count + 1.0)
    return smoothed_m


def _bends_m(delays: SlantDelays) -> tuple[Ints, Floats]:
    """The middle row of each second difference along an arc, and its size made vertical."""
    order = np.argsort(delays.arc, kind="stable")
    steps_s = np.diff(delays.time_s[order])[np.diff(delays.arc[order]) == 0]
    step_s = float(np.median(steps_s)) if steps_s.size else _LAG_S
    lag = max(1, round(_LAG_S / step_s))
    index = np.arange(lag, order.size - lag)
    first, middle, last = order[index - lag], order[index], order[index + lag]
    whole = delays.arc[first] == delays.arc[last]
    whole &= delays.time_s[last] - delays.time_s[first] < (2 * lag + 0.5) * step_s
    bend_m = delays.delay_m[first] - 2.0 * delays.delay_m[middle] + delays.delay_m[last]
    return middle[whole], (np.abs(bend_m) / delays.mapping[middle])[whole]
