"""The report's figures in words and tables."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, rms
from gnsscore.report.findings import are_outlying
from gnsscore.report.history import History, Peers, median, peers, runs
from gnsscore.signals import SYSTEM_NAMES

STAGES = ("dcb", "maps", "phase", "baselines", "ephemeris")
STATION_FIGURES = ("coverage", "slips", "multipath_m", "levelling_sigma_m", "residual_sigma_m")
_MOST_REASONS = 4
HONEST_SIGMAS = 3.0
"""An RMS difference of more than this many formal σ is pointed out."""


class Precision(NamedTuple):
    """Medians over the satellites, or the receivers, of one pair of signals."""

    owners: int
    sigma_ns: float
    scatter_ns: float
    worst: str
    """The one that scatters most, by ``worst_scatter_ns``."""
    worst_scatter_ns: float


class Agreement(NamedTuple):
    """How far the satellites, or the receivers, of one pair are from a published product."""

    owners: int
    rms_ns: float
    outliers: list[str]
    rms_without_ns: float
    """The RMS without the outliers."""
    worst: str
    worst_ns: float


@dataclass
class PrecisionRow:
    pair: str
    satellites: Precision | None = None
    receivers: Precision | None = None


@dataclass
class AgreementRow:
    pair: str
    product: str
    note: str
    satellites: Agreement | None = None
    receivers: Agreement | None = None


class StationMedians(NamedTuple):
    name: str
    days: int
    equipment: tuple[str, str]
    figures: dict[str, float]
    """The median of each of ``STATION_FIGURES``."""


class Gap(NamedTuple):
    """Consecutive days on which a station, or ``all``, was not used for one reason."""

    station: str
    reason: str
    days: list[date]


class StageNotes(NamedTuple):
    days: int
    """On how many days the stage gave products."""
    empty_days: int
    """On how many it was asked for and gave none."""
    reasons: list[tuple[str, int]]
    """What it most often left out or failed at, each with the number of days."""
    more_reasons: int


def pair_name(group: Peers) -> str:
    return f"{SYSTEM_NAMES[group.system]} {group.signals}"


def scatter_ns(group: Peers) -> Floats:
    """Each owner's standard deviation over the days; NaN with fewer than two."""
    masked = np.ma.masked_invalid(group.value_ns).std(axis=0, ddof=1)
    enough = np.isfinite(group.value_ns).sum(axis=0) > 1
    return np.where(enough, np.ma.filled(masked, np.nan), np.nan)


def bias_rows(history: History) -> list[PrecisionRow]:
    """Return for each system and pair the median σ and scatter of satellites and of receivers."""
    rows: dict[str, PrecisionRow] = {}
    for group in peers(history.biases):
        row = rows.setdefault(pair_name(group), PrecisionRow(pair_name(group)))
        sigma_ns = float(median(group.sigma_ns.ravel()))
        scatter = scatter_ns(group)
        worst = int(np.argmax(np.nan_to_num(scatter)))
        precision = Precision(
            len(group.owners),
            sigma_ns,
            float(median(scatter)),
            group.owners[worst],
            float(scatter[worst]),
        )
        if group.of_receivers:
            row.receivers = precision
        else:
            row.satellites = precision
    return list(rows.values())


def published_rows(history: History) -> list[AgreementRow]:
    """Return for each pair and product the RMS difference over all days."""
    rows: dict[tuple[str, str], AgreementRow] = {}
    for product, series, gap_note in history.published:
        for group in peers(series):
            pair = pair_name(group)
            row = rows.setdefault((pair, product), AgreementRow(pair, product, gap_note))
            if group.of_receivers:
                row.receivers = _agreement(group)
            else:
                row.satellites = _agreement(group)
    order = [pair_name(group) for group in peers(history.biases)]
    rank = {pair: index for index, pair in enumerate(dict.fromkeys(order))}
    return sorted(rows.values(), key=lambda row: (rank.get(row.pair, len(rank)), row.note))


