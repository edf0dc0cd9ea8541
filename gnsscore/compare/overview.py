"""A comparison in few words: its main figures, or else why it has none."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import TypedDict, TypeVar

import xarray as xr

from gnsscore.compare.centres import product_names
from gnsscore.compare.day_biases import excluded_rows
from gnsscore.compare.references import Reference
from gnsscore.compare.rows import (
    ALL_DAYS,
    CodeBiasSummary,
    ComparisonTables,
    MapSummary,
    WideLaneSummary,
)
from gnsscore.signals import CLOCK_SIGNALS, SYSTEM_NAMES, SYSTEMS

_Summary = TypeVar("_Summary", CodeBiasSummary, MapSummary, WideLaneSummary)
_Biases = TypeVar("_Biases", CodeBiasSummary, WideLaneSummary)
_ROWS_PER_SYSTEM = 2
_MOST_PRODUCTS_DESCRIBED = 6


class OverviewRow(TypedDict):
    of: str
    reference: str
    day: str
    rms: str
    over: str
    receivers: str


def overall(rows: Sequence[_Summary], names: Mapping[str, str]) -> list[_Summary]:
    """Keep the row over all days of each product and pair that has one, and else all its rows."""

    def key(row: _Summary) -> tuple[object, ...]:
        return names.get(row["reference"]), row.get("system"), row.get("signals")

    summed = {key(row) for row in rows if row["day"] == ALL_DAYS}
    return [row for row in rows if row["day"] == ALL_DAYS or key(row) not in summed]


def overview(
    tables: ComparisonTables, files: Sequence[Reference], days: Sequence[date]
) -> list[OverviewRow]:
    """Return the RMS differences of each system's main pairs, of its wide lanes, and of maps."""
    names = product_names(files)
    current = {names[file.name] for file in files if _covers_any(file, days)}
    # The rows of a system begin with the pair that the most stations track.
    tracked = {row["system"]: row["signals"] for row in reversed(tables["code_biases"])}

    def row_of(row: _Summary, what: str, rms: str, over: str, receivers: str = "") -> OverviewRow:
        name = names[row["reference"]]
        name += ", of other days" * (name not in current)
        return OverviewRow(
            of=what, reference=name, day=row["day"], rms=rms, over=over, receivers=receivers
        )

    def main_rows(rows: Sequence[_Biases], leading: Mapping[str, str]) -> list[_Biases]:
        """Products of the same days come first, and among them those with receivers."""
        return _main_pairs(
            overall(rows, names),
            leading,
            lambda row: (names[row["reference"]] not in current, not row.get("receivers")),
        )

    rows = [
        row_of(
            row,
            f"{SYSTEM_NAMES[row['system']]} {row['signals']}",
            f"{row['satellite_rms_ns']:.2f} ns",
            f"{row['satellites']} satellites",
            f"{row['receiver_rms_ns']:.2f} ns over {row['receivers']}" if row["receivers"] else "",
        )
        for row in main_rows(tables["code_biases"], tracked)
    ]
    rows += [
        row_of(
            row,
            f"{SYSTEM_NAMES[row['system']]} wide lanes",
            f"{row['rms_cycles']:.3f} cycles",
            f"{row['satellites']} satellites",
        )
        for row in main_rows(tables["wide_lanes"], {})
    ]
    return rows + [
        row_of(row, "Maps", f"{row['rms_tecu']:.2f} TECU", f"{row['nodes']} nodes")
        for row in overall(tables["maps"], names)
    ]


def _covers_any(file: Reference, days: Sequence[date]) -> bool:
    valid = file.validity
    return any(day in file.map_days or (valid and valid.nearest(day) == day) for day in days)


def _main_pairs(
    rows: Sequence[_Biases],
    leading: Mapping[str, str],
    rank: Callable[[_Biases], tuple[bool, bool]],
) -> list[_Biases]:
    """Choose for each system the ``leading`` pair and that of its clocks, or else its first."""
    chosen = []
    for system in SYSTEMS:
        if own := [row for row in rows if row["system"] == system and row["satellites"]]:
            wanted = dict.fromkeys([leading.get(system), "-".join(CLOCK_SIGNALS[system])])
            pairs = [pair for pair in wanted if any(row["signals"] == pair for row in own)]
            for pair in (pairs := pairs or [own[0]["signals"]]):
                best = sorted((row for row in own if row["signals"] == pair), key=rank)
                chosen += best[: _ROWS_PER_SYSTEM // len(pairs)]
    return chosen


def both_sides(
    ours: xr.Dataset | None, has_maps: bool, files: Sequence[Reference], exclude: Iterable[str]
) -> str:
    """Say which signals our biases of a day have, and which signals and days each product has."""
    own = [] if ours is None else _signals(ours.isel(bias=~excluded_rows(ours, exclude)), "DSB")
    sides = [f"the results have {', '.join(own or ['no satellite bias']) + ', maps' * has_maps}"]
    names = product_names(files)
    products: dict[str, list[Reference]] = {}
    for file in files:
        products.setdefault(names[file.series], []).append(file)
    for name, own_files in list(products.items())[:_MOST_PRODUCTS_DESCRIBED]:
        data = own_files[0].data
        held = _signals(data, "DSB", "OSB") if "obs1" in data else []
        held += ["wide lanes"] * ("lane_time" in data) + ["maps"] * bool(own_files[0].map_days)
        days = [day for file in own_files for day in _days(file)]
        span = " to ".join(map(str, sorted({min(days), max(days)})))
        sides.append(f"the reference {name} has {', '.join(held) or 'no satellite bias'} of {span}")
    return "; ".join(sides)


def _days(file: Reference) -> list[date]:
    return [*file.map_days, *(file.validity[:2] if file.validity else ())]


def _signals(table: xr.Dataset, *kinds: str) -> list[str]:
    """List by system the signals of the satellites' biases."""
    known = table.isel(bias=table["value_ns"].notnull().values)
    labels = zip(*(known[n].values for n in ("kind", "station", "sv", "obs1", "obs2")), strict=True)
    found: dict[str, set[str]] = {}
    for kind, station, sv, *signals in labels:
        if kind in kinds and sv and not station:
            found.setdefault(sv[0], set()).add("-".join(filter(None, signals)))
    return [f"{SYSTEM_NAMES.get(s, s)} {' '.join(sorted(own))}" for s, own in found.items()]
