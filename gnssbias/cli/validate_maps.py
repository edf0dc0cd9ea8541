"""``gnssbias validate maps``."""

from typing import TYPE_CHECKING

from gnssbias.cli.options import (
    BriefFormat,
    Campaign,
    Config,
    First,
    Last,
    Reference,
    Stations,
    Store,
)
from gnssbias.cli.output import warn
from gnssbias.cli.validation import Results, each_station, print_validation

if TYPE_CHECKING:
    from datetime import date

    from flows.settings import Settings
    from storage.catalog import Catalog


def validate_maps(
    store: Store = None,
    first: First = None,
    last: Last = None,
    stations: Stations = None,
    reference: Reference = None,
    campaign: Campaign = None,
    form: BriefFormat = "table",
    config: Config = None,
) -> None:
    """Solve each day without each station in turn, and measure the dSTEC error at that station."""
    from flows.settings_loader import load_settings

    flags = {"store": store, "from": first, "to": last, "campaign": campaign}
    settings = load_settings(config, flags | {"stations": stations, "reference": reference})
    unscored = "samples", "the maps of the other stations, or the reference, do not reach its sky"
    print_validation(settings, _day, unscored, form)


def _day(catalog: "Catalog", day: "date", settings: "Settings") -> Results:
    """The day's own settings are used."""
    from gnsscore.ionosphere import slant, solve
    from gnsscore.ionosphere.settings import IonosphereSettings
    from gnsscore.ionosphere.validate import leave_one_out
    from storage.references import fetch_references

    manifest = catalog.manifest(day)
    used = IonosphereSettings.model_validate(manifest.settings["ionosphere"])
    references = fetch_references(settings.reference, [day], settings.sources)
    published = next((file.data for file in references.maps(day)), None)
    for line in references.warnings:
        warn(line)
    if settings.reference and published is None:
        warn(f"{day}: no IONEX file among the references has maps of this day")
    if manifest.background_files:
        warn(f"{day}: solved again without the background maps, which may hold the station")
    variables = {*solve.INPUT_VARIABLES, *slant.INPUT_VARIABLES}
    station_days = [catalog.station_day(day, name, variables) for name in manifest.used_stations]
    return each_station(
        manifest, settings, lambda station: leave_one_out(station_days, station, used, published)
    )
