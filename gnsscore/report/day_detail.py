"""One day in detail: its maps, pierce points, residuals and variogram."""

import base64
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NotRequired, TypedDict, cast

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, rms
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.geometry.shell import mapping_factor
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.ionosphere.diagnostics import FitDiagnostics
from gnsscore.ionosphere.maps import interpolate
from gnsscore.ionosphere.problem import VariogramCurve
from gnsscore.ionosphere.slant import arc_biases_m
from gnsscore.report.coastlines import coastlines
from gnsscore.report.packing import Numbers, numbers
from gnsscore.report.station_tec import TecCurves

MOST_MAPS = 49
MOST_NODES = 6000
# A map's values travel as one byte each; this one stands for an empty node.
_EMPTY = 255
_RESIDUAL_STRIDE = 7


class ResidualCurve(TypedDict):
    name: str
    density: Numbers
    rms: Numbers


class ResidualChart(TypedDict):
    x: Numbers
    curves: list[ResidualCurve]


class PackedField(TypedDict):
    """Maps with one byte for each node. A node's value is ``zero + step × byte``, in TECU."""

    zero: float
    step: float
    range: list[float]
    levels: str


class MapChart(TypedDict):
    seconds: Numbers
    lat: Numbers
    lon: Numbers
    vtec: PackedField
    rms: PackedField
    difference: NotRequired[PackedField]
    """Ours less those of the product ``reference``."""
    reference: NotRequired[str]
    stations: list[list[str | float]]
    """The name, latitude and longitude of each."""
    pierced: list[Numbers]
    coast: list[Numbers]


class DayDetail(TypedDict):
    day: str
    sampled: int
    """How many stations gave their pierce points and residuals."""
    residuals: NotRequired[ResidualChart]
    variogram: NotRequired[VariogramCurve | None]
    maps: NotRequired[MapChart]
    tec: NotRequired[dict[str, TecCurves]]
    """By station."""


def day_detail(
    day: date,
    biases: xr.Dataset | None,
    maps: xr.Dataset | None,
    station_days: Sequence[xr.Dataset],
    places_deg: Mapping[str, Sequence[float]],
    references: Mapping[str, xr.Dataset],
    elevation_mask_deg: float,
) -> DayDetail:
    """Prepare the charts of a day. ``references`` are published maps, by their names.

    ``station_days`` may be a sample of the network; ``places_deg`` has every station.
    """
    shown = DayDetail(day=day.isoformat(), sampled=len(station_days))
    if biases is not None:
        fit = cast(FitDiagnostics, biases.attrs)
        own = fit["residual_histogram"]
        edges_m = np.array(own["edges_m"])
        curves = [_curve("gnssbias", own["counts"], edges_m, fit["residual_sigma_m"])]
        for name, reference in references.items():
            parts = [_residuals_m(reference, item, elevation_mask_deg) for item in station_days]
            residual_m = np.concatenate([np.empty(0), *parts])
            if residual_m.size:
                counts = np.histogram(residual_m, edges_m)[0] * 1.0
                curves.append(_curve(name, counts, edges_m, rms(residual_m), residual_m.size))
        centres_m = numbers((edges_m[1:] + edges_m[:-1]) / 2, 4)
        shown["residuals"] = {"x": centres_m, "curves": curves}
        shown["variogram"] = fit["variogram"]
    if maps is not None and np.isfinite(maps["vtec_tecu"].values).any():
        shown["maps"] = _maps(day, maps, station_days, places_deg, references, elevation_mask_deg)
    return shown


def _curve(
    name: str, counts: Floats | list[int], edges_m: Floats, rms_m: float, total: int = 0
) -> ResidualCurve:
    density = np.asarray(counts) / max(total or np.sum(counts), 1) / np.diff(edges_m)
    return {"name": name, "density": numbers(density, 4), "rms": numbers(rms_m, 3)}


