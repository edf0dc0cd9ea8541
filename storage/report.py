"""Writing the report: read a range of days from the store, and hand it to ``gnsscore.report``."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import TypeVar

import numpy as np
import xarray as xr

from gnsscore.compare.maps import compare_maps
from gnsscore.compare.references import References
from gnsscore.compare.rows import ALL_DAYS, MapSummary, WideLaneSummary
from gnsscore.compare.wide_lanes import compare_wide_lanes
from gnsscore.ionosphere.slant import INPUT_VARIABLES
from gnsscore.report import phase
from gnsscore.report.day_detail import DayDetail, day_detail
from gnsscore.report.history import Finding
from gnsscore.report.page import ReportContents, render
from storage.catalog import Catalog
from storage.history import read_history
from storage.output import write_file
from storage.progress import track
from storage.references import StoredProducts, fetch_references
from storage.sources.settings import SourceSettings
from storage.stations import known_stations

DETAILED_DAYS = 7
DETAILED_STATIONS = 30

_Item = TypeVar("_Item")
_Summary = TypeVar("_Summary", MapSummary, WideLaneSummary)


def write_report(
    catalog: Catalog,
    out: str,
    *,
    first: date | None = None,
    last: date | None = None,
    reference: Sequence[str] = (),
    sources: SourceSettings | None = None,
    loaded: References | None = None,
) -> list[Finding]:
    """Write the report of a range of days to a path or URL, and return its findings.

    An open end of the range is that of the store. ``reference`` names the sources of published
    products, and ``loaded`` holds those that have been read already.
    """
    entries = catalog.entries(first, last)
    if not entries:
        catalog.require(first, last)
    first, last = first or entries[0].day, last or entries[-1].day
    days = catalog.days(first, last)
    references = loaded or References()
    if reference and days:
        references += fetch_references(reference, days, sources or SourceSettings())
    if references.files:
        references = references.with_our_names(known_stations(catalog, days))
    history, findings = read_history(catalog, first, last, references)

    def days_with(stage: str) -> list[date]:
        return [day.day for day in history.days if stage in day.stages]

    detailed = _spread(days_with("dcb"), DETAILED_DAYS)
    phase_days = _spread(days_with("phase"), DETAILED_DAYS)
    wide_lanes = compare_wide_lanes(StoredProducts(catalog, phase_days, "dcb", "phase"), references)
    contents = ReportContents(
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
        day_details=[_day_detail(catalog, day, references) for day in track(detailed, "Report")],
        phase=_phase(catalog, [day.day for day in history.days], days_with("phase"), phase_days),
        baselines=phase.baseline_rows(_read(catalog, days_with("baselines"), "baselines")),
        map_comparison=_overall(
            compare_maps(StoredProducts(catalog, detailed, "maps"), references)
        ),
        wide_lane_comparison=_overall(wide_lanes.summary),
        warnings=references.warnings,
    )
    write_file(out, render(contents), catalog.settings)
    return findings


def _spread(items: Sequence[_Item], most: int) -> list[_Item]:
    """Choose items at even distances, the first and the last among them."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def _read(
    catalog: Catalog, days: list[date], product: str, variables: Sequence[str] | None = None
) -> Iterator[tuple[date, xr.Dataset]]:
    for day in days:
        if (dataset := catalog.read(day, product, variables)) is not None:
            yield day, dataset


def _overall(rows: list[_Summary]) -> list[_Summary]:
    """Keep the rows over all days, where a comparison has several."""
    return [row for row in rows if row["day"] == ALL_DAYS] or rows


def _day_detail(catalog: Catalog, day: date, references: References) -> DayDetail:
    manifest = catalog.manifest(day)
    sampled = _spread(manifest.used_stations, DETAILED_STATIONS)
    positions_m = {name: station.position_ecef_m for name, station in manifest.stations.items()}
    return day_detail(
        day,
        catalog.read(day, "dcb", ()),
        catalog.read(day, "maps"),
        [catalog.station_day(day, name, INPUT_VARIABLES) for name in sampled],
        {name: position_m for name, position_m in positions_m.items() if position_m},
        references.maps(day),
        catalog.elevation_mask_deg(day),
    )


def _phase(
    catalog: Catalog, days: list[date], solved: list[date], detailed: list[date]
) -> phase.PhaseCharts | None:
    lanes = dict(_read(catalog, solved, "lanes"))
    series = phase.phase_series(days, lanes)
    if not series:
        return None
    ambiguities = _read(catalog, solved, "ambiguities", phase.AMBIGUITY_VARIABLES)
    return {
        "series": series,
        "within": {str(day): phase.wide_lanes_within(day, lanes[day]) for day in detailed},
        "histograms": phase.lane_histograms(table for _, table in ambiguities),
    }
