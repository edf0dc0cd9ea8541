"""Pictures of the results of queries."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import dates, patheffects, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gnsscore.arrays import Floats, Ints, Times
from gnsscore.report.coastlines import coastlines
from gnsscore.signals import SYSTEM_NAMES

# Okabe and Ito's colours, and one of Tol's. When they run out, the line or marker changes.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000", "#882255")
_DASHES = ((1, 0), (4, 1.5), (1, 1.2), (6, 1.5, 1, 1.5), (9, 3))
_MARKERS = "osD^v"
_HALO: list[patheffects.AbstractPathEffect] = [
    patheffects.withStroke(linewidth=2, foreground="white")
]
_LONGEST_GAP = np.timedelta64(15, "m")
_MOST_NAMED_ARCS = 90
_MOST_NAMED_STATIONS = 15
_MOST_VECTOR_SAMPLES = 50_000
_MOST_IN_LEGEND = 40
_MOST_MAPS = 6
_MOST_SAMPLES = 300_000
_TEC_LABEL = "Vertical TEC (TECU)"
_MOST_IN_TITLE = 6
_UNCALIBRATED = "uncalibrated_stec_tecu"
_RAY_LABELS = {
    "stec_tecu": "Slant TEC (TECU)",
    _UNCALIBRATED: "Slant TEC with the biases in it (TECU)",
    "vtec_tecu": _TEC_LABEL,
    "roti_tecu_per_min": "ROTI (TECU/min)",
}


class _Curve(NamedTuple):
    owner: str
    signal: str
    value_ns: Floats
    sigma_ns: Floats


class _Style(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    marker: str


def plot_query(
    kind: str,
    result: xr.Dataset,
    image_format: str = "png",
    places_deg: Mapping[str, Sequence[float]] | None = None,
) -> bytes:
    """Draw what ``Archive.dcb``, ``phase``, ``vtec``, ``stec`` or ``gnssbias.tec`` returned.

    ``places_deg`` has the latitude and longitude of the stations to mark on maps.
    """
    image = io.BytesIO()
    # Journals want TrueType fonts in a PDF, and not matplotlib's Type 3.
    with rc_context({"pdf.fonttype": 42}):
        draw_query(kind, result, places_deg or {}).savefig(image, format=image_format)
    return image.getvalue()


def draw_query(kind: str, result: xr.Dataset, places_deg: Mapping[str, Sequence[float]]) -> Figure:
    figure = Figure(figsize=(10, 5.5), dpi=200, layout="constrained")
    if kind == "vtec" and "lat" in result.dims:
        _maps(figure, result, places_deg)
    elif kind == "stec":
        _rays(figure, result)
    else:
        axes = figure.subplots()
        axes.grid(alpha=0.3)
        if kind == "vtec":
            _at_place(axes, result)
        else:
            _biases(axes, result, "Code bias (ns)" if kind == "dcb" else "Phase bias (ns)")
    return figure


def _plain(text: str) -> str:
    """Matplotlib would take a name between dollar signs for a formula."""
    return text.replace("$", r"\$")


def _style(index: int) -> _Style:
    """No two of the first ``_MOST_IN_LEGEND`` curves look alike."""
    turn = index // len(_COLOURS) % len(_DASHES)
    return _Style(_COLOURS[index % len(_COLOURS)], _DASHES[turn], _MARKERS[turn])


def _title(names: Sequence[str], noun: str, time: Times) -> str:
    """Name a few owners or count them, and give the days of the data."""
    days = sorted({str(moment.astype("M8[D]")) for moment in (time.min(), time.max())})
    owners = ", ".join(names) if len(names) <= _MOST_IN_TITLE else f"{len(names)} {noun}"
    return _plain(f"{owners}, {' to '.join(days)}")


def _time_axis(axes: Axes, time: Times) -> None:
    """The title has the days. Matplotlib would add that of the last tick, which may be the next."""
    locator = dates.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call]
    if time.min().astype("M8[D]") == time.max().astype("M8[D]"):
        formatter.zero_formats[3] = "%H:%M"
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.set_xlabel("GPS time")


def _legend(axes: Axes, count: int, what: str) -> None:
    if count > _MOST_IN_LEGEND:
        axes.figure.suptitle(f"{count} {what}: select fewer to have them named", size="small")
    else:
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 + count // 21,
            fontsize="small",
            frameon=False,
        )


def _curves(result: xr.Dataset) -> Iterator[_Curve]:
    for kind in (kind for kind in ("satellite", "receiver", "link") if f"{kind}_ns" in result):
        values, sigmas = (
            result[f"{kind}_{part}"].transpose(..., "signal", "time") for part in ("ns", "sigma_ns")
        )
        labels = [values[dim].values for dim in values.dims[:-1]]
        for cell in map(tuple, np.argwhere(np.isfinite(values.values).any(axis=-1))):
            *owner, signal = (axis[index] for axis, index in zip(labels, cell, strict=True))
            yield _Curve(" ".join(owner), signal, values.values[cell], sigmas.values[cell])


def _biases(axes: Axes, result: xr.Dataset, title: str) -> None:
    """Draw the biases over the days, or those of a single day side by side."""
    curves, time = list(_curves(result)), result["time"].values
    axes.set_ylabel(title)
    owners = list(dict.fromkeys(curve.owner for curve in curves))
    kinds = {"receivers" if " " in owner else "satellites" for owner in owners}
    axes.set_title(_title(owners, " and ".join(sorted(kinds)), time) + ", ± formal σ", loc="left")
    if time.size > 1:
        for index, curve in enumerate(curves):
            axes.errorbar(
                time,
                curve.value_ns,
                curve.sigma_ns,
                color=_style(index).colour,
                marker=_style(index).marker,
                markersize=4 if time.size < 100 else 1.5,
                linewidth=0.8,
                label=_plain(f"{curve.owner} {curve.signal}"),
            )
        _time_axis(axes, time)
        _legend(axes, len(curves), "series")
        return
    place = {owner: n for n, owner in enumerate(owners)}
    signals = sorted({curve.signal for curve in curves})
    for index, signal in enumerate(signals):
        own = [(place[c.owner], c.value_ns[0], c.sigma_ns[0]) for c in curves if c.signal == signal]
        x, value_ns, sigma_ns = np.array(own).T
        colour, _, marker = _style(index)
        axes.errorbar(x, value_ns, sigma_ns, fmt=marker, markersize=4, color=colour, label=signal)
    every = 1 + len(place) // 70
    axes.set_xticks(
        range(0, len(place), every), list(map(_plain, owners[::every])), rotation=90, size="small"
    )
    _legend(axes, len(signals), "signals")


def _at_place(axes: Axes, series: xr.Dataset) -> None:
    time, vtec, rms = (series[name].values for name in ("time", "vtec_tecu", "rms_tecu"))
    axes.fill_between(time, vtec - rms, vtec + rms, color=_COLOURS[0], alpha=0.25, linewidth=0)
    axes.plot(time, vtec, color=_COLOURS[0])
    place = f"latitude {float(series['lat']):.4g}°, longitude {float(series['lon']):.4g}°"
    above = f"Above {series['station'].item()}," if "station" in series.coords else "At"
    axes.set_title(_title([f"{above} {place}"], "", time) + ", ± formal RMS", loc="left")
    axes.set_ylabel(_TEC_LABEL)
    _time_axis(axes, time)


def _rays(figure: Figure, samples: xr.Dataset) -> None:
    """Draw slant TEC, vertical TEC and ROTI, each if it has values, with a line for each arc."""
    filled = [name for name in _RAY_LABELS if name in samples and samples[name].notnull().any()]
    names = [name for name in filled if name != _UNCALIBRATED or "stec_tecu" not in filled]
    time, (owner, what) = samples["time"].values, _owners(samples)
    by_owner: dict[str, list[Ints]] = {}
    for rows in (arcs := _arcs(samples)):
        by_owner.setdefault(owner[rows[0]], []).append(rows[:: 1 + time.size // _MOST_SAMPLES])
    figure.set_figheight(3.5 + 2 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    x = dates.date2num(time)  # type: ignore[no-untyped-call]
    tops: list[tuple[float, float, str, str]] = []
    for axes, name in zip(panels, names, strict=True):
        y = samples[name].values
        for index, (label, own) in enumerate(sorted(by_owner.items())):
            # The arcs of an owner are one line, with a gap after each.
            joined = [np.concatenate([np.append(v[rows], np.nan) for rows in own]) for v in (x, y)]
            colour, dashes, _ = _style(index)
            axes.plot(
                *joined,
                color=colour,
                dashes=dashes,
                marker="." if len(arcs) == time.size else "",
                linewidth=1.0 if len(arcs) <= _MOST_NAMED_ARCS else 0.6,
                rasterized=time.size > _MOST_VECTOR_SAMPLES,
                label=_plain(label) if axes is panels[0] else None,
            )
            if axes is panels[0] and len(arcs) <= _MOST_NAMED_ARCS and what != "systems":
                known = filter(len, (rows[np.isfinite(y[rows])] for rows in own))
                ends = (max(rows[[0, -1]], key=y.__getitem__) for rows in known)
                tops += [(y[end], x[end], label, colour) for end in ends]
        axes.set_ylabel(_RAY_LABELS[name])
        axes.grid(alpha=0.3)
        axes.margins(x=0.01)
    _name_arcs(panels[0], tops)
    _time_axis(panels[-1], time)
    stations = sorted(set(samples["station"].values))
    panels[0].set_title(_title(stations, "stations", time), loc="left")
    if len(by_owner) > _MOST_IN_LEGEND:
        _legend(panels[0], len(by_owner), what)
    else:
        figure.legend(loc="outside right upper", fontsize="small", frameon=False, handlelength=3)


def _owners(samples: xr.Dataset) -> tuple[NDArray[np.str_], str]:
    """Return what gives each sample its style: its satellite, or else its station or system."""
    sv, station = (samples[name].values.astype(str) for name in ("sv", "station"))
    satellites, index = np.unique(sv, return_inverse=True)
    if satellites.size == 1 and np.unique(station).size > 1:
        return station, "stations"
    if satellites.size <= _MOST_IN_LEGEND or len({name[0] for name in satellites}) == 1:
        return sv, "satellites"
    return np.array([SYSTEM_NAMES[name[0]] for name in satellites])[index], "systems"


def _arcs(samples: xr.Dataset) -> list[Ints]:
    """Return the samples of each arc in the order of time. A gap in an arc splits it."""
    time, arc = samples["time"].values, samples["arc_index"].values
    station = np.unique(samples["station"].values.astype(str), return_inverse=True)[1]
    keys = np.array([arc, time.astype("M8[D]").astype(int), station])
    order = np.lexsort([time, *keys])
    begins = np.diff(keys[:, order]).any(axis=0) | (np.diff(time[order]) > _LONGEST_GAP)
    return np.split(order, np.flatnonzero(begins) + 1)


def _name_arcs(axes: Axes, tops: list[tuple[float, float, str, str]]) -> None:
    """Write names at the arcs' higher ends, where they lie furthest apart, unless two overlap."""
    room_x, room_y = 0.028 * np.ptp(axes.get_xlim()), 0.04 * np.ptp(axes.get_ylim())
    named: list[tuple[float, float]] = []
    for y, x, name, colour in sorted(tops, reverse=True):
        if all(abs(x - at[0]) > room_x or abs(y - at[1]) > room_y for at in named):
            named.append((x, y))
            text = axes.text(x, y, _plain(name), color=colour, size=6, ha="center", va="bottom")
            text.set_path_effects(_HALO)


