"""Writing the report: read a range of days from the store, and hand it to ``gnsscore.report``."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import TypeVar

import xarray as xr

from gnsscore.compare.centres import product_names
from gnsscore.compare.exclusions import resolve_exclusions
from gnsscore.compare.maps import compare_maps
from gnsscore.compare.overview import overall
from gnsscore.compare.references import References
from gnsscore.compare.rows import MapSummary, WideLaneSummary
from gnsscore.compare.wide_lanes import compare_wide_lanes
from gnsscore.report import ephemeris, phase
from gnsscore.report.findings import gravest_first
from gnsscore.report.history import Finding
from gnsscore.report.inputs import Inputs
from gnsscore.report.page import ReportContents, render
from gnsscore.report.station_tec import tec_findings
from gnsscore.warn import warn
from storage.catalog import Catalog
from storage.credentials import withhold
from storage.history import read_history
from storage.output import write_file
from storage.references import StoredProducts, fetch_references
from storage.report_days import read_day_details, spread
from storage.sources.settings import SourceSettings
from storage.stations import known_stations

DETAILED_DAYS = 7
_PRODUCTS = "products"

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
    exclude: Sequence[str] = (),
) -> list[Finding]:
    """Write the report of a range of days to a path or URL, and return its findings.

    An open end of the range is that of the store. ``reference`` names the sources of published
    products, and ``loaded`` holds those that have been read already. The satellites, systems and
    stations in ``exclude`` take no part in the figures and findings of the biases.
    """
    entries = catalog.entries(first, last)
    if not entries:
        catalog.require(first, last)
    first, last = first or entries[0].day, last or entries[-1].day
    days = catalog.days(first, last)
    references = loaded or References()
    if reference and days:
        references += fetch_references(reference, days, sources or SourceSettings())
    stations = known_stations(catalog, days) if references.files or exclude else {}
    references = references.with_our_names(stations)
    excluded, unknown = resolve_exclusions(exclude, stations)
    for notice in unknown:
        warn(notice)
    history, findings = read_history(catalog, first, last, references, excluded)
    names = product_names(references.files)

    def days_with(stage: str) -> list[date]:
        return [day.day for day in history.days if stage in day.stages]

    detailed = spread(days_with("dcb"), DETAILED_DAYS)
    phase_days = spread(days_with("phase"), DETAILED_DAYS)
    with_phase = StoredProducts(catalog, phase_days, "dcb", "phase")
    wide_lanes = compare_wide_lanes(with_phase, references, excluded)
    details, tec_checks = read_day_details(catalog, detailed, references)
    findings = gravest_first([*findings, *tec_findings(tec_checks)])
    inputs = _inputs(catalog, first, last)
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
        day_details=details,
        phase=_phase(catalog, [day.day for day in history.days], days_with("phase"), phase_days),
        baselines=phase.baseline_rows(_read(catalog, days_with("baselines"), "baselines")),
        map_comparison=_named(
            compare_maps(StoredProducts(catalog, detailed, "maps"), references), names
        ),
        wide_lane_comparison=_named(wide_lanes.summary, names),
        warnings=[*references.warnings, *unknown],
        ephemerides=ephemeris.ephemeris_rows(
            _read(catalog, days_with("ephemeris"), "ephemeris", ephemeris.VARIABLES)
        ),
        tec_checks=tec_checks,
        inputs=inputs,
        reference_files={
            product: [file.name for file in references.files if names[file.name] == product]
            for product in names.values()
        },
        exclude=excluded,
        is_dependent=any(row.name != _PRODUCTS for row in inputs.files),
    )
    write_file(out, render(contents), catalog.settings)
    return findings


def _read(
    catalog: Catalog, days: list[date], product: str, variables: Sequence[str] | None = None
) -> Iterator[tuple[date, xr.Dataset]]:
    for day in days:
        if (dataset := catalog.read(day, product, variables)) is not None:
            yield day, dataset


def _named(rows: list[_Summary], names: Mapping[str, str]) -> list[_Summary]:
    """Keep the rows over all days, each under the name of its product."""
    kept = overall(rows, names)
    for row in kept:
        row["reference"] = names[row["reference"]]
    return kept


def _inputs(catalog: Catalog, first: date, last: date) -> Inputs:
    inputs = Inputs()
    for manifest in catalog.manifests(first, last):
        settings = {**manifest.settings, "software": manifest.software}
        for role in settings.keys() & {"obs", "products", "background", "satellite_biases"}:
            settings[role] = list(map(withhold, settings[role]))
        inputs.add(
            manifest.day,
            settings,
            {
                _PRODUCTS: [file.name for file in manifest.product_files],
                "background": [file.name for file in manifest.background_files],
                "satellite biases": [file.name for file in manifest.satellite_bias_files],
            },
            sum(len(station.files) for station in manifest.stations.values()),
            [*manifest.warnings, *manifest.remarks],
        )
    return inputs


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
