"""From a float solution to a fixed one, or to none (Richert 2005, ch. 5)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.ambiguity.fix import Fix, condition, no_fix
from gnsscore.ambiguity.partial import fix_by_bootstrap, fix_by_search
from gnsscore.ambiguity.sequential import fix_in_stages
from gnsscore.ambiguity.validation import acceptance_limit, passes_ratio_test
from gnsscore.arrays import Floats, Ints
from gnsscore.baseline.filter import FloatSolution
from gnsscore.baseline.lanes import Ambiguity, Lanes, cascade, form_lanes, single_carriers
from gnsscore.baseline.length import Length, LengthSearch, linearised, project
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.w_test import estimate_errors

# Errors that last a whole arc, of antennas and near reflectors, do not average out.
# The second value is tried where the integers do not fit with the first.
_ARC_ERRORS_CYCLES = (0.007, 0.02)
_SIGNIFICANCE = 1e-4
_FEWEST_FIXED = 4
_MOST_IN_LENGTH_SEARCH = 40
_SUSPECT_W = 4.0
_MOST_SUSPECTS = 8
_ENOUGH_SHARE = 0.8


class Resolved(NamedTuple):
    epoch: int
    fixed: bool
    vector_m: Floats
    covariance_m2: Floats
    ratio: float
    failure_rate: float
    ambiguities: list[Ambiguity]
    integers: Floats
    """Of each ambiguity, up to one real number for each datum; NaN if not fixed."""


class _Problem(NamedTuple):
    """The vector and the double-difference ambiguities."""

    lanes: Lanes
    state: Floats
    covariance: Floats
    inflated_covariance: Floats
    """The covariance with the errors of whole arcs added: what the integers are judged by."""


def resolve(
    solution: FloatSolution, settings: BaselineSettings, length: Length | None = None
) -> Resolved:
    """Fix and validate the ambiguities of one epoch."""
    for error_cycles in _ARC_ERRORS_CYCLES:
        problem = _problem(solution, settings, error_cycles)
        attempt = _attempt(problem, solution, settings, length)
        if attempt.fixed or not _is_precise(problem):
            break
    return attempt


def resolve_session(
    solution: FloatSolution, settings: BaselineSettings, length: Length | None = None
) -> Resolved:
    """Fix every arc of a static session, but for a few that may fit no integer."""
    attempts = []
    unused: list[int] = []
    for _ in range(1 + min(_MOST_SUSPECTS, len(solution.arcs) // 10)):
        for error_cycles in _ARC_ERRORS_CYCLES:
            problem = _problem(solution, settings, error_cycles, unused)
            attempts.append(_attempt(problem, solution, settings, length))
            if np.isfinite(attempts[-1].integers).sum() >= _ENOUGH_SHARE * len(problem.state[3:]):
                return attempts[-1]
        if (suspect := _suspect_arc(problem, settings)) is None:
            break
        unused.append(suspect)
    return max(attempts, key=lambda attempt: np.isfinite(attempt.integers).sum())


def _attempt(
    problem: _Problem, solution: FloatSolution, settings: BaselineSettings, length: Length | None
) -> Resolved:
    fix = _find(problem, solution, settings, length)
    settled = _validated(problem, solution, fix)
    state, covariance, lanes = problem.state, problem.covariance, problem.lanes
    integers = np.full(len(lanes.ambiguities), np.nan)
    if settled is not None:
        state, covariance = condition(state, covariance, fix, slice(3, None))
        known = np.isfinite(settled)
        integers[np.argmin(lanes.differencing[known], axis=1)] = 0.0
        integers[np.argmax(lanes.differencing, axis=1)] = settled
        integers += [ambiguity.whole_cycles for ambiguity in lanes.ambiguities]
    vector_m, covariance = state[:3], covariance[:3, :3]
    if length is not None:
        held_m = project(vector_m, covariance, length).vector_m
        vector_m, covariance = held_m, linearised(vector_m, covariance, length)[1]
    fixed = settled is not None
    rate = fix.failure_rate if fixed else math.nan
    return Resolved(
        solution.epoch, fixed, vector_m, covariance, fix.ratio, rate, lanes.ambiguities, integers
    )


def _problem(
    solution: FloatSolution,
    settings: BaselineSettings,
    error_cycles: float,
    unused: Sequence[int] = (),
) -> _Problem:
    lanes = form_lanes(solution.arcs, settings.lanes or single_carriers(solution.arcs), unused)
    from_arcs = lanes.differencing @ lanes.from_arcs
    transform = np.zeros((3 + len(from_arcs), len(solution.state)))
    transform[:3, :3], transform[3:, 3:] = np.eye(3), from_arcs
    covariance = solution.variance_factor * transform @ solution.covariance @ transform.T
    inflated_covariance = covariance.copy()
    inflated_covariance[3:, 3:] += error_cycles**2 * lanes.differencing @ lanes.differencing.T
    return _Problem(lanes, transform @ solution.state, covariance, inflated_covariance)


def _is_precise(problem: _Problem) -> bool:
    """Whether the geometric mean of the ambiguities' conditional σ is near an arc's error."""
    count = len(problem.state) - 3
    log_determinant = np.linalg.slogdet(problem.covariance[3:, 3:])[1]
    return bool(log_determinant < 2 * count * np.log(2 * _ARC_ERRORS_CYCLES[-1]))


def _find(
    problem: _Problem, solution: FloatSolution, settings: BaselineSettings, length: Length | None
) -> Fix:
    state, covariance, count = problem.state, problem.inflated_covariance, len(problem.state) - 3
    if settings.fix == "none" or count < _FEWEST_FIXED:
        return no_fix(count)
    if length is not None:
        if settings.fix == "lambda" and not settings.spherical and count <= _MOST_IN_LENGTH_SEARCH:
            fix = _fix_with_length(problem, settings, length)
            if fix.size:
                return fix
        state, covariance = linearised(state, covariance, length)
    floats, covariance, rate = state[3:], covariance[3:, 3:], settings.max_failure_rate
    if settings.fix == "lambda":
        return fix_by_search(floats, covariance, rate, settings.min_ratio)
    if settings.fix != "cascade":
        exact = settings.fix == "bootstrap-exact"
        return fix_by_bootstrap(floats, covariance, rate, exact_weights=exact)
    steps, stage = _cascade_steps(problem.lanes, solution)
    fix = fix_in_stages(steps @ floats, steps @ covariance @ steps.T, stage, rate)
    return fix._replace(combinations=fix.combinations @ steps)


def _fix_with_length(problem: _Problem, settings: BaselineSettings, length: Length) -> Fix:
    """No success rate is known for this search, so the odds of the runner-up stand in for it."""
    count = len(problem.state) - 3
    found = LengthSearch(problem.inflated_covariance, length).best(problem.state)
    if found.odds <= settings.max_failure_rate and passes_ratio_test(
        found, settings.min_ratio, _SIGNIFICANCE
    ):
        return Fix(np.eye(count), found.integers[0], found.odds, found.ratio)
    return no_fix(count, found.ratio)


def _cascade_steps(basis: Lanes, solution: FloatSolution) -> tuple[Floats, Ints]:
    """The cascade's double differences in terms of the problem's, and the stage of each."""
    lanes = form_lanes(solution.arcs, cascade(solution.arcs))
    wanted, given = lanes.differencing @ lanes.from_arcs, basis.differencing @ basis.from_arcs
    steps = wanted[:, np.argmax(given, axis=1)]
    usable = (steps @ given == wanted).all(axis=1)
    stage = [lanes.ambiguities[at].datum[0] for at in np.argmax(lanes.differencing, axis=1)]
    return steps[usable], np.array(stage)[usable]


def _validated(problem: _Problem, solution: FloatSolution, fix: Fix) -> Floats | None:
    """The integer of each double difference (NaN if open), if the fix deserves the name.

    It must pass the acceptance test, settle half of the ambiguities, and leave the vector at
    least half as precise as all integers would.
    """
    if fix.size < _FEWEST_FIXED:
        return None
    misfit, weight = _misfit(problem, fix)
    noise_sum = solution.variance_factor * solution.redundancy
    limit = acceptance_limit(fix.size, _SIGNIFICANCE, noise_sum, solution.redundancy)
    if solution.variance_factor * misfit @ weight @ misfit > limit:
        return None
    settled = fix.values()
    if np.isfinite(settled).sum() < max(_FEWEST_FIXED, settled.size / 2):
        return None
    if fix.size < settled.size:
        whole = Fix(np.eye(settled.size), problem.state[3:], 0.0)
        reached, possible = (
            np.trace(
                condition(problem.state, problem.inflated_covariance, each, slice(3, None))[1][
                    :3, :3
                ]
            )
            for each in (fix, whole)
        )
        if reached > 4 * possible:
            return None
    return settled


def _misfit(problem: _Problem, fix: Fix) -> tuple[Floats, Floats]:
    covariance = fix.combinations @ problem.inflated_covariance[3:, 3:] @ fix.combinations.T
    return fix.combinations @ problem.state[3:] - fix.integers, np.linalg.inv(covariance)


def _suspect_arc(problem: _Problem, settings: BaselineSettings) -> int | None:
    """The arc whose bias, a half cycle say, best explains the misfit of the nearest integers."""
    fix = fix_by_bootstrap(
        problem.state[3:], problem.inflated_covariance[3:, 3:], settings.max_failure_rate
    )
    if fix.size == 0 or settings.fix == "none":
        return None
    misfit, weight = _misfit(problem, fix)
    signatures = fix.combinations @ problem.lanes.differencing @ problem.lanes.from_arcs
    w = np.abs(estimate_errors(misfit, weight, signatures).w)
    return int(np.argmax(w)) if w.max() > _SUSPECT_W else None
