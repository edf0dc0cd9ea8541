"""``gnssbias query``."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from gnssbias.cli.options import Campaign, Config, Store, TableFormat
from gnssbias.cli.output import print_rows, say, stream_rows, warnings_as_lines


def query(
    kind: Annotated[
        Literal["dcb", "phase", "vtec", "stec", "baselines", "ephemeris"],
        Argument(metavar="dcb|phase|vtec|stec|baselines|ephemeris", case_sensitive=False),
    ],
    store: Store = None,
    first: Annotated[
        str | None,
        Option("--from", metavar="DAY", help="First day, or time: 2016-01-05, 2016-005T06:30."),
    ] = None,
    last: Annotated[
        str | None, Option("--to", metavar="DAY", help="Last day or time, included.")
    ] = None,
    sat: Annotated[
        list[str] | None, Option(metavar="G05", help="Satellites, or letters of systems.")
    ] = None,
    svn: Annotated[
        list[str] | None, Option(metavar="G063", help="Spacecraft, under whichever PRN they had.")
    ] = None,
    station: Annotated[
        list[str] | None, Option(metavar="ONSA", help="Stations. vtec: above one.")
    ] = None,
    signals: Annotated[
        list[str] | None, Option(metavar="C1W-C2W", help="Pairs for DSBs, single signals for OSBs.")
    ] = None,
    lat: Annotated[float | None, Option(metavar="DEG", help="vtec: latitude of a place.")] = None,
    lon: Annotated[float | None, Option(metavar="DEG", help="vtec: its longitude.")] = None,
    mean: Annotated[
        Literal["week", "month", "all"] | None,
        Option(case_sensitive=False, help="dcb: one solution for each GPS week, month, or all."),
    ] = None,
    min_elevation: Annotated[
        float | None, Option(metavar="DEG", help="stec: leave out samples below this elevation.")
    ] = None,
    as_stored: Annotated[
        bool,
        Option("--as-stored", help="Each day's own rows and datum, with why a value is missing."),
    ] = False,
    out: Annotated[
        str | None, Option(metavar="FILE.csv|.nc", help="Save the result instead of printing it.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Draw the result instead of printing it.")
    ] = None,
    campaign: Campaign = None,
    form: TableFormat = "table",
    config: Config = None,
) -> None:
    """Print stored biases (ns), electron content (TECU), or the results of the optional checks."""
    from flows.settings_loader import load_settings
    from gnssbias.querying import PreparedQuery, QueryRequest
    from storage.selection import as_day, as_day_or_time

    image = str(plot) if plot else None
    request = QueryRequest(
        kind, sat, station, signals, lat, lon, mean, min_elevation, as_stored, out, image, svn
    )
    first_day, last_day = (as_day(as_day_or_time(end)) for end in (first, last))
    flags = {"store": store, "from": first_day, "to": last_day, "campaign": campaign}
    # A progress bar would get between the printed rows.
    is_written = bool(out or plot)
    with warnings_as_lines():
        prepared = PreparedQuery(
            None,
            request,
            first,
            last,
            shows_progress=is_written,
            config=load_settings(config, flags),
        )
        if is_written:
            say("\n".join(f"Wrote {name}" for name in prepared.write()))
        elif kind in ("baselines", "ephemeris"):
            print_rows(list(prepared.rows()), form)
        else:
            stream_rows(prepared.rows(), form)
