"""``gnssbias status``."""

from collections import defaultdict
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gnssbias.cli.common import open_catalog
from gnssbias.cli.options import BriefFormat, Campaign, Config, First, Last, Store
from gnssbias.cli.output import print_json, print_notes, print_rows

if TYPE_CHECKING:
    from storage.store.manifest import Manifest, ManifestEntry


def status(
    store: Store = None,
    first: First = None,
    last: Last = None,
    campaign: Campaign = None,
    details: Annotated[
        bool, Option("--details", help="Also each station's quality, the warnings and the history.")
    ] = False,
    form: BriefFormat = "table",
    config: Config = None,
) -> None:
    """Show which days the store holds, what was dropped, and what needs attention."""
    from flows.settings_loader import load_settings
    from flows.summary import DayResult, RunSummary
    from storage.history import stored_findings
    from storage.store.root import FORMAT_VERSION

    settings = load_settings(
        config, {"store": store, "from": first, "to": last, "campaign": campaign}
    )
    catalog = open_catalog(settings)
    span = settings.first, settings.last
    entries, stored = catalog.entries(*span), set(catalog.days(*span))
    attempts = {attempt.day: attempt for attempt in catalog.failed_attempts(*span)}
    failed = (attempt for day, attempt in attempts.items() if day not in stored)
    overview, days = RunSummary(catalog.objects.url, "", ""), []
    for manifest in chain(catalog.manifests(*span), failed):
        overview.days.append(DayResult.of(manifest, "made"))
        days.append(_described(manifest, overview.days[-1].state, details))
        if manifest.products and manifest.day in attempts:
            days[-1]["last_attempt"] = f"failed: {attempts[manifest.day].failures.get('day')}"
    days.sort(key=lambda day: day["day"])
    overview.days.sort(key=lambda result: result.day)
    findings = stored_findings(catalog, *span)
    if form == "json":
        content = {"store": overview.store, "format_version": FORMAT_VERSION, "days": days}
        content |= {"campaigns": _campaigns(entries), "findings": [f.as_row() for f in findings]}
        print_json(content | ({"history": [e._asdict() for e in entries]} if details else {}))
        return
    print_rows([_row(day) for day in days])
    overview.take_findings(findings)
    if details:
        _print_details(days, entries)
    if len(campaigns := _campaigns(entries)) > 1:
        print("\nCampaigns:")
        print_rows(campaigns)
    print_notes(overview.notes())
    print(f"\n{overview.headline}. Store {overview.store}." if days else "The store has no days.")


def _described(manifest: "Manifest", state: str, details: bool) -> dict[str, Any]:
    stages = manifest.stages.items()
    described = {
        "day": str(manifest.day),
        "state": state,
        "campaign": manifest.campaign,
        "run": manifest.run,
        "software": manifest.software,
        "stations": manifest.used_stations,
        "dropped": manifest.dropped_stations,
        "orbits": manifest.orbit_sources,
        "stages": {name: stage.summary for name, stage in stages if stage.products},
        "left_out": {name: stage.left_out for name, stage in stages if stage.left_out},
        "failures": manifest.failures,
        "warnings": [*manifest.warnings, *manifest.remarks],
    }
    if details:
        described["quality"] = {n: manifest.stations[n].quality for n in manifest.used_stations}
    return described


def _row(day: dict[str, Any]) -> dict[str, Any]:
    dcb = day["stages"].get("dcb", {})
    kinds = {"precise" if source["precise"] else "broadcast" for source in day["orbits"].values()}
    row = {
        "day": day["day"],
        "state": day["state"],
        "stations": len(day["stations"]),
        "dropped": len(day["dropped"]),
        "satellites": dcb.get("satellites"),
        "residual_sigma_m": dcb.get("residual_sigma_m"),
        "orbits": sorted(kinds),
        "stages": list(day["stages"]),
        "warnings": len(day["warnings"]),
        "campaign": day["campaign"],
    }
    return row | ({"last_attempt": day["last_attempt"]} if "last_attempt" in day else {})


def _campaigns(entries: list["ManifestEntry"]) -> list[dict[str, Any]]:
    from storage.catalog import newest

    current, grouped = set(newest(entries).values()), defaultdict(list)
    for entry in entries:
        if not entry.failed:
            grouped[entry.campaign].append(entry)
    return [
        {
            "campaign": name,
            "first": str(own[0].day),
            "last": str(own[-1].day),
            "days": len({entry.day for entry in own}),
            "current_days": len(current.intersection(own)),
        }
        for name, own in grouped.items()
    ]


def _print_details(days: list[dict[str, Any]], entries: list["ManifestEntry"]) -> None:
    print("\nStations:")
    print_rows(
        [
            {"day": day["day"], "station": station, **quality}
            for day in days
            for station, quality in day["quality"].items()
        ]
    )
    print("\nHistory:")
    print_rows([entry._asdict() for entry in entries])
    print_notes({"Warnings": [f"{day['day']}: {line}" for day in days for line in day["warnings"]]})
