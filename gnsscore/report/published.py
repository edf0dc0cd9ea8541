"""The comparison with published code biases, as series over the days."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.compare.code_biases import compare_code_biases
from gnsscore.compare.references import References, Row
from gnsscore.compare.rows import ALL_DAYS, MEAN_OF_DAYS
from gnsscore.report.history import ReferenceDifferences
from gnsscore.series import BiasSeries, Column

# A comparison has a row per bias, day and product: a year of them would fill the memory.
_DAYS_AT_ONCE = 31


def published_differences(
    estimates: Mapping[date, xr.Dataset], references: References
) -> list[ReferenceDifferences]:
    """One for each product. A product of other days stands in only for a short range."""
    product_of = {file.name: file.series for file in references.files}
    days = sorted(estimates) if references.files else []
    parts: dict[str, list[BiasSeries]] = {}
    notes: dict[str, list[str]] = {}
    files: dict[str, set[str]] = {}
    for start in range(0, len(days), _DAYS_AT_ONCE):
        chosen = {day: estimates[day] for day in days[start : start + _DAYS_AT_ONCE]}
        comparison = compare_code_biases(chosen, references, nearest=len(days) <= _DAYS_AT_ONCE)
        rows: dict[tuple[str, str], list[Row]] = {}
        for row in filter(_is_daily, comparison.differences):
            rows.setdefault((product_of[row["reference"]], row["day"]), []).append(row)
        for (product, day), of_day in rows.items():
            parts.setdefault(product, []).append(_as_series(day, of_day))
        for row in filter(_is_daily, comparison.summary):
            notes.setdefault(product_of[row["reference"]], []).append(row["note"])
            files.setdefault(product_of[row["reference"]], set()).add(row["reference"])
    found = []
    for product, series in parts.items():
        stale = [note.partition(";")[0] for note in notes[product] if "does not cover" in note]
        name = product if len(files[product]) > 1 else min(files[product])
        found.append(ReferenceDifferences(name, BiasSeries.join(series), "".join(stale[:1])))
    return found


def _is_daily(row: Row) -> bool:
    return row["day"] not in (ALL_DAYS, MEAN_OF_DAYS)


def _as_series(day: str, rows: list[Row]) -> BiasSeries:
    columns = [Column(row["station"], row["sv"] or row["system"], row["signals"]) for row in rows]
    value_ns = np.array([[row["difference_ns"] for row in rows]])
    fields = {"value_ns": value_ns, "sigma_ns": np.full_like(value_ns, np.nan)}
    return BiasSeries(np.array([day], "M8[ns]"), columns, fields)
