"""One baseline, from two station-days to the answer."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.baseline.differences import SingleDifferences
from gnsscore.baseline.ends import StationPair
from gnsscore.baseline.filter import BaselineFilter, FloatSolution
from gnsscore.baseline.length import Length, project
from gnsscore.baseline.resolve import Resolved, resolve, resolve_session
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.errors import DataError
from gnsscore.gpstime import seconds_since
from gnsscore.layouts import STATION_DAY
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.variables import check

# The troposphere is computed for the approximate height: a third of a millimetre per metre.
_LINEAR_WITHIN_M = 1.0
_MOVES_WITHIN_M = 50.0
# Antennas and their surroundings shift a vector by this much, whatever its formal σ.
_VECTOR_ERROR_M = 0.005
_CONTRADICTION_SIGMAS = 5.0


@dataclass(frozen=True)
class Baseline:
    differences: SingleDifferences
    fixed: bool
    vector_m: Floats
    """Marker B less marker A, Earth-fixed."""
    covariance_m2: Floats
    ratio: float
    time_to_fix_s: float
    """From the first epoch to the first validated fix; NaN if there was none."""
    solutions: list[Resolved]
    """One for a static baseline, otherwise one for each epoch."""
    events: dict[str, int]
    calibrated: bool = True
    """False if the antennas differ and their offsets are not known."""
    contradiction: Notice | None = None
    """Why the given length was not used."""
    warnings: list[Notice] = field(default_factory=list)


def solve_baseline(
    a: xr.Dataset,
    b: xr.Dataset,
    products: DayProducts,
    settings: BaselineSettings,
    maps: xr.Dataset | None = None,
) -> Baseline:
    """B less A from two station-days. ``maps`` give the prior of the ionosphere."""
    for end in (a, b):
        check(end, STATION_DAY, "a station-day")
    pair = StationPair(a, b, products, settings, maps)
    differences = pair.differences()
    rough = _static_filter(differences, settings)
    rough_m = rough.solution().state[:3]
    if np.linalg.norm(rough_m - differences.geometry.vector_m) > _LINEAR_WITHIN_M:
        differences = pair.differences(rough_m)
        rough = _static_filter(differences, settings)
    baseline = _solve(differences, rough, settings)
    return replace(
        baseline, calibrated=pair.calibrated, warnings=[*pair.warnings, *baseline.warnings]
    )


def first_fix(
    differences: SingleDifferences, settings: BaselineSettings, length: Length | None = None
) -> Resolved | None:
    """Run the filter until its integers are first validated."""
    running = BaselineFilter(differences, settings)
    attempts = (resolve(running.solution(), settings, length) for _ in running.run())
    return next((attempt for attempt in attempts if attempt.fixed), None)


def agree(one: Resolved, other: Resolved) -> bool:
    """Whether the double differences that both have fixed at the epoch of ``one`` are the same."""
    known = {
        (each.sv, *each.lane): (each.datum, integer)
        for each, integer in zip(other.ambiguities, other.integers, strict=True)
        if each.first <= one.epoch <= each.last
    }
    offsets: dict[object, float] = {}
    for each, integer in zip(one.ambiguities, one.integers, strict=True):
        datum, expected = known.get((each.sv, *each.lane), (None, np.nan))
        offset = integer - expected
        if np.isfinite(offset) and offsets.setdefault((each.datum, datum), offset) != offset:
            return False
    return True


def _static_filter(differences: SingleDifferences, settings: BaselineSettings) -> BaselineFilter:
    static = BaselineFilter(differences, settings.model_copy(update={"mode": "static"}))
    if not list(static.run()):
        raise DataError("the two stations never share two satellites on the same signals")
    if np.trace(static.solution().covariance[:3, :3]) > _MOVES_WITHIN_M**2:
        raise DataError("the two stations share too few satellites to give a vector")
    return static


def _solve(
    differences: SingleDifferences, static: BaselineFilter, settings: BaselineSettings
) -> Baseline:
    """A given length is first held against the static solution that does not know it."""
    whole = static.solution(every_arc=True)
    free = resolve_session(whole, settings)
    length = Length(settings.length_m, settings.length_sigma_m) if settings.length_m else None
    contradiction = None
    if length is not None and (free.fixed or settings.mode == "static"):
        contradiction = _contradiction(free.vector_m, free.covariance_m2, length)
    if contradiction:
        settings, length = settings.model_copy(update={"fix": "none"}), None
    if settings.mode != "static":
        baseline = _by_epoch(differences, settings, length)
        return replace(baseline, contradiction=contradiction or baseline.contradiction)

    final = resolve_session(whole, settings, length) if settings.length_m else free
    first = first_fix(differences, settings, length) if final.fixed else final
    first = first if first is not None and agree(first, final) else final
    return Baseline(
        differences,
        final.fixed,
        final.vector_m,
        final.covariance_m2,
        final.ratio,
        _elapsed_s(differences, first),
        [final],
        dict(static.events),
        contradiction=contradiction,
        warnings=_slip_warnings(static.events["slips"], whole) if not final.fixed else [],
    )


def _slip_warnings(slips: int, whole: FloatSolution) -> list[Notice]:
    if slips <= max(3, len(whole.arcs) / 20):
        return []
    text = (
        f"{slips} phases jump against the static model: a station may have moved "
        "(try --mode kinematic), or the ionosphere is held too tightly"
    )
    return [Notice("baseline-unsteady", "", text)]


def _by_epoch(
    differences: SingleDifferences, settings: BaselineSettings, length: Length | None
) -> Baseline:
    """The answer is the median epoch, and counts as fixed if half of the epochs are."""
    running = BaselineFilter(differences, settings)
    epochs, objections = [], []
    unfixed = settings.model_copy(update={"fix": "none"})
    for _ in running.run():
        solution = running.solution()
        covariance_m2 = solution.variance_factor * solution.covariance[:3, :3]
        if length and (objection := _contradiction(solution.state[:3], covariance_m2, length)):
            objections.append(objection)
            epochs.append(resolve(solution, unfixed))
        else:
            epochs.append(resolve(solution, settings, length))
    if len(objections) > len(epochs) / 2:
        return replace(_by_epoch(differences, unfixed, None), contradiction=objections[-1])

    fixes = [epoch for epoch in epochs if epoch.fixed]
    fixed = len(fixes) >= len(epochs) / 2
    used = fixes if fixed else epochs
    vectors_m = np.array([epoch.vector_m for epoch in used])
    typical = sorted(used, key=lambda epoch: np.trace(epoch.covariance_m2))[len(used) // 2]
    warnings = []
    if np.linalg.norm(vectors_m - differences.geometry.vector_m, axis=1).max() > _MOVES_WITHIN_M:
        text = (
            f"B strays more than {_MOVES_WITHIN_M:g} m from its mean position, "
            "for which the ranges and the troposphere are computed"
        )
        warnings.append(Notice("rover-strays", "", text))
    return Baseline(
        differences,
        fixed,
        np.median(vectors_m, axis=0),
        typical.covariance_m2,
        float(np.median([epoch.ratio for epoch in fixes])) if fixes else np.nan,
        _elapsed_s(differences, (fixes or epochs)[0]),
        epochs,
        dict(running.events),
        warnings=warnings,
    )


def _contradiction(vector_m: Floats, covariance_m2: Floats, length: Length) -> Notice | None:
    covariance_m2 = covariance_m2 + _VECTOR_ERROR_M**2 * np.eye(3)
    if project(vector_m, covariance_m2, length).cost <= _CONTRADICTION_SIGMAS**2:
        return None
    measured_m = float(np.linalg.norm(vector_m))
    sigma_m = np.sqrt(vector_m @ covariance_m2 @ vector_m) / measured_m
    text = (
        f"the data contradict the length of {length.length_m:.3f} m: they give "
        f"{measured_m:.3f} ± {sigma_m:.3f} m, so nothing is fixed"
    )
    return Notice("length-contradicted", "", text)


def _elapsed_s(differences: SingleDifferences, solution: Resolved) -> float:
    elapsed_s = seconds_since(differences.time[solution.epoch], differences.time[0])
    return float(elapsed_s) if solution.fixed else np.nan
