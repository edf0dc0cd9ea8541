"""``gnssbias compare``."""

import re
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gnssbias.cli.common import open_catalog, stored_days
from gnssbias.cli.options import Campaign, Config, First, Last, Reference, Store, TableFormat
from gnssbias.cli.output import print_json, print_rows, warn
from gnsscore.errors import DataError, UsageError

if TYPE_CHECKING:
    from gnsscore.compare.references import References
    from storage.catalog import Catalog

_TITLES = {
    "code_biases": "Code biases less the reference's, after aligning the datum",
    "repeatability": "Day-to-day scatter of the code biases",
    "maps": "Maps less the reference's",
    "wide_lanes": "Wide-lane biases less the reference's, modulo cycles and one offset",
    "wide_lane_repeatability": "Day-to-day scatter of the wide-lane biases",
}
_DETAILS = {
    "code_bias_differences": "Each code bias",
    "repeatability_of_each": "Scatter of each code bias",
    "wide_lane_differences": "Each wide-lane bias",
    "wide_lane_repeatability_of_each": "Scatter of each wide-lane bias",
}


def compare(
    store: Store = None,
    reference: Reference = None,
    against: Annotated[
        str | None, Option(metavar="NAME", help="A campaign or run of this store, as a reference.")
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="G01", help="Satellites, systems or stations to leave out."),
    ] = None,
    first: First = None,
    last: Last = None,
    campaign: Campaign = None,
    details: Annotated[
        bool, Option("--details", help="Also each satellite and receiver; JSON always has them.")
    ] = False,
    form: TableFormat = "table",
    config: Config = None,
) -> None:
    """Compare biases and maps with published ones, and show their day-to-day scatter."""
    from flows.settings_loader import load_settings
    from gnsscore.compare.references import References
    from storage.catalog import Catalog
    from storage.references import campaign_references, fetch_references

    flags = {"store": store, "from": first, "to": last, "campaign": campaign}
    settings = load_settings(config, flags | {"reference": reference})
    catalog = open_catalog(settings)
    specs = () if against and not reference else settings.reference
    if not (specs or against):
        raise UsageError("say what to compare with: --reference SRC, or --against CAMPAIGN")
    days = stored_days(catalog, settings)
    references = fetch_references(specs, days, settings.sources)
    if against:
        other = campaign_references(
            Catalog.open(settings.store_url, settings.storage, against), days
        )
        references = References(references.files + other.files, references.warnings)
    for line in references.warnings:
        warn(line)
    if any(catalog.manifest(day).background_files for day in days):
        warn("these estimates began from background maps, and are not independent of their maker")
    excluded = ",".join(exclude or ()).upper().replace(",", " ").split()
    for name in _unknown(excluded, catalog, days):
        warn(f"--exclude {name} is neither a satellite, a system nor a station of these days")
    sections = _sections(catalog, days, references, excluded)
    if not any(sections[name] for name in ("code_biases", "maps", "wide_lanes")):
        cause = (
            "no reference has biases of the same signals, or maps,"
            if references.files
            else "the references hold no bias, clock or IONEX file"
        )
        raise DataError(f"nothing to compare: {cause} for {days[0]} to {days[-1]}")
    _print(sections, _TITLES | (_DETAILS if details else {}), form)


def _unknown(names: list[str], catalog: "Catalog", days: list[date]) -> list[str]:
    from gnsscore.signals import SYSTEMS

    others = [name for name in names if not re.fullmatch(rf"[{SYSTEMS}]\d{{0,2}}", name)]
    if not others:
        return []
    stations = {name[:4] for day in days for name in catalog.manifest(day).stations}
    return [name for name in others if name[:4] not in stations]


def _sections(
    catalog: "Catalog", days: list[date], references: "References", exclude: list[str]
) -> dict[str, list[dict[str, Any]]]:
    from gnsscore.compare.code_biases import compare_code_biases
    from gnsscore.compare.maps import compare_maps
    from gnsscore.compare.repeatability import code_repeatability, wide_lane_repeatability
    from gnsscore.compare.wide_lanes import compare_wide_lanes
    from storage.references import StoredProducts

    code, with_phase = (StoredProducts(catalog, days, *n) for n in (["dcb"], ["dcb", "phase"]))
    biases, scatter = (
        compare_code_biases(code, references, exclude),
        code_repeatability(code, exclude),
    )
    lanes = compare_wide_lanes(with_phase, references, exclude)
    lane_scatter = wide_lane_repeatability(with_phase, exclude)
    maps = compare_maps(StoredProducts(catalog, days, "maps"), references)
    summaries = biases.summary, scatter.summary, maps, lanes.summary, lane_scatter.summary
    each = biases.differences, scatter.owners, lanes.differences, lane_scatter.owners
    return dict(zip([*_TITLES, *_DETAILS], [*summaries, *each], strict=True))


def _print(sections: dict[str, list[dict[str, Any]]], titles: dict[str, str], form: str) -> None:
    if form == "json":
        print_json(sections)
    elif form == "csv":
        print_rows([{"table": name} | row for name in titles for row in sections[name]], form)
    else:
        for number, name in enumerate(name for name in titles if sections[name]):
            print("\n" * bool(number) + titles[name])
            print_rows(sections[name])
