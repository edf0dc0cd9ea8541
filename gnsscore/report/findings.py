"""What needs an operator's attention in a range of days."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Literal, NamedTuple, get_args

import numpy as np

from gnsscore.arrays import Bools, Floats
from gnsscore.notices import as_notice
from gnsscore.report.history import (
    Finding,
    FindingKind,
    History,
    Peers,
    ReferenceDifferences,
    median,
    peers,
    runs,
)
from gnsscore.report.steps import find_steps
from gnsscore.signals import SYSTEM_NAMES
from gnsscore.words import pluralize

# In median absolute deviations: five σ of a normal distribution.
OUTLIER_DEVIATIONS = 7.4
SMALLEST_OUTLIER_NS = {"satellite": 0.75, "receiver": 2.0}
WEAK_SIGMA_NS = 0.5
WEAK_FACTOR = 2.0
BAD_FACTOR = 3.0
LEAST_USUAL_COVERAGE = 2 / 3
LEAST_WEIGHT = 0.1
LEAST_FIX_RATE = 0.8


class _QualityLimit(NamedTuple):
    quality: str
    floor: float
    """A value below this is harmless, however unusual."""
    wording: str


_QUALITY_LIMITS = (
    _QualityLimit("slips", 100, "{:.0f} cycle slips (usually {:.0f})"),
    _QualityLimit("multipath_m", 0.5, "multipath {:.2f} m (usually {:.2f})"),
    _QualityLimit("levelling_sigma_m", 0.1, "levelling σ {:.2f} m (usually {:.2f})"),
    _QualityLimit("residual_sigma_m", 0.3, "residuals {:.2f} m (usually {:.2f})"),
)
_NamesKey = Literal["moved", "integers_disagree", "suspect"]
_USUAL_DAYS = 10
# A station with more bad spells than this has a finding for its last one only.
_MOST_STRETCHES = 2


def find(history: History, since: date = date.min) -> list[Finding]:
    """Return the findings, the gravest kind first and within a kind the latest day first.

    The days before ``since`` only tell what is usual.
    """
    findings = [
        *_failed_days(history),
        *_empty_stages(history, since),
        *_low_fix_rates(history, since),
        *find_steps(history),
        *_outliers(history.published),
        *_excluded_stations(history, since),
        *_bad_stations(history, since),
        *_named_by_checks(history, since),
        *_weak_days(history, since),
    ]
    return gravest_first(finding for finding in findings if finding.day >= since)


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    kinds = get_args(FindingKind)
    return sorted(findings, key=lambda f: (kinds.index(f.kind), -f.day.toordinal(), f.subject))


def _lasting(run: list[date]) -> str:
    return f" ({len(run)} days, to {run[-1]})" if len(run) > 1 else ""


def _failed_days(history: History) -> Iterator[Finding]:
    for day in history.days:
        for stage, cause in day.failures.items():
            what = {"day": "the day", "latest": "the latest attempt"}.get(
                stage, f"the {stage} stage"
            )
            yield Finding(day.day, "failed", "", f"{what} failed: {cause}")
    for run in runs(day.day for day in history.days if day.state == "not run"):
        yield Finding(run[0], "failed", "", f"not run{_lasting(run)}")


def _empty_stages(history: History, since: date) -> Iterator[Finding]:
    causes: dict[str, dict[date, Sequence[str]]] = {}
    for day in (day for day in history.days if day.day >= since):
        for stage in day.empty_stages:
            causes.setdefault(stage, {})[day.day] = day.left_out.get(stage, ())
    for stage, by_day in causes.items():
        for run in runs(by_day):
            cause = next((as_notice(line).text for line in by_day[run[0]]), "too few data")
            text = f"the {stage} stage gave nothing: {cause}"
            yield Finding(run[0], "no-product", "", text + _lasting(run))


def _low_fix_rates(history: History, since: date) -> Iterator[Finding]:
    for lane, rates in history.fix_rates.items():
        by_day = dict(zip((day.day for day in history.days), rates.tolist(), strict=True))
        for run in runs(d for d, rate in by_day.items() if rate < LEAST_FIX_RATE and d >= since):
            least = min(by_day[day] for day in run)
            text = f"the {lane} lanes are weak, with as few as {least:.0%} of them fixed"
            yield Finding(run[0], "fix-rate", "", text + _lasting(run))


def are_outlying(differences: Peers) -> Bools:
    """Which differences (day, owner) lie far outside the scatter of that day's others."""
    value_ns = differences.value_ns
    deviation_ns = np.abs(value_ns - median(value_ns, axis=1)[:, None])
    limit_ns = np.fmax(
        SMALLEST_OUTLIER_NS["receiver" if differences.of_receivers else "satellite"],
        OUTLIER_DEVIATIONS * median(deviation_ns, axis=1),
    )
    outlying: Bools = np.minimum(deviation_ns, np.abs(value_ns)) > limit_ns[:, None]
    return outlying


def _outliers(published: list[ReferenceDifferences]) -> Iterator[Finding]:
    """One finding for each owner, dated by the last day on which it lies out."""
    found: dict[str, tuple[int, date, str]] = {}
    current = (product for product in published if not product.gap_note)
    for name, group in ((p.product, group) for p in current for group in peers(p.series)):
        outlying = are_outlying(group)
        for column in np.flatnonzero(outlying.any(axis=0)):
            rows, owner = np.flatnonzero(outlying[:, column]), group.owners[column]
            compared = int(np.isfinite(group.value_ns[:, column]).sum())
            text = (
                f"{SYSTEM_NAMES[group.system]} {group.signals} is "
                f"{np.median(group.value_ns[rows, column]):+.2f} ns from {name}"
            ) + f" on {rows.size} of {compared} days" * (compared > 1)
            if rows.size > found.get(owner, (0,))[0]:
                found[owner] = rows.size, group.days[rows[-1]], text
    for owner, (_, day, text) in found.items():
        yield Finding(day, "outlier", owner, text)


