"""The comparison with published code biases, as series over the days."""

from collections.abc import Collection, Mapping
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.compare.centres import product_names
from gnsscore.compare.code_biases import CodeBiasDay, aligned_series
from gnsscore.compare.references import References
from gnsscore.report.history import ReferenceDifferences
from gnsscore.series import BiasSeries, Column

# A comparison has an entry per bias, day and product: a year of them would fill the memory.
_DAYS_AT_ONCE = 31


def published_differences(
    estimates: Mapping[date, xr.Dataset], references: References, exclude: Collection[str] = ()
) -> list[ReferenceDifferences]:
    """Return one series for each product. Only a short range accepts a product of other days."""
    days = sorted(estimates) if references.files else []
    parts: dict[str, list[BiasSeries]] = {}
    gap_notes: dict[str, str] = {}
    for start in range(0, len(days), _DAYS_AT_ONCE):
        chosen = {day: estimates[day] for day in days[start : start + _DAYS_AT_ONCE]}
        for series in aligned_series(
            chosen, references, exclude, nearest=len(days) <= _DAYS_AT_ONCE
        ):
            product = series[0].match.reference.series
            parts.setdefault(product, []).append(BiasSeries.join(list(map(_as_series, series))))
            for match in (compared.match for compared in series):
                if match.gap_days:
                    gap_notes.setdefault(product, match.note)
    names = product_names(references.files)
    return [
        ReferenceDifferences(
            names[product],
            BiasSeries.join(own),
            gap_notes.get(product, ""),
        )
        for product, own in parts.items()
    ]


def _as_series(compared: CodeBiasDay) -> BiasSeries:
    aligned, signals = compared.aligned, "-".join(compared.pair)
    columns = [Column("", sv, signals) for sv in aligned.satellites]
    columns += [Column(station, compared.system, signals) for station in aligned.receivers]
    value_ns = np.array([[*aligned.satellites.values(), *aligned.receivers.values()]])
    fields = {"value_ns": value_ns, "sigma_ns": np.full_like(value_ns, np.nan)}
    return BiasSeries(np.array([compared.day], "M8[ns]"), columns, fields)