def _residuals_m(product: xr.Dataset, station_day: xr.Dataset, elevation_mask_deg: float) -> Floats:
    """Subtract from the slant delays a product's maps and biases (Wen et al., Figure 7).

    The result is empty for a station whose biases the product lacks.
    """
    high = np.flatnonzero(station_day["elevation_deg"].values >= elevation_mask_deg)
    samples = station_day.isel(sample=high[::_RESIDUAL_STRIDE])
    time = samples["time"].values[samples["epoch"].values]
    place = samples["pierce_lat_deg"].values, samples["pierce_lon_deg"].values
    shell = product.attrs["shell_height_km"], product.attrs["zenith_scale"]
    slant_tecu = mapping_factor(samples["elevation_deg"].values, *shell) * interpolate(
        product, time, *place
    )
    bias_m = arc_biases_m(station_day, product)[0][samples["arc_index"].values]
    residual_m: Floats = samples["slant_delay_m"].values - bias_m - L1_M_PER_TECU * slant_tecu
    return residual_m[np.isfinite(residual_m)]


def _maps(
    day: date,
    maps: xr.Dataset,
    station_days: Sequence[xr.Dataset],
    places_deg: Mapping[str, Sequence[float]],
    references: Mapping[str, xr.Dataset],
    elevation_mask_deg: float,
) -> MapChart:
    maps = maps.isel(time=np.isfinite(maps["vtec_tecu"].values).any(axis=(1, 2)))
    coarser = int(np.ceil(np.sqrt(maps.sizes["lat"] * maps.sizes["lon"] / MOST_NODES)))
    sparser = int(np.ceil(maps.sizes["time"] / MOST_MAPS))
    every = slice(None, None, coarser)
    maps = maps.isel(time=slice(None, None, sparser), lat=every, lon=every)
    lat, lon = maps["lat"].values, maps["lon"].values
    chart: MapChart = {
        "seconds": numbers(seconds_since(maps["time"].values, day_start(day)), 0),
        "lat": numbers(lat, 2),
        "lon": numbers(lon, 2),
        "vtec": _field(maps["vtec_tecu"].values),
        "rms": _field(maps["rms_tecu"].values),
        "stations": [[name, *numbers(place, 2)] for name, place in places_deg.items()],
        "pierced": [
            _pierce_points(station_days, t, elevation_mask_deg) for t in maps["time"].values
        ],
        "coast": [numbers(line, 2) for line in coastlines(lat[0], lat[-1], lon[0], lon[-1])],
    }
    time, rows, columns = np.ix_(maps["time"].values, lat, lon)
    for name, reference in references.items():
        difference_tecu = maps["vtec_tecu"].values - interpolate(reference, time, rows, columns)
        if np.isfinite(difference_tecu).any():
            field = _field(difference_tecu)
            reach_tecu = max(map(abs, field["range"]))
            field["range"] = [-reach_tecu, reach_tecu]
            return chart | {"difference": field, "reference": name}
    return chart


def _field(values_tecu: Floats) -> PackedField:
    """One scale serves the whole day, so that its maps can be compared."""
    zero_tecu = float(np.nanmin(values_tecu))
    step_tecu = max(float(np.nanmax(values_tecu)) - zero_tecu, 0.1) / (_EMPTY - 1)
    levels = np.nan_to_num(np.rint((values_tecu - zero_tecu) / step_tecu), nan=_EMPTY)
    low_tecu, high_tecu = np.nanquantile(values_tecu, [0.001, 0.999])
    return {
        "zero": zero_tecu,
        "step": step_tecu,
        "range": [float(low_tecu), max(float(high_tecu), float(low_tecu) + 0.1)],
        "levels": base64.b64encode(levels.astype(np.uint8).tobytes()).decode(),
    }


def _pierce_points(
    station_days: Sequence[xr.Dataset], time: np.datetime64, mask_deg: float
) -> Numbers:
    """Latitude and longitude of the pierce points within five minutes of a map."""
    points = [np.empty((0, 2))]
    for station_day in station_days:
        apart_s = np.abs(seconds_since(station_day["time"].values, time))
        if apart_s.min() <= 300:
            now = station_day["epoch"].values == apart_s.argmin()
            rows = now & (station_day["elevation_deg"].values >= mask_deg)
            place = [station_day[f"pierce_{axis}_deg"].values[rows] for axis in ("lat", "lon")]
            points.append(np.column_stack(place))
    return numbers(np.concatenate(points), 1)
