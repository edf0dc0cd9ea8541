"""The whole day's least-squares solution, from sparse normal equations (de Jonge 1998, ch. 4).

Clocks are eliminated epoch by epoch (section 4.4). The other states are eliminated in the order in
which they end (section 4.6), so only the front of those in use is ever held as a matrix. The
backward pass makes this the smoother of the filter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.phase.equations import PhaseEquations, local_design

_STEPS_AT_ONCE = 12


class _Elimination(NamedTuple):
    """``x[ended] = offset − gain @ x[kept]``, with an error of covariance ``covariance``."""

    ended: Ints
    kept: Ints
    offset: Floats
    gain: Floats
    covariance: Floats


class BatchSolution:
    """The solution of some equations: ``state``, and on request the covariance."""

    def __init__(self, equations: PhaseEquations) -> None:
        self._eliminations = list(_eliminate(equations))[::-1]
        self.state = np.zeros(equations.design.shape[1])
        for part in self._eliminations:
            self.state[part.ended] = part.offset - part.gain @ self.state[part.kept]

    def covariance(self, columns: Ints) -> Floats:
        """Return the covariance of the states in ``columns``."""
        place = np.argsort(np.concatenate([part.ended for part in self._eliminations]))
        full = np.empty((place.size, place.size))
        done = 0
        for part in self._eliminations:
            new, kept = slice(done, done + part.ended.size), place[part.kept]
            cross = -part.gain @ full[kept, :done]
            full[new, :done], full[:done, new] = cross, cross.T
            full[new, new] = part.covariance - cross[:, kept] @ part.gain.T
            done = new.stop
        return full[np.ix_(place[columns], place[columns])]


def _eliminate(equations: PhaseEquations) -> Iterator[_Elimination]:
    states, steps = equations.states, len(equations.clock_sigma_m)
    kept, carried, carried_right = np.zeros(0, dtype=int), np.zeros((0, 0)), np.zeros(0)
    for first in range(0, steps, _STEPS_AT_ONCE):
        last = min(first + _STEPS_AT_ONCE, steps) - 1
        front = np.flatnonzero((states.enter <= last) & (states.leave >= first))
        normal, right = _reduced_normals(equations, first, last, front)
        _add_priors(normal, equations, front, states.enter[front] >= first)
        place = np.searchsorted(front, kept)
        normal[np.ix_(place, place)] += carried
        right[place] += carried_right

        ends = states.leave[front] <= last
        kept, coupling = front[~ends], normal[np.ix_(ends, ~ends)]
        factor = linalg.cho_factor(normal[np.ix_(ends, ends)], check_finite=False)
        gain, offset, covariance = (
            linalg.cho_solve(factor, side, check_finite=False)
            for side in (coupling, right[ends], np.eye(ends.sum()))
        )
        carried = normal[np.ix_(~ends, ~ends)] - coupling.T @ gain
        carried_right = right[~ends] - coupling.T @ offset
        yield _Elimination(front[ends], kept, offset, gain, covariance)


def _reduced_normals(
    equations: PhaseEquations, first: int, last: int, front: Ints
) -> tuple[Floats, Floats]:
    """Σ A'MA and Σ A'My over some steps, with M = W − WB (B'WB + prior)⁻¹ B'W for the clocks B."""
    rows = equations.rows(first, last)
    weight, observed_m = equations.sigma_m[rows] ** -2.0, equations.observed_m[rows]
    design = local_design(equations.design, rows, front)
    prior = equations.clock_sigma_m[first : last + 1] ** -2.0
    steps, clocks = prior.shape
    step, clock = equations.step[rows] - first, equations.clocks[rows]

    of_clocks = prior[:, :, None] * np.eye(clocks)
    np.add.at(
        of_clocks,
        (step[:, None, None], clock[:, :, None], clock[:, None, :]),
        weight[:, None, None],
    )
    whitening = np.linalg.inv(np.linalg.cholesky(of_clocks))
    weighted = sparse.csc_array(
        (
            np.repeat(weight, 2),
            (step[:, None] * clocks + clock).ravel(),
            2 * np.arange(step.size + 1),
        ),
        shape=(steps * clocks, step.size),
    )
    shared = whitening @ (weighted @ design).toarray().reshape(steps, clocks, front.size)
    shared = shared.reshape(steps * clocks, front.size)
    shared_m = (whitening @ (weighted @ observed_m).reshape(steps, clocks, 1)).ravel()
    normal = (design.T @ (design * weight[:, None])).toarray() - shared.T @ shared
    return normal, design.T @ (weight * observed_m) - shared.T @ shared_m


def _add_priors(normal: Floats, equations: PhaseEquations, front: Ints, new: Bools) -> None:
    """A new state is near zero, or near the state from which it walks on."""
    own = np.flatnonzero(new)
    weight, previous = (
        equations.states.sigma_m[front[own]] ** -2.0,
        equations.states.previous[front[own]],
    )
    normal[own, own] += weight
    walks = previous >= 0
    own, before, weight = own[walks], np.searchsorted(front, previous[walks]), weight[walks]
    normal[before, before] += weight
    normal[own, before] -= weight
    normal[before, own] -= weight
