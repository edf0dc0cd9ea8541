"""Vertical TEC maps against published ones, at the nodes and epochs where ours have a value."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.compare.references import References
from gnsscore.compare.rows import ALL_DAYS, MapSummary
from gnsscore.ionosphere.maps import interpolate


def compare_maps(estimates: Mapping[date, xr.Dataset], references: References) -> list[MapSummary]:
    """Summarise our maps minus the published ones by day and overall, weighting nodes by area."""
    series: dict[str, list[tuple[date, str, Floats]]] = {}
    for day in sorted(estimates):
        for reference in references.maps(day):
            sums = _sums(estimates[day], reference.data)
            if sums[0]:
                series.setdefault(reference.series, []).append((day, reference.name, sums))
    rows = []
    for label, days in sorted(series.items()):
        rows += [_row(day.isoformat(), name, sums) for day, name, sums in days]
        if len(days) > 1:
            rows.append(_row(ALL_DAYS, label, np.sum([sums for *_, sums in days], axis=0)))
    return rows


def _sums(ours: xr.Dataset, theirs: xr.Dataset) -> Floats:
    """The count and weight of the nodes; weighted sums of their TEC, difference and its square."""
    time, lat_deg, lon_deg = np.ix_(*(ours[axis].values for axis in ("time", "lat", "lon")))
    published = interpolate(theirs, time, lat_deg, lon_deg)
    difference = ours["vtec_tecu"].transpose("time", "lat", "lon").values - published
    both = np.isfinite(difference)
    weight = np.broadcast_to(np.cos(np.radians(lat_deg)), both.shape)[both]
    terms = np.stack([published[both], difference[both], difference[both] ** 2])
    return np.array([both.sum(), weight.sum(), *(terms @ weight)])


def _row(day: str, reference: str, sums: Floats) -> MapSummary:
    published, difference, squared = (sums[2:] / sums[1]).tolist()
    return {
        "day": day,
        "reference": reference,
        "nodes": int(sums[0]),
        "published_mean_tecu": published,
        "mean_tecu": difference,
        "std_tecu": max(squared - difference**2, 0.0) ** 0.5,
        "rms_tecu": squared**0.5,
    }
