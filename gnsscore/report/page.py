"""The report: one HTML file that holds its own data, style and scripts."""

import base64
import hashlib
import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from importlib.resources import files
from typing import TypedDict

import jinja2
import numpy as np

from gnsscore.arrays import Floats
from gnsscore.compare.rows import MapSummary, WideLaneSummary
from gnsscore.notices import Notice
from gnsscore.report import station_tec, summary
from gnsscore.report.day_detail import DayDetail
from gnsscore.report.ephemeris import EphemerisHistory
from gnsscore.report.history import Finding, History, Peers, peers
from gnsscore.report.inputs import Inputs
from gnsscore.report.packing import Numbers, numbers, packed
from gnsscore.report.phase import BaselineHistory, PhaseCharts, wide_lane_scatter_cycles
from gnsscore.report.station_tec import TecCheck
from gnsscore.signals import SYSTEM_NAMES
from gnsscore.words import pluralize

# Daily values that the charts may hold; the tables always cover all. This bounds the file's size.
MOST_BIAS_VALUES = 900_000
MOST_DIFFERENCES = 600_000
MOST_ROWS = 500
LONGEST_TEXT = 400


@dataclass(frozen=True)
class ReportContents:
    about: dict[str, str]
    """Labels and values for the page's head: store, campaign, software."""
    history: History
    findings: list[Finding]
    day_details: list[DayDetail] = field(default_factory=list)
    phase: PhaseCharts | None = None
    baselines: list[BaselineHistory] = field(default_factory=list)
    map_comparison: list[MapSummary] = field(default_factory=list)
    wide_lane_comparison: list[WideLaneSummary] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    ephemerides: list[EphemerisHistory] = field(default_factory=list)
    tec_checks: list[TecCheck] = field(default_factory=list)
    inputs: Inputs = field(default_factory=Inputs)
    reference_files: dict[str, list[str]] = field(default_factory=dict)
    """By the name of their product."""
    exclude: list[str] = field(default_factory=list)
    """The names that take no part in the figures of the biases."""
    is_dependent: bool = False
    """Whether published maps or biases went into the estimates."""


class _SeriesChart(TypedDict):
    pair: str
    of: str
    owners: list[str]
    value: Numbers


class _BiasChart(_SeriesChart):
    sigma: Numbers
    scatter: Numbers


class _DifferenceChart(_SeriesChart):
    product: str


class _ChartData(TypedDict):
    """What the page's script draws."""

    days: list[str]
    systems: dict[str, str]
    stations: list[str]
    quality: dict[str, Numbers]
    gaps: list[tuple[str, str, int, int]]
    """Station, reason, index of the first day, and number of days."""
    biases: list[_BiasChart]
    differences: list[_DifferenceChart]
    dayDetails: list[DayDetail]
    phase: PhaseCharts | None
    fixed: dict[str, Numbers]
    tecChecks: list[tuple[str, str, Numbers, Numbers]]
    """Day, station, percentage of negative TEC, and jump at midnight."""
    tecLimits: tuple[float, float]
    ephemerides: list[tuple[str, Numbers, Numbers]]
    """Satellite, RMS range error, and that of its worst day."""