def _maps(figure: Figure, maps: xr.Dataset, places_deg: Mapping[str, Sequence[float]]) -> None:
    """Draw a few maps spread evenly over the time, on one scale, true at the middle latitude."""
    filled = np.flatnonzero(np.isfinite(maps["vtec_tecu"].values).any(axis=(1, 2)))
    count = min(_MOST_MAPS, filled.size)
    maps = maps.isel(time=filled[np.arange(count) * filled.size // count])
    time: Times = maps["time"].values
    lat, lon, tecu = (maps[name].values for name in ("lat", "lon", "vtec_tecu"))
    coast = list(coastlines(lat[0], lat[-1], lon[0], lon[-1]))
    stretch = 1.0 if np.ptp(lon) > 270 else 1 / max(np.cos(np.radians(lat.mean())), 0.3)
    height_per_width = np.clip(stretch * (np.ptp(lat) + 1) / (np.ptp(lon) + 1), 0.2, 2.0)
    columns = min(count, 2 if height_per_width < 0.6 else 3)
    rows = -(-count // columns)
    figure.set_figheight(min(0.6 + rows * (0.35 + 8.2 / columns * height_per_width), 12))
    figure.set_layout_engine("compressed")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes in panels.flat[count:]:
        axes.set_visible(False)
    for axes, moment, values in zip(panels.flat, time, tecu, strict=False):
        scale = np.nanmin(tecu), np.nanmax(tecu)
        mesh = axes.pcolormesh(lon, lat, values, vmin=scale[0], vmax=scale[1], rasterized=True)
        axes.add_collection(LineCollection(coast, colors="black", linewidths=0.4), autolim=False)
        _mark_stations(axes, places_deg, lon[0], with_names=axes is panels[0, 0])
        axes.set_title(np.datetime_as_string(moment, "m").replace("T", " ") + " GPS", size="medium")
        axes.set(facecolor="#eceff2", aspect=stretch)
    figure.supxlabel("Longitude (°)", size="medium")
    figure.supylabel("Latitude (°)", size="medium")
    figure.colorbar(mesh, ax=panels, label=_TEC_LABEL)


def _mark_stations(
    axes: Axes, places_deg: Mapping[str, Sequence[float]], west_deg: float, with_names: bool
) -> None:
    lat, lon = np.array(list(places_deg.values())).reshape(-1, 2).T
    lon = west_deg + (lon - west_deg) % 360
    size = 5 if lat.size < 100 else 2
    axes.plot(
        lon, lat, "^", color="black", mec="white", mew=0.5, ms=size, scalex=False, scaley=False
    )
    if with_names and lat.size <= _MOST_NAMED_STATIONS:
        for name, x, y in zip(places_deg, lon, lat, strict=True):
            axes.annotate(
                _plain(name), (x, y), (4, 2), textcoords="offset points", size=7, path_effects=_HALO
            )
