"""Narrow lanes, from the ionosphere-free constants of arcs whose wide lanes are fixed.

    constant / λ_narrow = N1 + b1 + f2 / (f1 − f2) · (N1 − N2 + b1 − b2)

with the biases b of receiver plus satellite in cycles (Wen 2010, eq. 2.14 and 2.15).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from gnsscore.ambiguity.sequential import fix_by_decision
from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.matrices import inverse_root
from gnsscore.phase.arcs import spans
from gnsscore.phase.equations import (
    CONSTANT_SIGMA_M,
    PhaseEquations,
    StateSchedule,
    constant_states,
)
from gnsscore.phase.lanes import fraction
from gnsscore.phase.spanning_tree import Forest, incidence_matrix, spanning_forest

_MAX_DISTANCE_CYCLES = 0.25
_MAX_SIGMA_CYCLES = 0.18
_ROUNDS = 3
_ROWS_AT_ONCE = 128
# Errors that push this share of the floats past the limit push one in 2,000 on to a wrong integer.
_MOST_REFUSED = 0.25


def wide_lane_share(frequency_hz: Floats) -> Floats:
    """Narrow-lane cycles that one wide-lane cycle adds to the ionosphere-free phase."""
    return frequency_hz[..., 1] / (frequency_hz[..., 0] - frequency_hz[..., 1])


class FloatNarrowLanes(NamedTuple):
    """The narrow lanes that may be fixed, in cycles, with one row per arc."""

    floats: Floats
    weight: Floats
    receiver: Ints
    satellite: Ints
    """The arc's nodes."""
    station: Ints
    """One number for each station and system."""
    system: Ints


def fix_narrow_lanes(arcs: FloatNarrowLanes, covariance: Floats, max_failure_rate: float) -> Floats:
    """The integer of each arc, NaN where it stays float. The arcs of a spanning tree have one.

    Half of all floats lie near an integer by chance. So a station loses all its fixes if too many
    of its arcs that seemed precise enough had to be refused: its errors are not what σ says.
    """
    trusted = np.ones(arcs.floats.size, dtype=bool)
    while True:
        integer, confirmed, refused = _fix_loops(arcs, covariance, trusted, max_failure_rate)
        refusals = np.bincount(arcs.station, refused)
        doubtful = refusals > 1 + _MOST_REFUSED * np.bincount(arcs.station, confirmed | refused)
        if not doubtful.any():
            break
        trusted &= ~doubtful[arcs.station]
    rank = 2.0 * confirmed + arcs.weight / arcs.weight.max(initial=1.0)
    tree = spanning_forest(arcs.receiver, arcs.satellite, rank).in_tree
    return np.where(confirmed | tree, integer, np.nan)


class _OpenLoops:
    """The floats less their integers, and their covariance, given the loops that have been fixed.

    Biases cancel in every loop, so they can be chosen to leave nothing on the arcs of one tree.
    Only the other arcs then have a variance, and each loses it when its own loop is fixed.
    """

    def __init__(self, forest: Forest, misfit: Floats, covariance: Floats) -> None:
        self._open = np.flatnonzero(~forest.in_tree)
        self._misfit = np.zeros(misfit.size)
        self._misfit[self._open] = forest.loops @ misfit
        self._covariance = _propagated(forest.loops, covariance)

    def estimate(self, loops: sparse.csr_array) -> tuple[Floats, Floats]:
        """Return the values of some loops, and their covariance."""
        return loops @ self._misfit, _propagated(loops[:, self._open], self._covariance)

    def hold(self, loops: sparse.csr_array, closed: Ints, integers: Floats) -> None:
        """Move the loops' integers out of the arcs that close them, and condition on that."""
        self._misfit[closed] -= integers
        design, misfit = loops[:, self._open], loops @ self._misfit
        root = inverse_root(_propagated(design, self._covariance))
        cross = design @ self._covariance
        self._misfit[self._open] -= root @ misfit @ root @ cross
        # A loop with a single open arc leaves that one no variance.
        settled = design.indices[design.indptr[:-1][np.diff(design.indptr) == 1]]
        left = np.delete(np.arange(self._open.size), settled)
        root_gain = blas.dtrmm(1.0, root, cross[:, left], lower=1)
        self._covariance = self._covariance[np.ix_(left, left)]
        self._covariance -= root_gain.T @ root_gain
        self._open = self._open[left]


