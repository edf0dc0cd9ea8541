"""The report: one HTML file that holds its own data, style and scripts."""

import base64
import hashlib
import math
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from gnsscore.arrays import Floats
from gnsscore.report import summary
from gnsscore.report.history import Finding, History, Peers, median, peers
from gnsscore.report.packing import numbers, packed
from gnsscore.signals import SYSTEM_NAMES
from gnsscore.words import pluralize

# Daily values that the charts may hold; the tables always cover all. This bounds the file's size.
MOST_BIAS_VALUES = 900_000
MOST_DIFFERENCES = 600_000
MOST_ROWS = 500
LONGEST_TEXT = 400


@dataclass(frozen=True)
class Contents:
    about: dict[str, str]
    """Labels and values for the page's head: store, campaign, software."""
    history: History
    findings: list[Finding]
    close_ups: list[dict[str, Any]] = field(default_factory=list)
    phase: dict[str, Any] | None = None
    baselines: list[dict[str, Any]] = field(default_factory=list)
    other_comparisons: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """Summary rows of the comparisons of ``maps`` and of ``wide_lanes``."""
    warnings: list[str] = field(default_factory=list)


def render(contents: Contents) -> bytes:
    history, assets = contents.history, files("gnsscore.report") / "assets"
    script = "\n".join(
        (assets / name).read_text("utf-8") for name in ("charts.js", "grids.js", "sections.js")
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"figure": _figure, "pluralize": pluralize, "cut": _cut, "brief": _brief}
    gaps = summary.gaps(history)
    data = _chart_data(contents, gaps)
    fix_rates = {
        lane: float(median(np.array(rates, float))) for lane, rates in data["fixed"].items()
    }
    page = environment.from_string((assets / "page.html").read_text("utf-8")).render(
        vars(contents),
        days=history.days,
        states=Counter(day.state for day in history.days),
        foremost=_foremost(contents.findings),
        kinds=Counter(finding.kind for finding in contents.findings),
        stages={stage: summary.stage_notes(history, stage) for stage in summary.STAGES},
        biases=summary.bias_rows(history),
        published=summary.published_rows(history),
        stations=summary.station_rows(history),
        gaps=gaps,
        residual_m=float(median(summary.stage_figure(history, "dcb", "residual_sigma_m"))),
        fix_rates=fix_rates,
        undrawn=len(peers(history.biases)) - len(data["biases"]),
        systems=SYSTEM_NAMES,
        most_rows=MOST_ROWS,
        style=(assets / "style.css").read_text("utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=packed(data),
    )
    return page.encode("utf-8", "replace")


def _foremost(findings: list[Finding]) -> list[Finding]:
    """For the first screen: the kinds take turns, so that many of one do not hide another."""
    turns: Counter[str] = Counter()
    ranked = []
    for index, finding in enumerate(findings):
        turns[finding.kind] += 1
        ranked.append((turns[finding.kind], index))
    return [findings[index] for index in sorted(index for _, index in sorted(ranked)[:5])]


def _figure(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form).replace("-", "−")


def _brief(product: str) -> str:
    """Of an IGS long name, the maker and the content."""
    return re.sub(r"^(\w{10})_.*_(\w{3})\.\w{3}(\.gz)?$", r"\1 \2", product)


def _cut(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"


def _chart_data(contents: Contents, gaps: list[tuple[str, str, list[date]]]) -> dict[str, Any]:
    history = contents.history
    days = [day.day for day in history.days]
    differences = [(p.product, group) for p in history.published for group in peers(p.series)]
    biases = peers(history.biases)
    return {
        "days": [day.isoformat() for day in days],
        "systems": SYSTEM_NAMES,
        "stations": history.stations,
        "quality": {name: numbers(history.quality(name).T, 3) for name in summary.STATION_FIGURES},
        "gaps": [[name, _cut(why), (run[0] - days[0]).days, len(run)] for name, why, run in gaps],
        "biases": [
            _series(biases[index], days)
            | {
                "sigma": _on_days(
                    biases[index], biases[index].sigma_ns, days, 2 if len(days) > 31 else 3
                )
            }
            | {"scatter": numbers(summary.scatter_ns(biases[index]), 3)}
            for index in _affordable(biases, len(days), MOST_BIAS_VALUES)
        ],
        "differences": [
            _series(differences[index][1], days) | {"product": differences[index][0]}
            for index in _affordable([g for _, g in differences], len(days), MOST_DIFFERENCES)
        ],
        "closeUps": contents.close_ups,
        "phase": contents.phase,
        "fixed": {
            lane: numbers(100 * summary.stage_figure(history, "phase", f"{lane}_lane_fix_rate"), 1)
            for lane in ("wide", "narrow")
        },
    }


def _affordable(groups: list[Peers], days: int, budget: int) -> list[int]:
    """The groups that fit. Every system's first pair comes before any system's second."""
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


def _series(group: Peers, days: list[date]) -> dict[str, Any]:
    return {
        "pair": summary.pair_name(group),
        "of": "receivers" if group.of_receivers else "satellites",
        "owners": group.owners,
        "value": _on_days(group, group.value_ns, days, 2),
    }


def _on_days(group: Peers, values: Floats, days: list[date], decimals: int) -> Any:
    """(owner, day) over the whole range."""
    spread = np.full((len(group.owners), len(days)), np.nan)
    spread[:, [(day - days[0]).days for day in group.days]] = values.T
    return numbers(spread, decimals)
