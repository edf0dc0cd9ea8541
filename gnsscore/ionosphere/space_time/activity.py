"""How rough the ionosphere is at each place and time, relative to the day's median.

One variance for a whole network would trust an equatorial evening as much as a mid-latitude night.
Roughness is read from second differences along the arcs, which no bias touches.
"""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from gnsscore.arrays import Floats, group_mean, run_slices
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.shell import unit_vectors
from gnsscore.ionosphere.problem import SlantDelays

_LAG_S = 900.0
_CELL_DEG = 4.0
_SLOT_S = 900.0
_REACH_KM = 600.0
_REACH_S = 7200.0
_PHASE_NOISE_M = 0.003
# An arc this much rougher than its surroundings has a fault of its own.
_ROUGH_ARC = 3.0


class Activity:
    def __init__(self, delays: SlantDelays) -> None:
        middle, bend_m = _bends_m(delays)
        cells = np.round(middle.lat_deg / _CELL_DEG) * 1000 + np.round(middle.lon_deg / _CELL_DEG)
        _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
        points = unit_vectors(middle.lat_deg, middle.lon_deg)
        self._cells = np.column_stack([group_mean(cell, axis) for axis in points.T])
        slot = np.rint(middle.time_s / _SLOT_S).astype(int)
        shape = (int(delays.time_s.max() / _SLOT_S) + 2, first.size)
        self._sum_m = sparse.coo_array((bend_m, (slot, cell)), shape=shape).toarray()
        self._count = sparse.coo_array((np.ones(slot.size), (slot, cell)), shape=shape).toarray()
        self._mean_m = float(bend_m.sum() + _PHASE_NOISE_M) / (bend_m.size + 1)

        local_m = self._local_m(delays.lat_deg, delays.lon_deg, delays.time_s)
        self._median_m = float(np.median(local_m))
        self.of_samples: Floats = local_m / self._median_m

        n_arcs = delays.arc_sigma_m.size
        own_m = np.nan_to_num(group_mean(middle.arc, bend_m, size=n_arcs))
        faulty = own_m > _ROUGH_ARC * group_mean(delays.arc, local_m, size=n_arcs)
        extra_m2 = (faulty * own_m**2 / 4.0)[delays.arc] * delays.mapping**2
        self.noise_m2: Floats = _PHASE_NOISE_M**2 + extra_m2
        """White noise of each sample."""

    def at(self, lat_deg: Floats, lon_deg: Floats, time_s: float) -> Floats:
        return self._local_m(lat_deg, lon_deg, np.full(lat_deg.size, time_s)) / self._median_m

    def _local_m(self, lat_deg: Floats, lon_deg: Floats, time_s: Floats) -> Floats:
        """Gaussian average over cells and slots, at sorted times; far from data, the mean."""
        points = unit_vectors(lat_deg, lon_deg)
        slot = np.rint(time_s / _SLOT_S)
        local_m = np.empty(slot.size)
        for rows in run_slices(slot):
            lag_s = (np.arange(len(self._count)) - slot[rows.start]) * _SLOT_S
            in_time = np.exp(-0.5 * (lag_s / _REACH_S) ** 2)
            apart = cdist(points[rows], self._cells) * (EARTH_RADIUS_KM / _REACH_KM)
            in_space = np.exp(-0.5 * np.minimum(apart, 10.0) ** 2)
            total_m = in_space @ (in_time @ self._sum_m) + self._mean_m
            local_m[rows] = total_m / (in_space @ (in_time @ self._count) + 1.0)
        return local_m


def _bends_m(delays: SlantDelays) -> tuple[SlantDelays, Floats]:
    """The middle sample of each second difference along an arc, and its size made vertical."""
    along = delays.select(np.lexsort((delays.time_s, delays.arc)))
    steps_s = np.diff(along.time_s)[np.diff(along.arc) == 0]
    step_s = float(np.median(steps_s)) if steps_s.size else _LAG_S
    lag = max(1, round(_LAG_S / step_s))
    middle = np.arange(lag, along.arc.size - lag)
    span_s = along.time_s[middle + lag] - along.time_s[middle - lag]
    whole = (along.arc[middle + lag] == along.arc[middle - lag]) & (
        span_s < (2 * lag + 0.5) * step_s
    )
    middle = middle[whole]
    bend_m = along.delay_m[middle + lag] - 2 * along.delay_m[middle] + along.delay_m[middle - lag]
    return along.select(middle), np.abs(bend_m) / along.mapping[middle]
