"""The report's figures in words and tables."""

from collections import Counter
from datetime import date
from typing import Any

import numpy as np

from gnsscore.arrays import Floats, rms
from gnsscore.report.findings import are_outlying
from gnsscore.report.history import History, Peers, median, peers, runs
from gnsscore.signals import SYSTEM_NAMES

STAGES = ("dcb", "maps", "phase", "baselines")
STATION_FIGURES = ("coverage", "slips", "multipath_m", "levelling_sigma_m", "residual_sigma_m")


def pair_name(group: Peers) -> str:
    return f"{SYSTEM_NAMES[group.system]} {group.signals}"


def scatter_ns(group: Peers) -> Floats:
    """Each owner's standard deviation over the days; NaN with fewer than two."""
    masked = np.ma.masked_invalid(group.value_ns).std(axis=0, ddof=1)
    enough = np.isfinite(group.value_ns).sum(axis=0) > 1
    return np.where(enough, np.ma.filled(masked, np.nan), np.nan)


def bias_rows(history: History) -> list[dict[str, Any]]:
    """For each system and pair: the median σ and scatter of satellites and of receivers."""
    rows: dict[str, dict[str, Any]] = {}
    for group in peers(history.biases):
        row = rows.setdefault(pair_name(group), {"pair": pair_name(group)})
        row["receivers" if group.of_receivers else "satellites"] = {
            "count": len(group.owners),
            "sigma_ns": float(median(group.sigma_ns.ravel())),
            "scatter_ns": float(median(scatter_ns(group))),
        }
    return list(rows.values())


def published_rows(history: History) -> list[dict[str, Any]]:
    """For each pair and product: the RMS difference over all days."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for product in history.published:
        for group in peers(product.series):
            labels = {
                "pair": pair_name(group),
                "product": product.product,
                "note": product.stands_in,
            }
            middle_ns, outlying = median(group.value_ns), are_outlying(group)
            worst = int(np.argmax(np.abs(middle_ns)))
            row = rows.setdefault((pair_name(group), product.product), labels)
            row["receivers" if group.of_receivers else "satellites"] = {
                "count": len(group.owners),
                "rms_ns": rms(group.value_ns),
                "outliers": np.array(group.owners)[outlying.any(axis=0)].tolist(),
                "rms_without_ns": rms(group.value_ns[~outlying]),
                "worst": group.owners[worst],
                "worst_ns": float(middle_ns[worst]),
            }
    order = [pair_name(group) for group in peers(history.biases)]
    rank = {pair: index for index, pair in enumerate(dict.fromkeys(order))}
    return sorted(rows.values(), key=lambda row: (rank.get(row["pair"], len(rank)), row["note"]))


def station_rows(history: History) -> list[dict[str, Any]]:
    """Medians over the days on which each station was used."""
    figures = {name: median(history.quality(name)) for name in STATION_FIGURES}
    used = Counter(name for day in history.days for name in day.used)
    equipment = {
        n: s.equipment[-1] for day in history.days for n, s in day.stations.items() if s.equipment
    }
    return [
        {"name": name, "days": used[name], "equipment": equipment.get(name, ("", ""))}
        | {figure: float(values[column]) for figure, values in figures.items()}
        for column, name in enumerate(history.stations)
    ]


def gaps(history: History) -> list[tuple[str, str, list[date]]]:
    """Station, reason and days, for every stretch of days on which a station was not used."""
    missing: dict[tuple[str, str], list[date]] = {}
    for day in history.days:
        whole_day = {"failed": f"the day failed: {day.failures.get('day')}", "not run": "not run"}
        if day.state in whole_day and not day.stations:
            missing.setdefault(("all", whole_day[day.state]), []).append(day.day)
            continue
        for name in history.stations:
            station = day.stations.get(name)
            if station is None or station.dropped:
                reason = station.dropped if station else "no observation file was found"
                missing.setdefault((name, str(reason)), []).append(day.day)
    found = [(name, reason, run) for (name, reason), days in missing.items() for run in runs(days)]
    return sorted(found, key=lambda gap: (-gap[2][-1].toordinal(), gap[0]))


def stage_notes(history: History, stage: str) -> dict[str, Any]:
    """On how many days a stage gave products, and what it left out or failed at, with the days."""
    reasons: Counter[str] = Counter()
    for day in history.days:
        reasons.update(f"Left out: {line}" for line in day.left_out.get(stage, ()))
        if stage in day.failures:
            reasons[f"Failed: {day.failures[stage]}"] += 1
    return {
        "days": sum(stage in day.stages for day in history.days),
        "reasons": reasons.most_common(6),
    }


def stage_figure(history: History, stage: str, name: str) -> Floats:
    """One figure of a stage's summary on each day."""
    return np.array([day.stages.get(stage, {}).get(name) for day in history.days], dtype=float)