def _propagated(design: sparse.csr_array, covariance: Floats) -> Floats:
    """Return design × covariance × designᵀ, in strips that stay in the processor's cache."""
    size = design.shape[0]
    found = np.empty((size, size))
    for first in range(0, size, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        found[:, rows] = design @ (design[rows] @ covariance).T
    return found


def _fix_loops(
    arcs: FloatNarrowLanes, covariance: Floats, trusted: Bools, max_failure_rate: float
) -> tuple[Floats, Bools, Bools]:
    """Integers, the arcs on fixed loops, and those that are precise yet not near an integer.

    The loops of the heaviest tree are fixed in turn, each conditioned on those before it. A poor
    arc in the tree spoils every loop through it, so each further round keeps the arcs that have
    been confirmed and gives up those that never were.
    """
    floats, weight, system = arcs.floats, arcs.weight, arcs.system
    integer = np.rint(floats)
    confirmed, tried = np.zeros(floats.size, dtype=bool), np.zeros(floats.size)
    merit = weight / weight.max(initial=1.0)

    def forest_of(rank: Floats) -> Forest:
        """No loop of a trusted arc passes through one that is not."""
        rank = np.where(trusted, rank + merit, -_ROUNDS)
        return spanning_forest(arcs.receiver, arcs.satellite, rank)

    open_loops = _OpenLoops(forest_of(tried), floats - integer, covariance)
    for _ in range(_ROUNDS):
        forest = forest_of(np.where(confirmed, 2.0, -tried))
        closing = np.flatnonzero(~forest.in_tree)
        for number in np.unique(system[closing]):
            rows = np.flatnonzero((trusted & ~confirmed & (system == number))[closing])
            loops = forest.loops[rows]
            fix = fix_by_decision(
                *open_loops.estimate(loops),
                _MAX_DISTANCE_CYCLES,
                _MAX_SIGMA_CYCLES,
                1.0 / max_failure_rate,
            )
            if fix.size == 0:
                continue
            order = fix.combinations.argmax(axis=1)
            loops, closed = loops[order], closing[rows[order]]
            integer[closed] += fix.integers
            open_loops.hold(loops, closed, fix.integers)
            confirmed[loops.indices] = True
        tried += forest.in_tree
    forest = forest_of(2.0 * confirmed)
    rows = np.flatnonzero((trusted & ~confirmed)[~forest.in_tree])
    loops, refused = forest.loops[rows], np.zeros(floats.size, dtype=bool)
    misfit, covariance = open_loops.estimate(loops)
    precise = np.diag(covariance) < _MAX_SIGMA_CYCLES**2
    far = np.abs(fraction(misfit)) >= _MAX_DISTANCE_CYCLES
    refused[np.flatnonzero(~forest.in_tree)[rows]] = precise & far
    return integer, confirmed, refused


def with_integers(
    equations: PhaseEquations, state: Floats, constant: Ints, nodes: tuple[Ints, Ints]
) -> tuple[PhaseEquations, sparse.csr_array]:
    """Equations for corrections to ``state``, which holds the given constants and is else zero.

    Those constants keep their integers and give way to the phase biases of their receivers and
    satellites. The matrix that is returned turns the new states into the old.
    """
    states = equations.states
    free = np.delete(np.arange(state.size), constant)
    incidence = incidence_matrix(*nodes)
    used, node = np.unique(incidence.indices, return_inverse=True)
    rows = np.concatenate([free, np.repeat(constant, 2)])
    columns = np.concatenate([np.arange(free.size), free.size + node])
    to_old = sparse.csr_array(
        (np.ones(rows.size), (rows, columns)), (state.size, free.size + used.size)
    )
    of_biases = constant_states(
        spans(node, np.repeat(states.enter[constant], 2), used.size)[0],
        spans(node, np.repeat(states.leave[constant], 2), used.size)[1],
        np.full(used.size, CONSTANT_SIGMA_M),
    )
    # The states that walk come before the constants, and so keep their columns.
    new_states = StateSchedule._make(column[free] for column in states).followed_by(of_biases)
    observed_m = equations.observed_m - equations.design @ state
    design = equations.design @ to_old
    return equations._replace(design=design, observed_m=observed_m, states=new_states), to_old
