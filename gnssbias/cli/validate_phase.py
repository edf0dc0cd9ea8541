"""``gnssbias validate phase``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gnssbias.cli.options import (
    BriefFormat,
    Campaign,
    Config,
    First,
    Last,
    Products,
    Reference,
    Stations,
    Store,
)
from gnssbias.cli.output import warn
from gnssbias.cli.validation import each_station, print_validation

if TYPE_CHECKING:
    from datetime import date

    from flows.settings import Settings
    from storage.catalog import Catalog


def validate_phase(
    store: Store = None,
    first: First = None,
    last: Last = None,
    stations: Stations = None,
    products: Products = None,
    reference: Reference = None,
    campaign: Campaign = None,
    form: BriefFormat = "table",
    config: Config = None,
) -> None:
    """Solve each day without each station in turn, and see whether that station gets integers."""
    from flows.settings_loader import load_settings

    flags = {"store": store, "from": first, "to": last, "campaign": campaign}
    settings = load_settings(config, flags | {"stations": stations, "products": products})
    if reference:
        warn("--reference is not used: integers need no published product to be recognised")
    print_validation(settings, _day, ("arcs", "it has no arc that is long enough"), form)


def _day(catalog: "Catalog", day: "date", settings: "Settings") -> Iterator[dict[str, Any] | str]:
    """The day's own settings, orbits and antennas are used."""
    from gnsscore.ionosphere import solve as code_biases
    from gnsscore.ionosphere.settings import IonosphereSettings
    from gnsscore.phase import solve as phase_biases
    from gnsscore.phase.settings import PhaseSettings
    from gnsscore.phase.validate import leave_one_out
    from tasks.day_products import stored_day_products

    manifest = catalog.manifest(day)
    ionosphere = IonosphereSettings.model_validate(manifest.settings["ionosphere"])
    phase = PhaseSettings.model_validate(manifest.settings["phase"])
    products = stored_day_products(manifest, settings.sources, settings.products)
    variables = {*code_biases.INPUT_VARIABLES, *phase_biases.INPUT_VARIABLES}
    station_days = [catalog.station_day(day, name, variables) for name in manifest.used_stations]
    return each_station(
        manifest,
        settings,
        lambda station: leave_one_out(station_days, station, products, ionosphere, phase),
    )
