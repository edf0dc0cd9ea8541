"""A day's code biases and maps: screen the network, run an estimator, set the datum."""

from collections.abc import Callable, Iterable, Sequence
from statistics import mode
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.errors import DataError
from gnsscore.ionosphere import maps as vtec_maps
from gnsscore.ionosphere.arc_levels import network_levels
from gnsscore.ionosphere.background import background_m, less_background
from gnsscore.ionosphere.biases.equations import BiasSolution
from gnsscore.ionosphere.biases.table import bias_table
from gnsscore.ionosphere.diagnostics import diagnose
from gnsscore.ionosphere.exclusions import Exclusion
from gnsscore.ionosphere.grid import idw as grid_idw
from gnsscore.ionosphere.grid import planar as grid_planar
from gnsscore.ionosphere.kriging import estimator
from gnsscore.ionosphere.kriging_subset import estimator as subset
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays
from gnsscore.ionosphere.published import PublishedBiases
from gnsscore.ionosphere.screening.failures import solve_despite_failures
from gnsscore.ionosphere.screening.screen import ScreenedNetwork, screen
from gnsscore.ionosphere.settings import IonosphereSettings, Method, StepKeeper
from gnsscore.ionosphere.station_delays import (
    INPUT_VARIABLES,
    StationDelays,
    only_cross_correlated,
    station_delays,
)
from gnsscore.layouts import VTEC_MAPS
from gnsscore.notices import Notice
from gnsscore.signals import SYSTEM_NAMES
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
    """A ``BIAS_TABLE``. Its attributes hold the diagnostics, the exclusions and the warnings."""
    maps: xr.Dataset | None
    """``VTEC_MAPS``, or None if they were not wanted or no node has a value."""
    levels: xr.Dataset | None = None
    """``ARC_LEVELS``, or None if the method does not estimate them."""


def solve_ionosphere(
    station_days: Iterable[xr.Dataset | StationDelays],
    settings: IonosphereSettings,
    *,
    with_maps: bool = True,
    background: xr.Dataset | None = None,
    satellite_biases: xr.Dataset | None = None,
    keep_steps: StepKeeper | None = None,
) -> IonosphereSolution:
    """Estimate one day's code biases and vertical TEC maps.

    Stations, arcs and codes that are found to be wrong are left out, and the day is solved as if
    they had never been there. ``gnsscore.ionosphere.exclusions`` reads which they were.

    Parameters
    ----------
    station_days
        The ``STATION_DAY`` of each station, or its ``station_delays``. They are read one at a time.
    settings
        The method, the elevation mask and the map grid.
    with_maps
        Whether to make maps as well.
    background
        ``VTEC_MAPS``. The estimator then models the difference from them.
    satellite_biases
        A ``BIAS_TABLE`` of published DSBs or OSBs in ns. Its satellites' biases are held fixed,
        and the attribute ``fixed_satellite_biases`` lists those satellites by system. Receivers,
        and the satellites and codes that it lacks, are estimated.
    keep_steps
        Gives the maps the grid spacing of other days.

    Returns
    -------
    IonosphereSolution
        The biases in ns, and the maps in TECU.

    Raises
    ------
    DataError
        If no DSB has a value.
    """
    if background is not None:
        check(background, VTEC_MAPS, "a set of maps", ("time", "lat", "lon", "vtec_tecu"))
    stations = [
        each if isinstance(each, StationDelays) else station_delays(each, settings)
        for each in station_days
    ]
    published = PublishedBiases()
    if satellite_biases is not None and stations:
        day = mode(station.info.day for station in stations)
        published = PublishedBiases.of(satellite_biases, day)

    def solve(stations: Sequence[StationDelays], failed: list[Exclusion]) -> IonosphereSolution:
        screened = screen(stations, settings, published)
        screened = screened._replace(exclusions=failed + screened.exclusions)
        solution = _solve_screened(screened, with_maps, background, keep_steps)
        if crossed := only_cross_correlated(each.without(screened.exclusions) for each in stations):
            solution.biases.attrs["only_cross_correlated"] = crossed
        return solution

    solution = solve_despite_failures(solve, stations)
    if satellite_biases is not None:
        solution.biases.attrs["warnings"] += _systems_not_held(solution.biases)
    return solution


def _solve_screened(
    screened: ScreenedNetwork,
    with_maps: bool,
    background: xr.Dataset | None,
    keep_steps: StepKeeper | None,
) -> IonosphereSolution:
    network, settings = screened.network, screened.settings
    delays = less_background(network.delays, background, network.day)
    grid = None
    if with_maps:
        grid = vtec_maps.choose_grid(delays, settings.maps, keep_steps)
        grid = vtec_maps.with_support(grid, delays, settings.maps.reach_km)
    if settings.method == "kriging" and background is None:
        fit = estimator.fit_filtered(screened.filtered, delays, settings, grid)
    else:
        fit = _ESTIMATORS[settings.method](delays, settings, grid)
    if not np.isfinite(fit.bias_m).all():
        raise FloatingPointError("the estimated biases are not finite")

    solution = BiasSolution(network, fit)
    model = {
        "method": settings.method,
        "shell_height_km": delays.shell_height_km,
        "zenith_scale": settings.zenith_scale,
    }
    screening = {
        "excluded": [exclusion.as_record() for exclusion in screened.exclusions],
        "warnings": [exclusion.notice() for exclusion in screened.exclusions] + screened.doubts,
    }
    biases = bias_table(
        network, solution, {**model, **diagnose(network, fit, solution), **screening}
    )
    if not np.isfinite(biases["value_ns"].values[biases["kind"].values == "DSB"]).any():
        text = f"the slant delays of {network.day} are too few to determine any code bias"
        raise DataError(text, code="no-code-biases")
    levels = network_levels(network, fit)
    if grid is None or fit.vertical_m is None or fit.vertical_sigma_m is None:
        return IonosphereSolution(biases, None, levels)

    vertical_m = fit.vertical_m
    if background is not None:
        nodes = np.meshgrid(grid.time_s, grid.lat_deg, grid.lon_deg, indexing="ij")
        vertical_m = vertical_m + background_m(background, network.day, *nodes)
    if grid.supported is not None:
        vertical_m = np.where(grid.supported, vertical_m, np.nan)
    if not np.isfinite(vertical_m).any():
        return IonosphereSolution(biases, None, levels)
    maps = vtec_maps.build_maps(network.day, grid, vertical_m, fit.vertical_sigma_m, model)
    return IonosphereSolution(biases, maps, levels)


def _systems_not_held(biases: xr.Dataset) -> list[Notice]:
    held = biases.attrs.get("fixed_satellite_biases", {})
    text = "the published biases cover none of its tracked pairs on this day, so all are estimated"
    return [
        Notice("no-published-biases", SYSTEM_NAMES[system], text)
        for system in biases.attrs["datum"]
        if system not in held
    ]
