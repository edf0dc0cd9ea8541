"""Steps in the daily biases of satellites and receivers."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np

from gnsscore.arrays import Floats, robust_sigma
from gnsscore.report.history import Finding, History, Peers, median, peers
from gnsscore.signals import SYSTEM_NAMES
from gnsscore.spacecraft_names import SpacecraftName
from gnsscore.words import pluralize

SMALLEST_STEP_NS = 0.6
STEP_SIGMAS = 6.0
FORMAL_SIGMAS = 4.0
DAYS_BEFORE = 7
# Fewer day-to-day changes than this say nothing of their scatter.
_FEWEST_CHANGES = 8
_FEWEST_FOR_COMMON_MODE = 4


class _Change(NamedTuple):
    size_ns: float
    signals: str
    since: date
    """The last day before it that has a value."""
    course: Literal["stays", "returns", "open"]


def find_steps(history: History) -> Iterator[Finding]:
    """Yield one finding for each satellite or station and day, however many pairs moved."""
    changes: dict[tuple[date, str], list[_Change]] = {}
    for group in peers(history.biases):
        for day, owner, change in _changes(group):
            changes.setdefault((day, owner), []).append(change)
    for (day, owner), found in changes.items():
        largest = max(found, key=lambda change: (change.course != "returns", abs(change.size_ns)))
        wording = {
            "stays": "stepped by {:+.2f} ns",
            "returns": "was off by {:+.2f} ns for one day",
            "open": "jumped by {:+.2f} ns (no later day confirms it yet)",
        }
        text = f"{largest.signals} {wording[largest.course].format(largest.size_ns)}"
        if len(found) > 1:
            text += f", with {pluralize(len(found) - 1, 'more pair')}"
        if owner in history.stations:
            text += f"; {_equipment_change(history, owner, largest.since, day)}"
        elif handover := _reassignment(history, owner, largest.since, day):
            text += f"; {handover}"
        yield Finding(day, "outlier" if largest.course == "returns" else "step", owner, text)


def _changes(group: Peers) -> Iterator[tuple[date, str, _Change]]:
    value_ns = _without_common_mode(group.value_ns) if group.of_receivers else group.value_ns
    pooled_ns = _scatter_ns(np.diff(value_ns, axis=0))
    # A day that was weakly determined may scatter that much more.
    weakness = np.fmax(group.sigma_ns / np.maximum(median(group.sigma_ns), 1e-6), 1.0)
    signals = f"{SYSTEM_NAMES[group.system]} {group.signals}"
    for column, owner in enumerate(group.owners):
        known = np.flatnonzero(np.isfinite(value_ns[:, column]))
        values_ns = value_ns[known, column]
        scatter_ns = np.fmax(pooled_ns, _scatter_ns(np.diff(values_ns)))
        if np.isnan(scatter_ns):
            scatter_ns = np.min(group.sigma_ns[known, column], initial=np.inf)
        limit_ns = max(SMALLEST_STEP_NS, STEP_SIGMAS * scatter_ns) * weakness[known, column]
        if not group.of_receivers:
            # A receiver's σ is mostly the shell's height, which is the same every day.
            limit_ns = np.fmax(limit_ns, FORMAL_SIGMAS * group.sigma_ns[known, column])
        for index, size_ns, course in _scan(values_ns, limit_ns):
            since = group.days[known[index - 1]]
            yield group.days[known[index]], owner, _Change(size_ns, signals, since, course)


def _without_common_mode(value_ns: Floats) -> Floats:
    """An error of the day's ionosphere moves all receivers alike, and is no step of theirs."""
    change_ns = np.diff(value_ns, axis=0, prepend=value_ns[:1])
    enough = np.isfinite(change_ns).sum(axis=1) >= _FEWEST_FOR_COMMON_MODE
    common_ns: Floats = np.cumsum(np.where(enough, median(change_ns, axis=1), 0.0))
    return value_ns - common_ns[:, None]


def _scatter_ns(change_ns: Floats) -> float:
    """Estimate the scatter of a single day from the changes between days."""
    enough = np.isfinite(change_ns).sum() >= _FEWEST_CHANGES
    return robust_sigma(change_ns) / 2**0.5 if enough else float("nan")


def _scan(
    values_ns: Floats, limit_ns: Floats
) -> Iterator[tuple[int, float, Literal["stays", "returns", "open"]]]:
    """Find values that leave the level of the days before. The next tells if that lasts."""
    start, spikes = 0, set[int]()
    for index in (np.flatnonzero(np.abs(np.diff(values_ns)) > limit_ns[1:] / 2) + 1).tolist():
        before = [n for n in range(max(start, index - DAYS_BEFORE), index) if n not in spikes]
        level_ns = np.median(values_ns[before])
        limit = max(limit_ns[index], limit_ns[before].min())
        after_ns = values_ns[index : index + 3] - level_ns
        if abs(after_ns[0]) < limit:
            continue
        if after_ns.size == 1:
            yield index, float(after_ns[0]), "open"
        elif after_ns[1] / after_ns[0] > 0.5:
            start = index
            yield index, float(np.median(after_ns)), "stays"
        else:
            spikes.add(index)
            yield index, float(after_ns[0]), "returns"


def _reassignment(history: History, sv: str, since: date, until: date) -> str:
    """Name the two spacecraft if the PRN changed hands. On the day itself it has neither."""

    def spacecraft(day: date, margin_days: int) -> SpacecraftName:
        own = history.biases.spacecraft_of(sv, day)
        return own if own.svn else history.biases.spacecraft_of(sv, day + timedelta(margin_days))

    old, new = spacecraft(since, -1), spacecraft(until, 1)
    if not old.svn or not new.svn or old.svn == new.svn:
        return ""
    return f"the PRN was reassigned from {old.svn} ({old.block}) to {new.svn} ({new.block})"


def _equipment_change(history: History, station: str, since: date, until: date) -> str:
    days = (day for day in history.days if since <= day.day <= until and station in day.stations)
    setups = [setup for day in days for setup in day.stations[station].equipment]
    first, last = (setups[0], setups[-1]) if setups else (("", ""), ("", ""))
    changes = [
        f"the {part} changed from {old or 'none named'} to {new or 'none named'}"
        for part, old, new in zip(("receiver", "antenna"), first, last, strict=True)
        if old != new
    ]
    return " and ".join(changes) or "the headers show no change of receiver or antenna"