def _excluded_stations(history: History, since: date) -> Iterator[Finding]:
    """Report each station that a network solution left out, once for consecutive days."""
    causes: dict[str, dict[date, str]] = {}
    for day in (day for day in history.days if day.day >= since):
        for name, station in day.stations.items():
            if station.excluded:
                causes.setdefault(name, {})[day.day] = "; ".join(station.excluded.values())
    for name, by_day in causes.items():
        for run in runs(by_day):
            yield Finding(run[0], "station", name, by_day[run[0]] + _lasting(run))


def _usual(values: Floats) -> Floats:
    """For each day, the median of the days before it."""
    before = [values[max(0, n - _USUAL_DAYS) : n] for n in range(1, len(values))]
    return np.array([np.full(values.shape[1:], np.nan), *map(median, before)])


def _bad_stations(history: History, since: date) -> Iterator[Finding]:
    """Compare each station with its own past. Consecutive days make one finding."""
    if not history.stations:
        return
    problems: dict[tuple[int, int], list[str]] = {}

    def record_problem(where: Bools, wording: str, *figures: Floats) -> None:
        for row, column in np.argwhere(where).tolist():
            text = wording.format(*(values[row, column] for values in figures))
            problems.setdefault((column, row), []).append(text)

    for limit in _QUALITY_LIMITS:
        usual = _usual(values := history.quality(limit.quality))
        bad = values > np.maximum(BAD_FACTOR * usual, limit.floor)
        record_problem(bad, limit.wording, values, usual)
    usual = _usual(coverage := history.quality("coverage"))
    # A station without a past is held against the day's other stations.
    expected = np.where(np.isnan(usual), median(coverage, axis=1)[:, None], usual)
    short = coverage < LEAST_USUAL_COVERAGE * expected
    record_problem(short, "data for {:.0%} of the day (expected {:.0%})", coverage, expected)
    weight = history.quality("weight")
    record_problem(weight < LEAST_WEIGHT, "fits so badly that it has a weight of {:.2f}", weight)
    for row, day in enumerate(history.days):
        for column, name in enumerate(history.stations if day.stages else []):
            record = day.stations.get(name)
            if record and record.dropped:
                problems[column, row] = [f"dropped: {record.dropped}"]
            elif not record and np.isfinite(usual[row, column]):
                problems[column, row] = ["no data"]

    by_station: dict[int, dict[date, list[str]]] = {}
    for (column, row), texts in sorted(problems.items()):
        by_station.setdefault(column, {})[history.days[row].day] = texts
    for column, days in by_station.items():
        stretches = runs(day for day in days if day >= since)
        for run in stretches[-1:] if len(stretches) > _MOST_STRETCHES else stretches:
            text = ", ".join(days[run[0]]) + f"; the problems last until {run[-1]} at least" * (
                len(run) > 1
            )
            if len(stretches) > _MOST_STRETCHES:
                text += f"; {len(stretches) - 1} earlier spells since {stretches[0][0]}"
            yield Finding(run[0], "station", history.stations[column], text)


def _named_by_checks(history: History, since: date) -> Iterator[Finding]:
    """The stations and satellites that the optional stages name in their summaries."""
    checks: tuple[tuple[str, _NamesKey, FindingKind, str], ...] = (
        ("baselines", "moved", "station", "its baselines disagree with its given position"),
        (
            "baselines",
            "integers_disagree",
            "station",
            "its baselines' integers are not the network's",
        ),
        ("ephemeris", "suspect", "outlier", "its broadcast orbit or clock is off"),
    )
    for stage, key, kind, wording in checks:
        days: dict[str, list[date]] = {}
        for day in (day for day in history.days if day.day >= since):
            for subject in day.stages.get(stage, {}).get(key, ()):
                days.setdefault(subject, []).append(day.day)
        for subject, found in days.items():
            for run in runs(found):
                yield Finding(run[0], kind, subject, wording + _lasting(run))


def _weak_days(history: History, since: date) -> Iterator[Finding]:
    """Judge each day by the σ of the satellites on the best-observed pair of two bands."""
    main = history.main_pair
    if main is None:
        return
    sigma_ns = dict(zip(main.days, median(main.sigma_ns, axis=1).tolist(), strict=True))
    usual_ns = float(median(np.array(list(sigma_ns.values()))))
    stations = {day.day: len(day.used) for day in history.days}
    limit_ns = min(WEAK_SIGMA_NS, WEAK_FACTOR * usual_ns)
    for run in runs(
        day for day, value_ns in sigma_ns.items() if value_ns > limit_ns and day >= since
    ):
        usually = f" (usually {usual_ns:.2f})" if sigma_ns[run[0]] > 1.5 * usual_ns else ""
        text = (
            f"weakly determined: the satellites have a σ of {sigma_ns[run[0]]:.2f} ns{usually} "
            f"from {pluralize(stations[run[0]], 'station')}"
        )
        yield Finding(run[0], "weak-day", "", text + _lasting(run))
