"""The dSTEC test: how well a map predicts the phase at a station that it has not seen.

The change of slant TEC along an arc, from the arc's highest point, is known to a few hundredths of
a TECU and holds no bias.
"""

from collections.abc import Iterable
from typing import TypedDict

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, rms, run_slices
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.errors import DataError
from gnsscore.geometry.frames import geodetic
from gnsscore.geometry.shell import mapping_factor, pierce_points_deg
from gnsscore.ionosphere.maps import interpolate
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere


class MapScores(TypedDict):
    """The RMS of the dSTEC error at a station, over the samples that both maps cover."""

    dstec_rms_tecu: float | None
    reference_dstec_rms_tecu: float | None
    samples: int
    covered: float
    """The share of those samples among all above the mask."""


def leave_one_out(
    station_days: Iterable[xr.Dataset],
    station: str,
    settings: IonosphereSettings,
    reference_maps: xr.Dataset | None = None,
) -> MapScores:
    """Solve the day without ``station``, and score the maps there."""
    by_name = {day.attrs["station"]: day for day in station_days}
    if station not in by_name:
        raise DataError(f"{station} is not among the day's stations")
    held_out = by_name.pop(station)
    if not by_name:
        raise DataError(f"{station} is the day's only station: no map is left without it")
    maps = solve_ionosphere(by_name.values(), settings).maps
    if maps is None:
        raise DataError(f"the maps without {station} have no value", code="no-maps")
    high = held_out["elevation_deg"].values >= settings.elevation_mask_deg
    errors = [dstec_error_tecu(held_out, m)[high] for m in (maps, reference_maps) if m is not None]
    common = np.isfinite(errors).all(axis=0)
    scores = [rms(error[common]) if common.any() else None for error in errors]
    return {
        "dstec_rms_tecu": scores[0],
        "reference_dstec_rms_tecu": None if reference_maps is None else scores[1],
        "samples": int(common.sum()),
        "covered": round(float(common.sum() / max(common.size, 1)), 3),
    }


def mapped_stec_tecu(station_day: xr.Dataset, maps: xr.Dataset) -> Floats:
    """Return each sample's slant TEC as the maps give it, on their own shell."""
    height_km, elevation_deg = maps.attrs["shell_height_km"], station_day["elevation_deg"].values
    lat_deg, lon_deg, _ = geodetic(np.array(station_day.attrs["position_ecef_m"]))
    pierce_deg = pierce_points_deg(
        lat_deg, lon_deg, station_day["azimuth_deg"].values, elevation_deg, height_km
    )
    time = station_day["time"].values[station_day["epoch"].values]
    mapping = mapping_factor(elevation_deg, height_km, maps.attrs["zenith_scale"])
    return mapping * interpolate(maps, time, *pierce_deg)


def dstec_error_tecu(station_day: xr.Dataset, maps: xr.Dataset) -> Floats:
    """Return each sample's error; NaN where it or its arc's highest point is off the maps."""
    observed_tecu = station_day["slant_delay_m"].values / L1_M_PER_TECU
    error_tecu: Floats = observed_tecu - mapped_stec_tecu(station_day, maps)
    elevation_deg = station_day["elevation_deg"].values
    for arc in run_slices(station_day["arc_index"].values):
        error_tecu[arc] -= error_tecu[arc][elevation_deg[arc].argmax()]
    return error_tecu