def _agreement(differences: Peers) -> Agreement:
    middle_ns, outlying = median(differences.value_ns), are_outlying(differences)
    worst = int(np.argmax(np.abs(middle_ns)))
    return Agreement(
        owners=len(differences.owners),
        rms_ns=rms(differences.value_ns),
        outliers=np.array(differences.owners)[outlying.any(axis=0)].tolist(),
        rms_without_ns=rms(differences.value_ns[~outlying]),
        worst=differences.owners[worst],
        worst_ns=float(middle_ns[worst]),
    )


def station_rows(history: History) -> list[StationMedians]:
    """Return medians over the days on which each station was used."""
    figures = {name: median(history.quality(name)) for name in STATION_FIGURES}
    used = Counter(name for day in history.days for name in day.used)
    equipment = {
        n: s.equipment[-1] for day in history.days for n, s in day.stations.items() if s.equipment
    }
    return [
        StationMedians(
            name,
            used[name],
            equipment.get(name, ("", "")),
            {figure: float(values[column]) for figure, values in figures.items()},
        )
        for column, name in enumerate(history.stations)
    ]


def gaps(history: History) -> list[Gap]:
    """Return every stretch of days on which a station was not used, the latest first."""
    missing: dict[tuple[str, str], list[date]] = {}
    for day in history.days:
        whole_day = {"failed": f"the day failed: {day.failures.get('day')}", "not run": "not run"}
        if day.state in whole_day and not day.stations:
            missing.setdefault(("all", whole_day[day.state]), []).append(day.day)
            continue
        for name in history.stations:
            station = day.stations.get(name)
            if station is None or station.why_unused:
                reason = station.why_unused if station else "no observation file was found"
                missing.setdefault((name, str(reason)), []).append(day.day)
    found = [
        Gap(name, reason, run) for (name, reason), days in missing.items() for run in runs(days)
    ]
    return sorted(found, key=lambda gap: (-gap.days[-1].toordinal(), gap.station))


def stage_notes(history: History, stage: str) -> StageNotes:
    reasons: Counter[str] = Counter()
    for day in history.days:
        reasons.update(day.left_out.get(stage, ()))
        if stage in day.failures:
            reasons[f"Failed: {day.failures[stage]}"] += 1
    return StageNotes(
        sum(stage in day.stages for day in history.days),
        sum(stage in day.empty_stages or stage in day.failures for day in history.days),
        reasons.most_common(_MOST_REASONS),
        max(len(reasons) - _MOST_REASONS, 0),
    )


def residual_m(history: History) -> float:
    """Return the median over the days of the code bias solution's post-fit residuals."""
    daily_m = [day.stages.get("dcb", {}).get("residual_sigma_m") for day in history.days]
    return float(median(np.array(daily_m, float)))


def headline_rows(published: list[AgreementRow], pair: str) -> list[AgreementRow]:
    """Choose two products for a pair: those of the same days first, then those with receivers."""
    own = [row for row in published if row.pair == pair and row.satellites]
    return sorted(own, key=lambda row: (bool(row.note), not row.receivers))[:2]


def other_systems(history: History, published: list[AgreementRow]) -> list[AgreementRow]:
    """Return the first compared pair of each system but that of the main pair."""
    first: dict[str, AgreementRow] = {}
    for group in peers(history.biases):
        if rows := headline_rows(published, pair_name(group)):
            first.setdefault(group.system, rows[0])
    main = history.main_pair
    return [row for system, row in first.items() if not main or system != main.system]


def understated(main: PrecisionRow, headline: list[AgreementRow]) -> dict[str, float]:
    """Return how many formal σ the satellites or receivers are from even the nearest product."""
    factors = {}
    for of, own, compared in (
        ("satellites", main.satellites, [row.satellites for row in headline]),
        ("receivers", main.receivers, [row.receivers for row in headline]),
    ):
        least_ns = min((each.rms_without_ns for each in compared if each), default=0.0)
        if own and least_ns > HONEST_SIGMAS * own.sigma_ns > 0:
            factors[of] = least_ns / own.sigma_ns
    return factors