def render(contents: ReportContents) -> bytes:
    history, assets = contents.history, files("gnsscore.report") / "assets"
    script = "\n".join(
        (assets / name).read_text("utf-8") for name in ("charts.js", "grids.js", "sections.js")
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"figure": _figure, "pluralize": pluralize, "cut": _cut}
    gaps = summary.gaps(history)
    data = _chart_data(contents, gaps)
    biases, published = summary.bias_rows(history), summary.published_rows(history)
    main = next((row for row in biases if row.satellites), None)
    headline = summary.headline_rows(published, main.pair) if main else []
    fix_rates = {lane: rates[np.isfinite(rates)] for lane, rates in history.fix_rates.items()}
    page = environment.from_string((assets / "page.html").read_text("utf-8")).render(
        vars(contents),
        days=history.days,
        states=Counter(day.state for day in history.days),
        first_screen=_first_screen(contents.findings),
        kinds=Counter(finding.kind for finding in contents.findings),
        stages={stage: summary.stage_notes(history, stage) for stage in summary.STAGES},
        biases=biases,
        published=published,
        main=main,
        headline=headline,
        understated=summary.understated(main, headline) if main else {},
        other_systems=summary.other_systems(history, published),
        lane_scatter=wide_lane_scatter_cycles(contents.phase["series"] if contents.phase else {}),
        tec=station_tec.summarise(contents.tec_checks),
        high_deg=station_tec.HIGH_DEG,
        stations_a_day=sorted({len(day.used) for day in history.days if day.stages}),
        stations=summary.station_rows(history),
        gaps=gaps,
        excluded=sum(bool(s.excluded) for day in history.days for s in day.stations.values()),
        residual_m=summary.residual_m(history),
        fix_rates={n: (np.median(r), r.min()) if r.size else None for n, r in fix_rates.items()},
        undrawn=len(peers(history.biases)) - len(data["biases"]),
        systems=SYSTEM_NAMES,
        most_rows=MOST_ROWS,
        style=(assets / "style.css").read_text("utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=packed(data),
    )
    return page.encode("utf-8", "replace")


def _first_screen(findings: list[Finding]) -> list[Finding]:
    """Choose five findings. The kinds take turns, so that many of one do not hide another."""
    turns: Counter[str] = Counter()
    ranked = []
    for index, finding in enumerate(findings):
        turns[finding.kind] += 1
        ranked.append((turns[finding.kind], index))
    return [findings[index] for index in sorted(index for _, index in sorted(ranked)[:5])]


def _figure(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form).replace("-", "−")


def _cut(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"


def _chart_data(contents: ReportContents, gaps: list[summary.Gap]) -> _ChartData:
    history = contents.history
    days = [day.day for day in history.days]
    differences = [(p.product, group) for p in history.published for group in peers(p.series)]
    biases = peers(history.biases)
    return {
        "days": [day.isoformat() for day in days],
        "systems": SYSTEM_NAMES,
        "stations": history.stations,
        "quality": {name: numbers(history.quality(name).T, 3) for name in summary.STATION_FIGURES},
        "gaps": [(name, _cut(why), (run[0] - days[0]).days, len(run)) for name, why, run in gaps],
        "biases": [
            _bias_chart(biases[index], days)
            for index in _within_budget(biases, len(days), MOST_BIAS_VALUES)
        ],
        "differences": [
            {**_series(differences[index][1], days), "product": differences[index][0]}
            for index in _within_budget([g for _, g in differences], len(days), MOST_DIFFERENCES)
        ],
        "dayDetails": contents.day_details,
        "phase": contents.phase,
        "fixed": {lane: numbers(100 * rates, 1) for lane, rates in history.fix_rates.items()},
        "tecChecks": [
            (str(c.day), c.station, numbers(100 * c.negative_share, 1), numbers(c.jump_tecu, 2))
            for c in contents.tec_checks
        ],
        "tecLimits": (100 * station_tec.MOST_NEGATIVE_SHARE, station_tec.LARGEST_JUMP_TECU),
        "ephemerides": [
            (row.sv, numbers(row.rms_m, 2), numbers(row.worst_m, 2))
            for row in sorted(contents.ephemerides)
        ],
    }


def _bias_chart(group: Peers, days: list[date]) -> _BiasChart:
    return {
        **_series(group, days),
        "sigma": _on_days(group, group.sigma_ns, days, 2 if len(days) > 31 else 3),
        "scatter": numbers(summary.scatter_ns(group), 3),
    }


def _within_budget(groups: list[Peers], days: int, budget: int) -> list[int]:
    """Choose the groups to draw. Every system's first pair comes before any system's second."""
    turns: Counter[tuple[str, bool]] = Counter()
    ranked = []
    for index, group in enumerate(groups):
        turns[group.system, group.of_receivers] += 1
        ranked.append((group.of_receivers, turns[group.system, group.of_receivers], index))
    taken = []
    for *_, index in sorted(ranked, key=lambda rank: (rank[1] * (1 + 2 * rank[0]), rank[2])):
        if (cost := days * len(groups[index].owners)) <= budget:
            budget -= cost
            taken.append(index)
    return sorted(taken)


def _series(group: Peers, days: list[date]) -> _SeriesChart:
    return {
        "pair": summary.pair_name(group),
        "of": "receivers" if group.of_receivers else "satellites",
        "owners": group.owners,
        "value": _on_days(group, group.value_ns, days, 2),
    }


def _on_days(group: Peers, values: Floats, days: list[date], decimals: int) -> Numbers:
    """Spread the values over the whole range, as (owner, day)."""
    spread = np.full((len(group.owners), len(days)), np.nan)
    spread[:, [(day - days[0]).days for day in group.days]] = values.T
    return numbers(spread, decimals)
