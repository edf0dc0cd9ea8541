"""``gnssbias validate maps`` and ``gnssbias validate phase``, which take the same flags."""

from typing import TYPE_CHECKING

import typer

import gnssbias
from gnssbias.cli.options import (
    BriefFormat,
    Campaign,
    Config,
    First,
    Last,
    Products,
    ReferenceOption,
    Scheduler,
    Stations,
    Store,
    Workers,
)
from gnssbias.cli.output import print_rows, say, warn

if TYPE_CHECKING:
    from gnssbias.validation import Validation

validate = typer.Typer(help="Test the products on stations that were left out of them.")

_MAPS = "Solve each day without each station in turn, and measure the dSTEC error at that station."
_PHASE = "Solve each day without each station in turn, and see whether that station gets integers."


@validate.command("phase", help=_PHASE, short_help=_PHASE)
@validate.command("maps", help=_MAPS, short_help=_MAPS)
def _validate(
    context: typer.Context,
    store: Store = None,
    first: First = None,
    last: Last = None,
    stations: Stations = None,
    products: Products = None,
    reference: ReferenceOption = None,
    campaign: Campaign = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    form: BriefFormat = "table",
    config: Config = None,
) -> None:
    from flows.settings_loader import load_settings

    flags: dict[str, object] = {"store": store, "from": first, "to": last, "campaign": campaign}
    flags |= {"stations": stations, "scheduler": scheduler, "workers": workers}
    settings = load_settings(config, flags | {"products": products, "reference": reference})
    is_maps = context.command.name == "maps"
    if is_maps and products:
        warn("--products is not used: the test of the maps needs no orbits")
    if reference and not is_maps:
        warn("--reference is not used: integers need no published product to be recognised")
    test = gnssbias.validate_maps if is_maps else gnssbias.validate_phase
    result = test(settings.store_url, settings.days[0], config=settings)
    _print(result, form)
    if result.failures:
        raise typer.Exit(1)


def _print(result: "Validation", form: str) -> None:
    rows = result.scores.to_dict("records")
    if form == "json":
        # The output is a list of rows, so each of them carries the notices.
        notices = [notice.as_record() for notice in (*result.failures, *result.notices)]
        rows = [row | {"notices": notices} for row in rows]
    print_rows(rows, form)
    for notice in result.notices:
        warn(notice)
    for failure in result.failures:
        say(f"error: {failure}")
