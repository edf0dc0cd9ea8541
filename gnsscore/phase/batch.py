"""The whole day's least-squares solution, from sparse normal equations (de Jonge 1998, ch. 4).

Clocks are eliminated epoch by epoch (section 4.4). The other states are eliminated in the order in
which they end (section 4.6), so only the front of those in use is ever held as a matrix. The
backward pass makes this the smoother of the filter.

The observations are the last column of the design matrix, and so the right-hand side is the last
column of every normal matrix.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from gnsscore.arrays import Floats, Ints
from gnsscore.matrices import inverse_root
from gnsscore.phase.equations import PhaseEquations

_STEPS_AT_ONCE = 12
# So few states, as those of a single station, are solved in one piece.
_MOST_STATES_AT_ONCE = 700


class _Elimination(NamedTuple):
    """``x[ended] = root.T @ (right − coupling @ x[kept] + e)``, with standard normal e."""

    ended: Ints
    kept: Ints
    root: Floats
    coupling: Floats
    right: Floats


class BatchSolution:
    """The solution of some equations: ``state``, and on request the covariance."""

    def __init__(self, equations: PhaseEquations) -> None:
        self._eliminations = list(_eliminate(equations))[::-1]
        self.state = np.zeros(equations.design.shape[1])
        for part in self._eliminations:
            self.state[part.ended] = (
                part.right - part.coupling @ self.state[part.kept]
            ) @ part.root

    def covariance(self, columns: Ints) -> Floats:
        """Return the covariance of the distinct states in ``columns``, and of no others.

        Going back in time, it needs only that of the front with itself and with the wanted states
        that have been reached (Takahashi's recursion).
        """
        wanted = np.zeros(self.state.size, dtype=bool)
        wanted[columns] = True
        order = np.concatenate([part.ended[wanted[part.ended]] for part in self._eliminations])
        position = np.zeros(self.state.size, dtype=int)
        position[columns] = np.arange(columns.size)
        position = position[order]
        found = np.empty((order.size, order.size))
        # A state takes the row of one that is no longer in the front.
        size = max(part.ended.size + part.kept.size for part in self._eliminations)
        front, to_wanted = np.zeros((size, size)), np.zeros((size, order.size))
        place, done = np.zeros(self.state.size, dtype=int), 0
        for part in self._eliminations:
            kept = place[part.kept]
            place[part.ended] = new = np.delete(np.arange(size), kept)[: part.ended.size]
            gain = np.zeros((new.size, size))
            gain[:, kept] = -part.root.T @ part.coupling
            cross, to_wanted[new, :done] = gain @ front, gain @ to_wanted[:, :done]
            cross[:, new] = part.root.T @ part.root + cross @ gain.T
            front[new], front[:, new] = cross, cross.T
            own = new[wanted[part.ended]]
            now = slice(done, done + own.size)
            to_wanted[:, now] = front[own].T
            reached = to_wanted[own, : now.stop]
            found[np.ix_(position[now], position[: now.stop])] = reached
            found[np.ix_(position[:done], position[now])] = reached[:, :done].T
            done = now.stop
        return found


def _eliminate(equations: PhaseEquations) -> Iterator[_Elimination]:
    states, steps = equations.states, len(equations.clock_sigma_m)
    size = states.enter.size
    at_once = steps if size <= _MOST_STATES_AT_ONCE else _STEPS_AT_ONCE
    whole = sparse.hstack(
        [equations.design, sparse.csr_array(equations.observed_m[:, None])], "csr"
    )
    # In this order, the states that end are the first of every front.
    order = np.argsort(states.leave // at_once, kind="stable")
    enter, leave = states.enter[order], states.leave[order]
    kept, carried, place = np.zeros(0, dtype=int), np.zeros((1, 1)), np.zeros(size + 1, dtype=int)
    for first in range(0, steps, at_once):
        last = min(first + at_once, steps) - 1
        front = order[(enter <= last) & (leave >= first)]
        place[front], place[size] = np.arange(front.size), front.size
        normal, old = np.zeros((front.size + 1, front.size + 1)), place[np.append(kept, size)]
        normal[np.ix_(old, old)] = carried
        _add_priors(normal, equations, front[states.enter[front] >= first], place)
        rows = equations.rows(first, last)
        if rows.start < rows.stop:
            own = whole[rows]
            columns = own.data, place[own.indices], own.indptr
            _add_rows(
                normal, equations, rows, sparse.csr_array(columns, (own.shape[0], len(normal)))
            )

        ends = np.count_nonzero(states.leave[front] <= last)
        kept, carried = front[ends:], normal[ends:, ends:]
        if ends:
            root = inverse_root(normal[:ends, :ends])
            reduced = blas.dtrmm(1.0, root, normal[:ends, ends:].T, side=1, lower=1, trans_a=1).T
            carried -= reduced.T @ reduced
            yield _Elimination(front[:ends], kept, root, reduced[:, :-1], reduced[:, -1])


def _add_rows(
    normal: Floats, equations: PhaseEquations, rows: slice, design: sparse.csr_array
) -> None:
    """Add A'MA, with M = W − WB (B'WB + prior)⁻¹ B'W for the clocks B.

    A receiver's clock ties only the states of its station, so it is eliminated first, in sparse
    form. The satellites' clocks of an epoch then tie the states of their own system.
    """
    step = equations.step[rows]
    prior = equations.clock_sigma_m[step[0] : step[-1] + 1] ** -2.0
    step = step - step[0]
    receiver, satellite = step * prior.shape[1] + equations.clocks[rows].T
    weight, prior = equations.sigma_m[rows] ** -2.0, prior.ravel()
    shared = np.bincount(satellite).max() > 1
    if not shared:
        weight = 1.0 / (1.0 / weight + 1.0 / prior[satellite])

    def summed(clock: Ints) -> sparse.csr_array:
        """B'W, for one of the two kinds of clock."""
        return sparse.csr_array((weight, (clock, np.arange(clock.size))), (prior.size, clock.size))

    total = prior + np.bincount(receiver, weight, prior.size)
    of_receivers = summed(receiver) @ design
    both = sparse.vstack([design, of_receivers], "csr")
    weighted = both.copy()
    weighted.data *= np.repeat(np.concatenate([weight, -1.0 / total]), np.diff(both.indptr))
    product = (both.T.tocsr() @ weighted).tocoo()
    np.add.at(normal.ravel(), product.row * len(normal) + product.col, product.data)
    if not shared:
        return

    ties = sparse.csr_array((weight, (satellite, receiver)), (prior.size, prior.size))
    share = sparse.csr_array((weight / total[receiver], (satellite, receiver)), ties.shape)
    of_satellites = summed(satellite) @ design - share @ of_receivers
    total = prior + np.bincount(satellite, weight, prior.size)
    among_satellites = sparse.diags_array(total, format="csr") - share @ ties.T
    system, clocks = equations.system[rows], equations.clock_sigma_m.shape[1]
    for number in np.unique(system):
        own = np.unique(equations.clocks[rows, 1][system == number])
        cells = (clocks * np.arange(step[-1] + 1)[:, None] + own).ravel()
        _subtract_clocks(normal, among_satellites[cells][:, cells], of_satellites[cells], own.size)


