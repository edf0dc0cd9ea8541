"""A day's code biases and maps: screen the network, run an estimator, set the datum."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.ionosphere import maps as vtec_maps
from gnsscore.ionosphere.background import background_m, less_background
from gnsscore.ionosphere.biases.equations import BiasSolution
from gnsscore.ionosphere.biases.table import bias_table
from gnsscore.ionosphere.diagnostics import diagnose
from gnsscore.ionosphere.grid import idw as grid_idw
from gnsscore.ionosphere.grid import planar as grid_planar
from gnsscore.ionosphere.kriging import estimator
from gnsscore.ionosphere.kriging_subset import estimator as subset
from gnsscore.ionosphere.network import join_stations
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays
from gnsscore.ionosphere.published import PublishedBiases
from gnsscore.ionosphere.settings import IonosphereSettings, Method
from gnsscore.ionosphere.station_delays import INPUT_VARIABLES, station_delays
from gnsscore.layouts import VTEC_MAPS
from gnsscore.variables import check

__all__ = ["INPUT_VARIABLES", "IonosphereSolution", "solve_ionosphere"]

Estimator = Callable[[SlantDelays, IonosphereSettings, MapGrid | None], Fit]
_ESTIMATORS: dict[Method, Estimator] = {
    "kriging": estimator.fit,
    "kriging-subset": subset.fit,
    "grid-idw": grid_idw.fit,
    "grid-planar": grid_planar.fit,
}


class IonosphereSolution(NamedTuple):
    biases: xr.Dataset
    """A ``BIAS_TABLE``, with the fit's diagnostics as attributes."""
    maps: xr.Dataset | None


def solve_ionosphere(
    station_days: Iterable[xr.Dataset],
    settings: IonosphereSettings,
    *,
    with_maps: bool = True,
    background: xr.Dataset | None = None,
    satellite_biases: xr.Dataset | None = None,
) -> IonosphereSolution:
    """``background`` is a set of maps; the estimator then models the difference from them."""
    if background is not None:
        check(background, VTEC_MAPS, "a set of maps", ("time", "lat", "lon", "vtec_tecu"))
    stations = [station_delays(station_day, settings) for station_day in station_days]
    published = PublishedBiases()
    if satellite_biases is not None and stations:
        published = PublishedBiases.of(satellite_biases, stations[0].info.day)
    network = join_stations(stations, settings, published)
    delays = less_background(network.delays, background, network.day)
    grid = None
    if with_maps:
        grid = vtec_maps.choose_grid(delays, settings.maps)
        grid = vtec_maps.with_support(grid, delays, settings.maps.reach_km)
    fit = _ESTIMATORS[settings.method](delays, settings, grid)
    solution = BiasSolution(network, fit.bias_m, fit.covariance_m2)
    model = {
        "method": settings.method,
        "shell_height_km": delays.shell_height_km,
        "zenith_scale": settings.zenith_scale,
    }
    biases = bias_table(
        network, solution, {**model, **diagnose(network, fit, solution), "warnings": []}
    )
    if grid is None or fit.vertical_m is None or fit.vertical_sigma_m is None:
        return IonosphereSolution(biases, None)

    vertical_m = fit.vertical_m
    if background is not None:
        nodes = np.meshgrid(grid.time_s, grid.lat_deg, grid.lon_deg, indexing="ij")
        vertical_m = vertical_m + background_m(background, network.day, *nodes)
    if grid.supported is not None:
        vertical_m = np.where(grid.supported, vertical_m, np.nan)
    maps = vtec_maps.build_maps(network.day, grid, vertical_m, fit.vertical_sigma_m, model)
    return IonosphereSolution(biases, maps)
