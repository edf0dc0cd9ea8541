"""The network Kalman filter, which tests every observation before it takes it in.

A state enters when its station, knot or arc begins and leaves when that ends, so the filter's
size follows the links in view. The clocks of an epoch are part of that epoch's noise.
"""

from typing import NamedTuple

import numpy as np

from gnsscore import kalman
from gnsscore.arrays import Floats, Ints
from gnsscore.matrices import invert_factored
from gnsscore.phase.detection import minimal_detectable_bias_m, snoop
from gnsscore.phase.equations import CONSTANT_SIGMA_M, PhaseEquations, StateSchedule, local_design
from gnsscore.w_test import ErrorEstimates

# The tests follow the scatter of about this many of the latest observations of each receiver.
_SCALE_MEMORY = 100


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
    active: Ints = np.zeros(0, dtype=int)
    state: Floats = np.zeros(0)
    covariance: Floats = np.zeros((0, 0))
    mdb_m = np.full(equations.step.size, np.nan)
    events: list[FilterEvent] = []
    suspects: dict[int, FilterEvent] = {}
    variance_factor = np.ones(equations.clock_sigma_m.shape[1])
    for step in range(len(equations.clock_sigma_m)):
        active, state, covariance = _predict(equations.states, step, active, state, covariance)
        rows = equations.rows(step, step)
        if rows.start == rows.stop:
            continue
        design = local_design(equations.design, rows, active)
        observed_m, noise = equations.observed_m[rows], _noise(equations, step, rows)
        updated = kalman.update(state, covariance, design, observed_m, noise)
        weight = invert_factored(updated.innovation_factor)
        receiver = equations.clocks[rows, 0]
        scale = np.sqrt(np.maximum(variance_factor[receiver], 1.0))
        rejected, errors = snoop(updated.innovation, weight, least_m[rows], scale)
        mdb_m[rows] = minimal_detectable_bias_m(errors)
        variance_factor += _variance_factor(errors.w * scale, receiver, variance_factor)

        slipped = _classify_suspects(suspects, events, constant[rows], errors)
        held = [row for row in rejected if row not in slipped]
        for row in held:
            found = float(errors.size_m[row]), float(errors.w[row]), float(mdb_m[rows][row])
            suspects[int(constant[rows][row])] = FilterEvent("outlier", rows.start + row, *found)
        if slipped or held:
            restarted = np.searchsorted(active, constant[rows][slipped])
            covariance[restarted, restarted] += CONSTANT_SIGMA_M**2 + errors.size_m[slipped] ** 2
            used = np.delete(np.arange(observed_m.size), held)
            noise = noise[np.ix_(used, used)]
            updated = kalman.update(state, covariance, design[used], observed_m[used], noise)
        state, covariance = updated.state, updated.covariance
    events += [event._replace(kind="slip") for event in suspects.values()]
    events.sort(key=lambda event: event.row)
    return FilterResult(active, state, covariance, events, mdb_m)


def _predict(
    states: StateSchedule, step: int, active: Ints, state: Floats, covariance: Floats
) -> tuple[Ints, Floats, Floats]:
    """Drop the states that have ended, and start the new ones from their predecessors or priors."""
    now = np.flatnonzero((states.enter <= step) & (step <= states.leave))
    new = states.enter[now] == step
    if now.size == active.size and not new.any():
        return active, state, covariance
    source = np.where(new, states.previous[now], now)
    place = np.where(source >= 0, np.searchsorted(active, source), kalman.NEW)
    return now, *kalman.rearrange(state, covariance, place, np.where(new, states.sigma_m[now], 0.0))


def _noise(equations: PhaseEquations, step: int, rows: slice) -> Floats:
    """Observation noise, plus the prior of the clocks that the rows share."""
    noise = np.diag(equations.sigma_m[rows] ** 2)
    for clock in equations.clocks[rows].T:
        noise += (clock[:, None] == clock) * equations.clock_sigma_m[step, clock] ** 2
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
    for row in np.flatnonzero(np.isin(constant, list(suspects))).tolist() if suspects else []:
        event = suspects.pop(int(constant[row]))
        if errors.size_m[row] / event.size_m > 0.5:
            event = event._replace(kind="slip")
            slipped.append(row)
        events.append(event)
    return slipped