def _subtract_clocks(
    normal: Floats, among: sparse.csr_array, to_states: sparse.csr_array, size: int
) -> None:
    """Take off ``to_states.T @ inv(among) @ to_states``, where ``among`` has blocks of ``size``."""
    entries, blocks = among.tocoo(), np.zeros((among.shape[0], size))
    blocks[entries.row, entries.col % size] = entries.data
    roots = np.linalg.inv(np.linalg.cholesky(blocks.reshape(-1, size, size)))
    tied = np.flatnonzero(np.bincount(to_states.indices))
    whitened = roots @ to_states[:, tied].toarray().reshape(-1, size, tied.size)
    whitened = whitened.reshape(-1, tied.size)
    cells = (tied[:, None] * len(normal) + tied).ravel()
    np.subtract.at(normal.ravel(), cells, (whitened.T @ whitened).ravel())


def _add_priors(normal: Floats, equations: PhaseEquations, new: Ints, place: Ints) -> None:
    """A new state is near zero, or near the state from which it walks on."""
    own, previous = place[new], equations.states.previous[new]
    weight, walks = equations.states.sigma_m[new] ** -2.0, previous >= 0
    normal[own, own] += weight
    own, before, weight = own[walks], place[previous[walks]], weight[walks]
    normal[before, before] += weight
    normal[own, before] -= weight
    normal[before, own] -= weight
