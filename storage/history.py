"""A store's days as the findings and the report take them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, cast

from gnsscore.gpstime import days_between
from gnsscore.report.findings import find
from gnsscore.report.history import (
    DaySummary,
    Finding,
    History,
    StageFigures,
    StationSummary,
    is_shown,
)
from storage.catalog import Catalog
from storage.selection import Selection
from storage.stations import exclusions
from storage.store.groups import Group
from storage.store.manifest import Manifest
from storage.store.series import read_series

if TYPE_CHECKING:
    from gnsscore.compare.references import References
    from gnsscore.ionosphere.diagnostics import FitDiagnostics

RECENT_DAYS = 31
# Steps and bad stations show against the days before them.
LEAD_IN_DAYS = 10


def stored_findings(
    catalog: Catalog,
    first: date | None = None,
    last: date | None = None,
    references: "References | None" = None,
) -> list[Finding]:
    """Return the findings of a range of days; without ``first``, of its last ``RECENT_DAYS``."""
    entries = catalog.entries(first, last)
    if not entries:
        return []
    first = first or max(entries[0].day, entries[-1].day - timedelta(RECENT_DAYS - 1))
    return read_history(catalog, first, last or entries[-1].day, references)[1]


def read_history(
    catalog: Catalog,
    first: date,
    last: date,
    references: "References | None",
    exclude: Collection[str] = (),
) -> tuple[History, list[Finding]]:
    """Return the days from ``first`` to ``last``, and their findings.

    The biases of the satellites, systems and stations in ``exclude`` take no part.
    """
    # A day that is yet to come is not missing.
    begun = [first, datetime.now(UTC).date(), *(e.day for e in catalog.entries(first, last)[-1:])]
    start, last = first - timedelta(LEAD_IN_DAYS), min(last, max(begun))
    known = {manifest.day: _day(catalog, manifest) for manifest in catalog.manifests(start, last)}
    for attempt in catalog.failed_attempts(start, last):
        if attempt.day in known:
            cause = {"latest": f"{'; '.join(attempt.failures.values())} (earlier products stand)"}
            known[attempt.day] = replace(known[attempt.day], failures=cause)
        else:
            known[attempt.day] = _day(catalog, attempt)
    earlier = [known[day] for day in sorted(known) if day < first]
    days = [known.get(day, DaySummary(day)) for day in days_between(first, last)]
    current = catalog.current(start, last)
    everything = Selection.of(start, last).part_of_series()
    series = read_series(
        catalog.objects,
        current,
        everything,
        lambda c: is_shown(c) and {c.station, c.sv, c.sv[0]}.isdisjoint(exclude),
    ).realigned()
    published = []
    if references and references.files:
        from gnsscore.report.published import published_differences
        from storage.references import StoredProducts

        estimates = StoredProducts(catalog, catalog.days(first, last), "dcb")
        published = published_differences(estimates, references, exclude)
    findings = find(History(earlier + days, series, published), since=first)
    in_range = series.on_days(day.day for day in days).select(is_shown)
    return History(days, in_range, published), findings


def station_summaries(catalog: Catalog, manifest: Manifest) -> dict[str, StationSummary]:
    """Gather what a day's manifest and its code bias solution say about each station."""
    fits, excluded = _station_fits(catalog, manifest), exclusions(manifest)
    return {
        name: StationSummary.of(
            record.dropped,
            {**record.quality, **fits.get(name, {})},
            record.setups,
            {stage: notice.text for stage, notice in excluded.get(name, {}).items()},
        )
        for name, record in manifest.stations.items()
    }


def _station_fits(catalog: Catalog, manifest: Manifest) -> Mapping[str, Mapping[str, float]]:
    """Return each station's ``StationFit``, which holds only numbers."""
    if "dcb" not in manifest.products:
        return {}
    fit = cast("FitDiagnostics", Group.open(catalog.objects, manifest.products["dcb"]).attrs)
    return cast(Mapping[str, Mapping[str, float]], fit.get("stations", {}))


def _day(catalog: Catalog, manifest: Manifest) -> DaySummary:
    return DaySummary(
        manifest.day,
        station_summaries(catalog, manifest),
        {
            name: cast(StageFigures, stage.summary)
            for name, stage in manifest.stages.items()
            if stage.products
        },
        manifest.failures,
        {name: stage.left_out for name, stage in manifest.stages.items() if stage.left_out},
        not all(source["precise"] for source in manifest.orbit_sources.values()),
        [n for n, s in manifest.stages.items() if not s.products and n not in manifest.failures],
    )
