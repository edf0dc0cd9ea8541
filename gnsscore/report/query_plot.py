"""Pictures of the results of queries."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gnsscore.arrays import Floats, Times, run_slices
from gnsscore.report.coastlines import coastlines

# Okabe and Ito's colours. More curves than these are told apart by lightness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000")
_MARKERS = "osD^v"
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


def plot_query(kind: str, result: xr.Dataset, image_format: str = "png") -> bytes:
    """Draw what ``Archive.dcb``, ``phase``, ``vtec``, ``stec`` or ``gnssbias.tec`` returned."""
    figure = Figure(figsize=(10, 5.5), dpi=130, layout="constrained")
    if kind == "vtec" and "lat" in result.dims:
        _maps(figure, result)
    elif kind == "stec":
        _rays(figure, result)
    else:
        axes = figure.subplots()
        axes.grid(alpha=0.3)
        if kind == "vtec":
            _at_place(axes, result)
        else:
            _biases(axes, result, "Code bias (ns)" if kind == "dcb" else "Phase bias (ns)")
    image = io.BytesIO()
    figure.savefig(image, format=image_format)
    return image.getvalue()


def _plain(text: str) -> str:
    """Matplotlib would take a name between dollar signs for a formula."""
    return text.replace("$", r"\$")


def _colour(index: int, count: int) -> str | tuple[float, ...]:
    return _COLOURS[index] if count <= len(_COLOURS) else colormaps["viridis"](0.9 * index / count)


def _time_axis(axes: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("GPS time")


def _legend(axes: Axes, count: int, what: str) -> None:
    if count > _MOST_IN_LEGEND:
        axes.set_title(
            f"{count} {what}: select fewer to have them named", loc="right", size="small"
        )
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
            yield _Curve(_plain(" ".join(owner)), signal, values.values[cell], sigmas.values[cell])


def _biases(axes: Axes, result: xr.Dataset, title: str) -> None:
    """Draw the biases over the days, or those of a single day side by side."""
    curves, time = list(_curves(result)), result["time"].values
    axes.set_ylabel(title)
    if time.size > 1:
        for index, curve in enumerate(curves):
            axes.errorbar(
                time,
                curve.value_ns,
                curve.sigma_ns,
                color=_colour(index, len(curves)),
                marker=_MARKERS[index % len(_MARKERS)],
                markersize=4 if time.size < 100 else 1.5,
                linewidth=0.8,
                label=f"{curve.owner} {curve.signal}",
            )
        _time_axis(axes)
        _legend(axes, len(curves), "series")
        return
    place = {owner: n for n, owner in enumerate(dict.fromkeys(curve.owner for curve in curves))}
    signals = sorted({curve.signal for curve in curves})
    for index, signal in enumerate(signals):
        own = [(place[c.owner], c.value_ns[0], c.sigma_ns[0]) for c in curves if c.signal == signal]
        x, value_ns, sigma_ns = np.array(own).T
        style = _MARKERS[index % len(_MARKERS)]
        colour = _colour(index, len(signals))
        axes.errorbar(x, value_ns, sigma_ns, fmt=style, markersize=4, color=colour, label=signal)
    every = 1 + len(place) // 70
    axes.set_xticks(range(0, len(place), every), list(place)[::every], rotation=90, size="small")
    axes.set_title(str(time[0].astype("M8[D]")), loc="left")
    _legend(axes, len(signals), "signals")


def _at_place(axes: Axes, series: xr.Dataset) -> None:
    time, vtec, rms = (series[name].values for name in ("time", "vtec_tecu", "rms_tecu"))
    axes.fill_between(time, vtec - rms, vtec + rms, color=_COLOURS[0], alpha=0.25, linewidth=0)
    axes.plot(time, vtec, color=_COLOURS[0])
    axes.set_title(
        f"At latitude {float(series['lat']):g}°, longitude {float(series['lon']):g}°, ± RMS"
    )
    axes.set_ylabel(_TEC_LABEL)
    _time_axis(axes)


def _rays(figure: Figure, samples: xr.Dataset) -> None:
    """Draw slant TEC, vertical TEC and ROTI, each if it has values.

    Each satellite has its colour, or each station if there is only one satellite.
    """
    samples = samples.isel(sample=slice(None, None, 1 + samples.sizes["sample"] // _MOST_SAMPLES))
    filled = [name for name in _RAY_LABELS if name in samples and samples[name].notnull().any()]
    names = [name for name in filled if name != _UNCALIBRATED or "stec_tecu" not in filled]
    owner = samples["sv" if len(set(samples["sv"].values)) > 1 else "station"].values.astype(str)
    order = np.argsort(owner, kind="stable")
    groups = [order[rows] for rows in run_slices(owner[order])]
    figure.set_figheight(3.5 + 2 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        for index, rows in enumerate(groups):
            axes.scatter(
                samples["time"].values[rows],
                samples[name].values[rows],
                s=4,
                linewidths=0,
                rasterized=True,
                color=_colour(index, len(groups)),
                label=_plain(owner[rows[0]]) if axes is panels[0] else None,
            )
        axes.set_ylabel(_RAY_LABELS[name])
        axes.grid(alpha=0.3)
    _time_axis(panels[-1])
    stations = sorted(set(samples["station"].values))
    title = ", ".join(stations) if len(stations) <= _MOST_IN_TITLE else f"{len(stations)} stations"
    panels[0].set_title(_plain(title), loc="left")
    if len(groups) > _MOST_IN_LEGEND:
        _legend(panels[0], len(groups), "satellites or stations")
    else:
        figure.legend(loc="outside right upper", fontsize="small", frameon=False, markerscale=3)


def _maps(figure: Figure, maps: xr.Dataset) -> None:
    """Draw a few maps spread evenly over the time, on one scale."""
    filled = np.flatnonzero(np.isfinite(maps["vtec_tecu"].values).any(axis=(1, 2)))
    count = min(_MOST_MAPS, filled.size)
    maps = maps.isel(time=filled[np.arange(count) * filled.size // count])
    time: Times = maps["time"].values
    lat, lon, tecu = (maps[name].values for name in ("lat", "lon", "vtec_tecu"))
    coast = list(coastlines(lat[0], lat[-1], lon[0], lon[-1]))
    panels = figure.subplots(
        1 + (count > 3), min(count, 3), sharex=True, sharey=True, squeeze=False
    )
    for axes in panels.flat[count:]:
        axes.set_visible(False)
    for axes, moment, values in zip(panels.flat, time, tecu, strict=False):
        mesh = axes.pcolormesh(lon, lat, values, vmin=np.nanmin(tecu), vmax=np.nanmax(tecu))
        axes.add_collection(LineCollection(coast, colors="black", linewidths=0.4), autolim=False)
        axes.set_title(np.datetime_as_string(moment, "m").replace("T", " "), size="medium")
        axes.set_facecolor("#eceff2")
    figure.supxlabel("Longitude (°)", size="medium")
    figure.supylabel("Latitude (°)", size="medium")
    figure.colorbar(mesh, ax=panels, label=_TEC_LABEL)
