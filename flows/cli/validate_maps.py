"""``gnssbias validate maps``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from typer import Exit

from flows.cli.common import open_catalog, stored_days
from flows.cli.options import BriefFormat, Campaign, Config, First, Last, Reference, Stations, Store
from flows.cli.output import print_rows, say, warn
from gnsscore.errors import DataError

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
    settings = settings.model_copy(update={"last": settings.days[-1]})
    catalog = open_catalog(settings)
    results = [
        row for day in stored_days(catalog, settings) for row in _day(catalog, day, settings)
    ]
    errors = [result for result in results if isinstance(result, str)]
    print_rows([result for result in results if not isinstance(result, str)], form)
    for error in errors:
        say(f"error: {error}")
    if errors:
        raise Exit(1)


def _day(catalog: "Catalog", day: "date", settings: "Settings") -> Iterator[dict[str, Any] | str]:
    """A row for each station, or why there is none. The day's own settings are used."""
    from gnsscore.ionosphere.validate import leave_one_out

    from gnsscore.formats.observations.station import station_id
    from gnsscore.ionosphere import slant, solve
    from gnsscore.ionosphere.settings import IonosphereSettings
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
    for station in list(map(station_id, settings.stations)) or manifest.used_stations:
        try:
            if station not in manifest.used_stations:
                raise DataError(f"the day has only {', '.join(manifest.used_stations)}")
            say(f"{day}: solving without {station}")
            scores = leave_one_out(station_days, station, used, published)
            yield {"station": station, "day": str(day)} | scores
        except DataError as error:
            yield f"{day}: {station}: {error}"
