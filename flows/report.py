"""Writing the report: read a range of days from the store, and hand it to ``gnsscore.report``."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from flows.settings import Settings
from gnsscore.compare.maps import compare_maps
from gnsscore.compare.references import References
from gnsscore.compare.rows import ALL_DAYS
from gnsscore.compare.wide_lanes import compare_wide_lanes
from gnsscore.ionosphere.slant import INPUT_VARIABLES
from gnsscore.report import phase
from gnsscore.report.day_detail import day_detail
from gnsscore.report.history import Finding
from gnsscore.report.page import Contents, render
from storage.catalog import Catalog
from storage.history import read_history
from storage.output import write_file
from storage.references import StoredProducts, fetch_references

CLOSE_UP_DAYS = 7
CLOSE_UP_STATIONS = 30

Item = TypeVar("Item")


def write_report(settings: Settings, out: str) -> list[Finding]:
    """Of the settings' days, or of all that the store has. ``out`` is a path or URL."""
    catalog = Catalog.open(settings.store_url, settings.storage, settings.campaign)
    entries = catalog.entries(settings.first, settings.last)
    if not entries:
        catalog.require(settings.first, settings.last)
    first, last = settings.first or entries[0].day, settings.last or entries[-1].day
    days = catalog.days(first, last)
    references = References()
    if settings.reference and days:
        references = fetch_references(settings.reference, days, settings.sources)
    history, findings = read_history(catalog, first, last, references)

    def days_with(stage: str) -> list[date]:
        return [day.day for day in history.days if stage in day.stages]

    closer = _spread(days_with("dcb"), CLOSE_UP_DAYS)
    phase_days = _spread(days_with("phase"), CLOSE_UP_DAYS)
    wide_lanes = compare_wide_lanes(StoredProducts(catalog, phase_days, "dcb", "phase"), references)
    contents = Contents(
        {
            "Store": catalog.objects.url,
            "campaign": ", ".join(
                sorted({e.campaign for e in catalog.current(first, last).values()})
            )
            or "none",
            "written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
            "by": f"gnssbias {version('gnssbias')}",
        },
        history,
        findings,
        close_ups=[_close_up(catalog, day, references) for day in closer],
        phase=_phase(catalog, [day.day for day in history.days], days_with("phase"), phase_days),
        baselines=phase.baseline_rows(_read(catalog, days_with("baselines"), "baselines")),
        other_comparisons={
            "maps": _overall(compare_maps(StoredProducts(catalog, closer, "maps"), references)),
            "wide_lanes": _overall(wide_lanes.summary),
        },
        warnings=references.warnings,
    )
    write_file(out, render(contents), settings.storage)
    return findings


def _spread(items: Sequence[Item], most: int) -> list[Item]:
    """Evenly, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def _read(
    catalog: Catalog, days: list[date], product: str, variables: Sequence[str] | None = None
) -> Iterator[tuple[date, xr.Dataset]]:
    for day in days:
        if (dataset := catalog.read(day, product, variables)) is not None:
            yield day, dataset


def _overall(rows: list[Any]) -> list[Any]:
    """The rows over all days, where a comparison has several."""
    return [row for row in rows if row["day"] == ALL_DAYS] or rows


def _close_up(catalog: Catalog, day: date, references: References) -> dict[str, Any]:
    manifest = catalog.manifest(day)
    sampled = _spread(manifest.used_stations, CLOSE_UP_STATIONS)
    positions_m = {name: station.position_ecef_m for name, station in manifest.stations.items()}
    return day_detail(
        day,
        catalog.read(day, "dcb", ()),
        catalog.read(day, "maps"),
        [catalog.station_day(day, name, INPUT_VARIABLES) for name in sampled],
        {name: position_m for name, position_m in positions_m.items() if position_m},
        references.maps(day),
        manifest.settings["ionosphere"]["elevation_mask_deg"],
    )


def _phase(
    catalog: Catalog, days: list[date], solved: list[date], closer: list[date]
) -> dict[str, Any] | None:
    lanes = dict(_read(catalog, solved, "lanes"))
    series = phase.phase_series(days, lanes)
    if not series:
        return None
    ambiguities = _read(catalog, solved, "ambiguities", phase.AMBIGUITY_VARIABLES)
    return {
        "series": series,
        "within": {str(day): phase.wide_lanes_within(day, lanes[day]) for day in closer},
        "histograms": phase.lane_histograms(table for _, table in ambiguities),
    }
