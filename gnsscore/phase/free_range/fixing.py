"""From the constants of the links to integers and phase biases (Wen 2010, sections 2.3 and 5.1).

A link's constants, in cycles, are taken as lanes: extra-wide, wide and narrow. Each is

    lane = integer + receiver bias + satellite bias

and before them comes the third code's bias, which has no integer. The biases are the state of a
Kalman filter. An arc updates it once its integer is known: zero on the spanning tree, and
otherwise as Wen's sequential rule finds it. Each lane is conditioned on the link's earlier ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from gnsscore import kalman
from gnsscore.ambiguity.sequential import fix_by_cost
from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.phase.free_range.loops import SUSPECT_SCATTER, loop_scatter, trusted_forest
from gnsscore.phase.lanes import Lane, NodeBiases, fraction

THIRD_CODE, EXTRA_WIDE, WIDE, NARROW = range(4)
_LANES = 4
_PRIOR_SIGMA = 300.0
_MAX_DISTANCE_CYCLES = 0.25
_BLOCK = 200
_SWEEPS = 4


class FixedLanes(NamedTuple):
    extra_wide: Lane
    wide: Lane
    narrow: Lane
    failure_rate: float
    """Bound on the chance that any integer is wrong."""
    scatter: Floats
    """For each lane, the factor by which its σ were raised to match the data."""


def to_lanes(frequency_hz: Floats) -> Floats:
    """For each link, the matrix that turns its constants into lanes."""
    first, second, third = np.nan_to_num(frequency_hz).T / SPEED_OF_LIGHT_M_S
    matrix = np.zeros((len(frequency_hz), _LANES, 4))
    matrix[:, THIRD_CODE, 3] = 1.0
    matrix[:, EXTRA_WIDE, 1], matrix[:, EXTRA_WIDE, 2] = second, -third
    matrix[:, WIDE, 0], matrix[:, WIDE, 1] = first, -second
    matrix[:, NARROW, 0] = first
    return matrix


def fix_lanes(
    values: Floats, covariance: Floats, receiver: Ints, satellite: Ints, max_failure_rate: float
) -> FixedLanes:
    """Fix one system's arcs, each of whose integers may be wrong with ``max_failure_rate``.

    ``values`` are arcs × lanes, with NaN in the first two where there is no third carrier.
    """
    biases = _BiasFilter(values, covariance, receiver, satellite)
    max_sigma = -0.5 / float(special.ndtri(max_failure_rate / 2.0))
    scatter = np.ones(_LANES)
    for lane in range(_LANES):
        usable = np.isfinite(values[:, lane])
        if lane == NARROW:
            usable &= np.isfinite(biases.integer[:, WIDE])
        if usable.any():
            scatter[lane:] = biases.fix_lane(lane, usable, max_sigma, scatter[lane])
    extra_wide, wide, narrow = map(biases.lane, (EXTRA_WIDE, WIDE, NARROW))
    return FixedLanes(extra_wide, wide, narrow, biases.failure_rate, scatter)


class _Rows(NamedTuple):
    """``observed = integer + design @ biases + noise``, one independent row for each arc."""

    design: sparse.csr_array
    observed: Floats
    variance: Floats

    def raised(self, scatter: float) -> "_Rows":
        return self._replace(variance=self.variance * scatter**2)


class _BiasFilter:
    def __init__(self, values: Floats, covariance: Floats, receiver: Ints, satellite: Ints) -> None:
        self.values, self.link_covariance = values, covariance
        self.receiver, self.satellite = receiver, satellite
        self.nodes = np.column_stack([receiver, receiver.max() + 1 + satellite])
        self.state: Floats = np.zeros((self.nodes.max() + 1) * _LANES)
        self.covariance: Floats = np.zeros((self.state.size, self.state.size))
        self.integer = np.full(values.shape, np.nan)
        self.root = np.full(values.shape, -1)
        self.failure_rate = 0.0

    def fix_lane(self, lane: int, usable: Bools, max_sigma: float, scatter: float) -> float:
        """Returns the factor on σ: that of the lanes before, or more if this one asks for it."""
        rows, arcs = self._conditional_rows(lane), np.flatnonzero(usable)
        cycles = self._floats(rows, arcs)[0]
        forest = trusted_forest(
            cycles, rows.variance[arcs], self.receiver[arcs], self.satellite[arcs]
        )
        tree, closing = arcs[forest.in_tree], arcs[~forest.in_tree]
        # The first satellite of each connected part keeps a bias of zero (eq. 2.26).
        self.root[arcs, lane] = (
            forest.component[self.receiver[arcs]] - self.receiver[arcs].max() - 1
        )
        datum = self.satellite[arcs] == self.root[arcs, lane]
        free = np.union1d(self.nodes[arcs, 0], self.nodes[arcs[~datum], 1]) * _LANES + lane
        self.covariance[free, free] = _PRIOR_SIGMA**2
        if lane == THIRD_CODE:
            self._update_with(lane, rows, arcs, np.zeros(arcs.size))
            return scatter

        before, on_tree = (self.state, self.covariance), np.rint(rows.observed[tree])
        self._update_with(lane, rows.raised(scatter), tree, on_tree)
        # Loops that lie at random get σ ≈ 0.37 cycle here, whatever it was, and so stay float.
        excess = loop_scatter(*self._floats(rows.raised(scatter), closing))
        scatter *= excess if excess > SUSPECT_SCATTER else 1.0
        self.state, self.covariance = before
        rows = rows.raised(scatter)
        self._update_with(lane, rows, tree, on_tree)

        pending = closing[rows.variance[closing] <= max_sigma**2]
        for _ in range(_SWEEPS):
            pending = pending[np.argsort(self._floats(rows, pending)[1])]
            for start in range(0, pending.size, _BLOCK):
                self._fix_block(lane, rows, pending[start : start + _BLOCK], max_sigma)
            still_open = np.isnan(self.integer[pending, lane])
            if still_open.all():
                break
            pending = pending[still_open]
        return scatter

    def lane(self, lane: int) -> Lane:
        known = np.isfinite(self.integer[:, lane])
        seen = np.isin(self.nodes, self.nodes[known])
        columns = self.nodes * _LANES + lane
        bias = np.where(seen, self.state[columns], np.nan)
        block = self.covariance[columns[:, :, None], columns[:, None, :]]
        sigma = np.where(seen, np.sqrt(np.maximum(np.einsum("lii->li", block), 0.0)), np.nan)
        whole = np.rint(bias)
        bias -= whole
        return Lane(
            self.receiver,
            self.satellite,
            self.integer[:, lane] + whole.sum(axis=1),
            self.values[:, lane] - bias.sum(axis=1),
            NodeBiases(
                bias[:, 0],
                bias[:, 1],
                sigma[:, 0],
                sigma[:, 1],
                block.sum(axis=(1, 2)),
                self.root[:, lane],
            ),
        )

    def _conditional_rows(self, lane: int) -> _Rows:
        """Each arc's lane, less what the errors of its settled lanes say about it."""
        known = np.isfinite(self.integer)
        both = known[:, :, None] & known[:, None, :]
        cross = np.where(known, self.link_covariance[:, lane], 0.0)
        settled = np.where(both, self.link_covariance, np.eye(_LANES))
        weights = np.linalg.solve(settled, cross[:, :, None])[:, :, 0]
        explained = (weights * np.nan_to_num(self.values - self.integer)).sum(axis=1)
        shares = np.tile(np.eye(_LANES)[lane] - weights, 2)
        columns = self.nodes[:, :, None] * _LANES + np.arange(_LANES)
        starts = np.arange(0, shares.size + 1, 2 * _LANES)
        return _Rows(
            sparse.csr_array(
                (shares.ravel(), columns.ravel(), starts), (len(known), self.state.size)
            ),
            self.values[:, lane] - explained,
            self.link_covariance[:, lane, lane] - (weights * cross).sum(axis=1),
        )

    def _floats(self, rows: _Rows, arcs: Ints) -> tuple[Floats, Floats]:
        """Float ambiguities and their variances."""
        columns = rows.design.indices.reshape(-1, 2 * _LANES)[arcs]
        shares = rows.design.data.reshape(-1, 2 * _LANES)[arcs]
        block = self.covariance[columns[:, :, None], columns[:, None, :]]
        variance = np.einsum("li,lij,lj->l", shares, block, shares) + rows.variance[arcs]
        return rows.observed[arcs] - rows.design[arcs] @ self.state, variance

    def _fix_block(self, lane: int, rows: _Rows, arcs: Ints, max_sigma: float) -> None:
        design, floats = rows.design[arcs], self._floats(rows, arcs)[0]
        covariance = design @ (design @ self.covariance).T + np.diag(rows.variance[arcs])
        fix = fix_by_cost(fraction(floats), covariance, _MAX_DISTANCE_CYCLES, max_sigma)
        if fix.size:
            integer = np.rint(floats) + fix.values()
            self._update_with(lane, rows, arcs[np.isfinite(integer)], integer[np.isfinite(integer)])
            self.failure_rate += fix.failure_rate

    def _update_with(self, lane: int, rows: _Rows, arcs: Ints, integer: Floats) -> None:
        self.integer[arcs, lane] = integer
        for start in range(0, arcs.size, _BLOCK):
            some = arcs[start : start + _BLOCK]
            observed = rows.observed[some] - self.integer[some, lane]
            self.state, self.covariance, *_ = kalman.update(
                self.state, self.covariance, rows.design[some], observed, rows.variance[some]
            )
