"""A day's code biases and maps: gather the network, run an estimator, set the datum."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, group_mean, rms
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.errors import DataError
from gnsscore.geometry.shell import SUN_DEG_PER_S
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.ionosphere import maps as vtec_maps
from gnsscore.ionosphere.biases.equations import BiasSolution
from gnsscore.ionosphere.biases.table import bias_table
from gnsscore.ionosphere.grid import idw as grid_idw
from gnsscore.ionosphere.grid import planar as grid_planar
from gnsscore.ionosphere.kriging import estimator
from gnsscore.ionosphere.kriging_subset import estimator as subset
from gnsscore.ionosphere.network import INPUT_VARIABLES, NetworkDelays, gather
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays
from gnsscore.ionosphere.settings import IonosphereSettings, Method

__all__ = ["INPUT_VARIABLES", "IonosphereSolution", "solve_ionosphere"]

Estimator = Callable[[SlantDelays, IonosphereSettings, MapGrid | None], Fit]
_ESTIMATORS: dict[Method, Estimator] = {
    "kriging": estimator.fit,
    "kriging-subset": subset.fit,
    "grid-idw": grid_idw.fit,
    "grid-planar": grid_planar.fit,
}
_HISTOGRAM_EDGES_M = np.linspace(-2.0, 2.0, 161)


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
) -> IonosphereSolution:
    """``background`` is a set of maps; the estimator then models the difference from them."""
    network = gather(station_days, settings)
    delays = network.delays
    grid = vtec_maps.choose_grid(delays, settings.maps) if with_maps else None
    if background is not None:
        known_m = _background_m(background, network, delays.time_s, delays.lat_deg, delays.lon_deg)
        if not np.isfinite(known_m).all():
            raise DataError(f"the background maps do not cover the pierce points of {network.day}")
        delays = replace(delays, delay_m=delays.delay_m - delays.mapping * known_m)

    fit = _ESTIMATORS[settings.method](delays, settings, grid)
    solution = BiasSolution(network, fit.bias_m, fit.covariance_m2)
    model = {
        "method": settings.method,
        "shell_height_km": delays.shell_height_km,
        "zenith_scale": settings.zenith_scale,
    }
    biases = bias_table(
        network,
        solution,
        {**model, **_diagnostics(network, fit), "link_sigma_m": _link_sigmas_m(network, solution)},
    )
    if grid is None or fit.vertical_m is None or fit.vertical_sigma_m is None:
        return IonosphereSolution(biases, None)

    vertical_m = fit.vertical_m
    if background is not None:
        nodes = np.meshgrid(grid.time_s, grid.lat_deg, grid.lon_deg, indexing="ij")
        vertical_m = vertical_m + _background_m(background, network, *nodes)
    support = vtec_maps.supported(grid, delays, settings.maps.reach_km)
    vertical_m = np.where(support, vertical_m, np.nan)
    maps = vtec_maps.build_maps(network.day, grid, vertical_m, fit.vertical_sigma_m, model)
    return IonosphereSolution(biases, maps)


def _background_m(
    background: xr.Dataset, network: NetworkDelays, time_s: Floats, lat_deg: Floats, lon_deg: Floats
) -> Floats:
    """Older IONEX files end hours before midnight: their last map then turns with the Sun."""
    time, last = add_seconds(day_start(network.day), time_s), background["time"].values[-1]
    beyond_s = np.clip((time - last) / np.timedelta64(1, "s"), 0.0, 7200.0)
    lon_deg = lon_deg + SUN_DEG_PER_S * beyond_s
    tecu = vtec_maps.interpolate(background, add_seconds(time, -beyond_s), lat_deg, lon_deg)
    return tecu * L1_M_PER_TECU


def _link_sigmas_m(network: NetworkDelays, solution: BiasSolution) -> dict[str, dict[str, float]]:
    """By station and system, the median σ of a satellite's plus the receiver's bias in a delay.

    The two are correlated, strongly so for GLONASS, which their own σ cannot tell.
    """
    delays = network.delays
    sigmas_m = solution.link_sigmas_m(delays.arc_satellite_bias, delays.arc_receiver_bias)
    found: dict[str, dict[str, list[float]]] = {}
    for link, sigma_m in zip(network.links, sigmas_m, strict=True):
        found.setdefault(link.receiver.station, {}).setdefault(link.receiver.sv, []).append(sigma_m)
    return {
        station: {system: round(float(np.median(m)), 4) for system, m in systems.items()}
        for station, systems in found.items()
    }


def _diagnostics(network: NetworkDelays, fit: Fit) -> dict[str, Any]:
    delays, diagnostics = network.delays, dict(fit.diagnostics)
    names = list(network.setups)
    station = delays.arc_station[delays.arc]
    residual_m = np.sqrt(group_mean(station, fit.residual_m**2, size=len(names)))
    weights = diagnostics.pop("station_weights", [1.0] * len(names))
    finite = fit.residual_m[np.isfinite(fit.residual_m)]
    counts = np.histogram(np.clip(finite, *_HISTOGRAM_EDGES_M[[0, -1]]), _HISTOGRAM_EDGES_M)[0]
    return {
        "residual_sigma_m": rms(finite),
        "residual_histogram": {
            "edges_m": _HISTOGRAM_EDGES_M.round(3).tolist(),
            "counts": counts.tolist(),
        },
        "stations": {
            name: {"residual_sigma_m": round(float(sigma_m), 4), "weight": weight}
            for name, sigma_m, weight in zip(names, residual_m, weights, strict=True)
            if np.isfinite(sigma_m)
        },
        "variogram": diagnostics.pop("variogram", None),
        "warnings": diagnostics.pop("warnings", []),
        "parameters": diagnostics.pop("parameters", {}) | diagnostics,
    }
