"""What the ``validate`` commands share: days, stations left out in turn, and their failures."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from typer import Exit

from gnssbias.cli.common import lacking_days, open_catalog, stored_days
from gnssbias.cli.output import print_rows, say, warn
from gnsscore.errors import DataError

if TYPE_CHECKING:
    from datetime import date

    from flows.settings import Settings
    from storage.catalog import Catalog
    from storage.store.manifest import Manifest

Results = Iterator[dict[str, Any] | str]
"""A row for each station, or why there is none."""


def print_validation(
    settings: "Settings",
    of_day: Callable[["Catalog", "date", "Settings"], Results],
    unscored: tuple[str, str],
    form: str,
) -> None:
    """Print the rows of every stored day. A day or station without a row makes the exit status 1.

    So do rows that all lack figures. ``unscored`` is the column that is 0 then, and the cause.
    """
    settings = settings.model_copy(update={"last": settings.days[-1]})
    catalog = open_catalog(settings)
    days = stored_days(catalog, settings)
    results = [row for day in days for row in of_day(catalog, day, settings)]
    errors = [result for result in results if isinstance(result, str)]
    rows = [result for result in results if not isinstance(result, str)]
    print_rows(rows, form)
    count, cause = unscored
    empty = [row for row in rows if not row[count]]
    for row in empty:
        warn(f"{row['day']}: {row['station']} is not scored: {cause}")
    if rows and len(empty) == len(rows):
        errors.append("no station could be scored")
    errors += lacking_days(catalog, settings)
    for error in errors:
        say(f"error: {error}")
    if errors:
        raise Exit(1)


def each_station(
    manifest: "Manifest", settings: "Settings", score: Callable[[str], dict[str, Any]]
) -> Results:
    """The stations that were asked for, or else all of the day."""
    from gnsscore.formats.observations.station import station_id

    for station in list(map(station_id, settings.stations)) or manifest.used_stations:
        try:
            if station not in manifest.used_stations:
                raise DataError(f"the day has only {', '.join(manifest.used_stations)}")
            say(f"{manifest.day}: solving without {station}")
            yield {"station": station, "day": str(manifest.day)} | score(station)
        except DataError as error:
            yield f"{manifest.day}: {station}: {error}"
