"""The network Kalman filter, which tests every observation before it takes it in.

A state enters when its station, knot or arc begins and leaves when that ends, so the filter's
size follows the links in view. The clocks of an epoch are part of that epoch's noise.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from gnsscore.arrays import Floats, Ints
from gnsscore.matrices import inverse_root
from gnsscore.phase.detection import minimal_detectable_bias_m, snoop
from gnsscore.phase.equations import CONSTANT_SIGMA_M, PhaseEquations, StateSchedule
from gnsscore.w_test import ErrorEstimates

# The tests follow the scatter of about this many of the latest observations of each receiver.
_SCALE_MEMORY = 100
# An observation with this variance takes no part in the update.
_HELD_OUT_M2 = 1e30
# Up to this many states, dense products are faster than sparse ones.
_MOST_DENSE = 120


class FilterEvent(NamedTuple):
    kind: str
    row: int
    size_m: float
    w: float
    mdb_m: float


class FilterResult(NamedTuple):
    active: Ints
    """The states that are in the filter at the end, which the next two describe."""
    state: Floats
    covariance: Floats
    events: list[FilterEvent]
    mdb_m: Floats
    """For each row, the least jump that would have been found there."""


def run_filter(equations: PhaseEquations, constant: Ints, least_m: Floats) -> FilterResult:
    """``constant`` is each row's arc state and ``least_m`` the least error worth adapting for.

    A rejected observation is held out. If its arc's next one is off by as much, the phase has
    slipped and the arc's constant starts afresh; if not, it was an outlier. At the end of an arc
    the two look alike, and a slip is the safe reading.
    """
    states, steps = equations.states, len(equations.clock_sigma_m)
    slot = _slots(states)
    size, whole = slot.max() + 1, equations.design
    design = sparse.csr_array(
        (whole.data, slot[whole.indices], whole.indptr), (constant.size, size)
    )
    design = design.toarray() if size <= _MOST_DENSE else design
    state, covariance = np.zeros(size), np.zeros((size, size))
    mdb_m = np.full(constant.size, np.nan)
    events: list[FilterEvent] = []
    suspects: dict[int, FilterEvent] = {}
    variance_factor = np.ones(equations.clock_sigma_m.shape[1])
    starts = np.searchsorted(equations.step, np.arange(steps + 1)).tolist()
    for step in range(steps):
        _enter(states, np.flatnonzero(states.enter == step), slot, state, covariance)
        rows = slice(starts[step], starts[step + 1])
        if rows.start == rows.stop:
            continue
        own = design[rows]
        innovation_m, cross = equations.observed_m[rows] - own @ state, own @ covariance
        spread = own @ cross.T + _noise(equations, step, rows)
        root = inverse_root(spread)
        receiver = equations.clocks[rows, 0]
        scale = np.sqrt(np.maximum(variance_factor[receiver], 1.0))
        rejected, errors = snoop(innovation_m, root, least_m[rows], scale)
        mdb_m[rows] = minimal_detectable_bias_m(errors)
        variance_factor += _variance_factor(errors.w * scale, receiver, variance_factor)

        slipped = _classify_suspects(suspects, events, constant[rows], errors)
        held = [row for row in rejected if row not in slipped]
        for row in held:
            found = float(errors.size_m[row]), float(errors.w[row]), float(mdb_m[rows][row])
            suspects[int(constant[rows][row])] = FilterEvent("outlier", rows.start + row, *found)
        if slipped or held:
            restarted = slot[constant[rows][slipped]]
            added_m2 = CONSTANT_SIGMA_M**2 + errors.size_m[slipped] ** 2
            covariance[restarted, restarted] += added_m2
            cross[slipped, restarted] += added_m2
            spread[slipped, slipped] += added_m2
            spread[held, held], innovation_m[held] = _HELD_OUT_M2, 0.0
            root = inverse_root(spread)
        # The update of ``kalman.update``, from the products that the tests have needed anyway.
        root_gain = blas.dtrmm(1.0, root, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1)
        state += root_gain @ (root @ innovation_m)
        covariance -= root_gain @ root_gain.T
    events += [event._replace(kind="slip") for event in suspects.values()]
    events.sort(key=lambda event: event.row)
    active = np.flatnonzero(states.leave == steps - 1)
    last = slot[active]
    return FilterResult(active, state[last], covariance[np.ix_(last, last)], events, mdb_m)


def _slots(states: StateSchedule) -> Ints:
    """Each state's place in the filter. It takes over that of one which has left, so none moves."""
    slot = np.empty(states.enter.size, dtype=int)
    enter, leave = states.enter.tolist(), states.leave.tolist()
    taken: list[tuple[int, int]] = []
    for index in np.argsort(states.enter, kind="stable").tolist():
        free = taken and taken[0][0] < enter[index]
        slot[index] = place = heapq.heappop(taken)[1] if free else len(taken)
        heapq.heappush(taken, (leave[index], place))
    return slot


def _enter(states: StateSchedule, new: Ints, slot: Ints, state: Floats, covariance: Floats) -> None:
    """Start the new states from their predecessors, or else from their priors."""
    if new.size == 0:
        return
    place, previous = slot[new], states.previous[new]
    state[place] = covariance[place] = covariance[:, place] = 0.0
    if (walks := previous >= 0).any():
        walking, source = place[walks], slot[previous[walks]]
        state[walking], covariance[walking] = state[source], covariance[source]
        covariance[:, walking] = covariance[:, source]
    covariance[place, place] += states.sigma_m[new] ** 2


def _noise(equations: PhaseEquations, step: int, rows: slice) -> Floats:
    """Observation noise, plus the prior of the clocks that the rows share."""
    clocks, prior_m = equations.clocks[rows], equations.clock_sigma_m[step]
    row = np.arange(len(clocks))
    of_clocks_m = np.zeros((row.size, prior_m.size))
    of_clocks_m[row[:, None], clocks] = prior_m[clocks]
    noise: Floats = of_clocks_m @ of_clocks_m.T
    noise[row, row] += equations.sigma_m[rows] ** 2
    return noise


def _variance_factor(w: Floats, receiver: Ints, variance_factor: Floats) -> Floats:
    """The change that one epoch makes to the running variance factors; blunders count as 4 σ."""
    before = variance_factor[receiver]
    excess = np.minimum(w**2, 16.0 * np.maximum(before, 1.0)) - before
    count = np.bincount(receiver, minlength=variance_factor.size)
    return np.bincount(receiver, excess, variance_factor.size) / (_SCALE_MEMORY + count)


def _classify_suspects(
    suspects: dict[int, FilterEvent],
    events: list[FilterEvent],
    constant: Ints,
    errors: ErrorEstimates,
) -> list[int]:
    """Decide on the suspects that are observed again. Returns the rows of those that slipped."""
    slipped = []
    for row, arc in enumerate(constant.tolist() if suspects else ()):
        if (event := suspects.pop(arc, None)) is None:
            continue
        if errors.size_m[row] / event.size_m > 0.5:
            event = event._replace(kind="slip")
            slipped.append(row)
        events.append(event)
    return slipped
