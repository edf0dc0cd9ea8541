"""``gnssbias query``."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from gnssbias.cli.common import open_catalog
from gnssbias.cli.options import Campaign, Config, First, Last, Store, TableFormat
from gnssbias.cli.output import print_rows, say, stream_rows
from gnsscore.errors import DataError, UsageError

if TYPE_CHECKING:
    import xarray as xr

    from storage.catalog import Catalog
    from storage.selection import Selection

Kind = Literal["dcb", "phase", "vtec", "stec", "baselines", "ephemeris"]
_DRAWN = ("dcb", "phase", "vtec", "stec")
_LINK_FLAGS = {"sat", "station", "signals"}
_FLAGS = {
    "dcb": _LINK_FLAGS | {"mean", "as-stored"},
    "phase": _LINK_FLAGS | {"as-stored"},
    "vtec": {"lat", "lon"},
    "stec": _LINK_FLAGS,
    "baselines": {"station"},
    "ephemeris": {"sat"},
}


def query(
    kind: Annotated[
        Kind, Argument(metavar="dcb|phase|vtec|stec|baselines|ephemeris", case_sensitive=False)
    ],
    store: Store = None,
    first: First = None,
    last: Last = None,
    sat: Annotated[
        list[str] | None, Option(metavar="G05", help="Satellites, or letters of systems.")
    ] = None,
    station: Annotated[list[str] | None, Option(metavar="ONSA", help="Stations.")] = None,
    signals: Annotated[
        list[str] | None, Option(metavar="C1W-C2W", help="Pairs for DSBs, single signals for OSBs.")
    ] = None,
    lat: Annotated[float | None, Option(metavar="DEG", help="vtec: latitude of a place.")] = None,
    lon: Annotated[float | None, Option(metavar="DEG", help="vtec: its longitude.")] = None,
    mean: Annotated[
        Literal["week", "month"] | None,
        Option(case_sensitive=False, help="dcb: means over GPS weeks or months, with scatter."),
    ] = None,
    as_stored: Annotated[
        bool,
        Option("--as-stored", help="Each day's own rows and datum, with why a value is missing."),
    ] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Draw the result instead of printing it.")
    ] = None,
    campaign: Campaign = None,
    form: TableFormat = "table",
    config: Config = None,
) -> None:
    """Print stored biases (ns), electron content (TECU), or the results of the optional checks."""
    from flows.settings_loader import load_settings
    from storage import archive
    from storage.selection import Selection

    given: dict[str, Any] = {
        "sat": sat,
        "station": station,
        "signals": signals,
        "lat": lat,
        "lon": lon,
    }
    given |= {"mean": mean, "as-stored": as_stored or None}
    if unsuited := [f for f, value in given.items() if value is not None and f not in _FLAGS[kind]]:
        raise UsageError(f"--{unsuited[0]} does not apply to `query {kind}`")
    if as_stored and (mean or plot):
        raise UsageError("--as-stored goes with neither --mean nor --plot")
    if plot and (kind not in _DRAWN or plot.suffix.lower() not in (".png", ".svg", ".pdf")):
        raise UsageError(f"--plot draws {', '.join(_DRAWN)} into a .png, .svg or .pdf file")
    settings = load_settings(
        config, {"store": store, "from": first, "to": last, "campaign": campaign}
    )
    selection = Selection.of(settings.first, settings.last, sat, station, signals)
    catalog = open_catalog(settings)
    if plot:
        chosen = {name: value for name, value in given.items() if value is not None}
        _draw(kind, getattr(archive.Archive(catalog), kind)(*selection.span, **chosen), plot)
    elif as_stored:
        stream_rows(_required(_stored_rows(catalog, kind, selection), selection), form)
    elif kind == "dcb":
        stream_rows(archive.code_biases(catalog, selection, realign=True, mean=mean).rows(), form)
    elif kind == "phase":
        stream_rows(archive.phase_biases(catalog, selection).rows(), form)
    elif kind == "vtec":
        days = archive.daily_vtec(catalog, selection, lat, lon)
        stream_rows(_rows(days, ("time", "lat", "lon"), "vtec_tecu" if lat is None else None), form)
    elif kind == "stec":
        stream_rows(_rows(archive.slant_tec(catalog, selection), ("time", "station", "sv")), form)
    else:
        checks = _baseline_rows if kind == "baselines" else _ephemeris_rows
        print_rows(_required(checks(catalog, selection), selection), form)


def _required(rows: Iterable[dict[str, Any]], selection: "Selection") -> list[dict[str, Any]]:
    found = list(rows)
    if not found:
        raise DataError(f"nothing matches {selection}")
    return found


def _baseline_rows(catalog: "Catalog", selection: "Selection") -> Iterator[dict[str, Any]]:
    from gnsscore.baseline.check import daily_rows
    from storage.archive import dated_products

    days = ((str(day), table) for day, table in dated_products(catalog, "baselines", selection))
    for row in daily_rows(days):
        if selection.has_station(row["station_a"]) or selection.has_station(row["station_b"]):
            yield row


def _ephemeris_rows(catalog: "Catalog", selection: "Selection") -> Iterator[dict[str, Any]]:
    from storage.archive import dated_products

    for day, check in dated_products(catalog, "ephemeris", selection):
        for row in _rows([check[["range_rms_m", "suspect"]]], ("sv",), "range_rms_m"):
            if selection.has_satellite(row["sv"]):
                yield {"day": str(day)} | row


def _rows(
    datasets: Iterable["xr.Dataset"], leading: tuple[str, ...], filled: str | None = None
) -> Iterator[dict[str, Any]]:
    """One for each cell, or for each in which the variable ``filled`` has a value."""
    import numpy as np

    for dataset in datasets:
        template = dataset[next(iter(dataset.data_vars))]
        names = list(dict.fromkeys([*leading, *map(str, dataset.variables)]))
        flat = {name: dataset[name].broadcast_like(template).values.ravel() for name in names}
        kept = np.isfinite(flat[filled]) if filled else slice(None)
        columns = []
        for values in flat.values():
            if values.dtype.kind == "M":
                values = np.datetime_as_string(values, "auto" if _has_fractions(values) else "s")
            elif values.dtype == np.float32:
                values = values.astype(float).round(5)
            columns.append(values[kept].tolist())
        yield from (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def _has_fractions(time: Any) -> bool:
    return bool((time != time.astype("M8[s]")).any())


def _stored_rows(catalog: "Catalog", kind: str, selection: "Selection") -> Iterator[dict[str, Any]]:
    from gnsscore.series import Column
    from storage.archive import dated_products

    for row in _rows((table for _, table in dated_products(catalog, kind, selection)), ()):
        signal = "-".join(filter(None, (row["obs1"], row["obs2"])))
        column = Column(row["station"], row["sv"], signal)
        if selection.has_phase(column) and (kind == "phase" or selection.has_signal(signal)):
            yield row


def _draw(kind: Kind, result: "xr.Dataset", path: Path) -> None:
    from gnsscore.report.query_plot import plot_query
    from storage.output import write_file

    image_format = path.suffix.lower().removeprefix(".")
    write_file(str(path), plot_query(kind, result, image_format))
    say(f"Wrote {path}")
