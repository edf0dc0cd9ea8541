"""``gnssbias tec``."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import gnssbias
from gnssbias.cli.options import Config, Products, Stations, TableFormat
from gnssbias.cli.output import say, stream_rows, warn
from gnsscore.words import pluralize

if TYPE_CHECKING:
    import xarray as xr

_LEADING = ("time", "station", "sv")
_ALL_NOTICES = "the attribute `warnings` of --out FILE.nc"
_CALIBRATIONS = {
    "estimated": "Calibrated with biases estimated from these observations.",
    "published": "Calibrated with the satellite biases of {bias_files}; the rest is estimated.",
    "none": "Not calibrated.",
}


def tec(
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="A station's observation files, or a folder.")
    ],
    products: Products = None,
    biases: Annotated[
        list[str] | None,
        Option(metavar="SRC", help="Published DSBs or OSBs; the rest is estimated."),
    ] = None,
    out: Annotated[
        str | None, Option(metavar="FILE.csv|.nc", help="Write the samples here, and print none.")
    ] = None,
    plot: Annotated[str | None, Option(metavar="FILE.png", help="Draw the TEC.")] = None,
    day: Annotated[
        str | None, Option("--day", metavar="DAY", help="By default all days of the files.")
    ] = None,
    stations: Stations = None,
    systems: Annotated[
        str | None, Option(metavar="GRECJ", help="Letters of the systems to use.")
    ] = None,
    form: TableFormat = "table",
    config: Config = None,
) -> None:
    """Compute calibrated slant and vertical TEC, ROT and ROTI from files, without a store."""
    from flows.settings_loader import load_settings
    from gnsscore.notice_groups import group_notices
    from storage.output import image_format, is_netcdf, write_dataset, write_file
    from storage.tables import column_rows, dataset_columns

    # A wrong name is refused before the work, not after it.
    if plot is not None:
        image_format(plot)
    if out is not None:
        is_netcdf(out)
    settings = load_settings(
        config, {"products": products, "stations": stations, "systems": systems}
    )
    samples = gnssbias.tec(files, biases=biases or None, day=day, config=settings)
    for notice in group_notices(samples.attrs["warnings"], _ALL_NOTICES):
        warn(notice)
    say(_summary(samples))
    if out:
        write_dataset(out, samples, _LEADING, settings.storage)
        say(f"Wrote {out}")
    if plot:
        from gnsscore.report.query_plot import plot_query

        write_file(plot, plot_query("stec", samples, image_format(plot)), settings.storage)
        say(f"Wrote {plot}")
    if not (out or plot):
        stream_rows(column_rows(dataset_columns(samples, _LEADING)), form)
    if samples.attrs["calibration"] == "none" or samples.attrs["failed_days"]:
        raise Exit(1)


def _summary(samples: "xr.Dataset") -> str:
    first, last = samples["time"].values[[0, -1]].astype("datetime64[s]")
    satellites = pluralize(len(set(samples["sv"].values)), "satellite")
    return (
        f"{', '.join(sorted(set(samples['station'].values)))}: {samples.sizes['sample']} samples "
        f"of {satellites} from {first} to {last}. "
        + _CALIBRATIONS[samples.attrs["calibration"]].format(**samples.attrs)
    )
