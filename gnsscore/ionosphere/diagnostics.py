"""What a bias table says about the fit behind it. The table holds these records as attributes."""

from typing import TypedDict

import numpy as np
import xarray as xr

from gnsscore.arrays import group_mean, rms
from gnsscore.ionosphere.biases.equations import BiasSolution
from gnsscore.ionosphere.network import NetworkDelays
from gnsscore.ionosphere.problem import Fit, VariogramCurve

_HISTOGRAM_EDGES_M = np.linspace(-2.0, 2.0, 161)


class ResidualHistogram(TypedDict):
    edges_m: list[float]
    counts: list[int]


class StationFit(TypedDict):
    residual_sigma_m: float
    weight: float
    """Below 1 for a station whose levels scatter more than those of the others."""


class FitDiagnostics(TypedDict):
    residual_sigma_m: float
    residual_histogram: ResidualHistogram
    stations: dict[str, StationFit]
    variogram: VariogramCurve | None
    parameters: dict[str, float]
    link_sigma_m: dict[str, dict[str, float]]
    """By station and system, the median σ of a satellite's plus the receiver's bias in a delay.

    The two are correlated, strongly so for GLONASS, which their own σ cannot tell.
    """


def diagnose(network: NetworkDelays, fit: Fit, solution: BiasSolution) -> FitDiagnostics:
    """Summarise the residuals, the fitted parameters and the σ of the links."""
    delays, names = network.delays, list(network.setups)
    station = delays.arc_station[delays.arc]
    residual_m = np.sqrt(group_mean(station, fit.residual_m**2, size=len(names)))
    weights = np.ones(len(names)) if fit.station_weight is None else fit.station_weight
    finite = fit.residual_m[np.isfinite(fit.residual_m)]
    counts = np.histogram(np.clip(finite, *_HISTOGRAM_EDGES_M[[0, -1]]), _HISTOGRAM_EDGES_M)[0]
    return FitDiagnostics(
        residual_sigma_m=rms(finite),
        residual_histogram=ResidualHistogram(
            edges_m=_HISTOGRAM_EDGES_M.round(3).tolist(), counts=counts.tolist()
        ),
        stations={
            name: StationFit(residual_sigma_m=round(float(sigma_m), 4), weight=weight)
            for name, sigma_m, weight in zip(
                names, residual_m, weights.round(3).tolist(), strict=True
            )
            if np.isfinite(sigma_m)
        },
        variogram=fit.variogram,
        parameters=fit.parameters,
        link_sigma_m=_median_link_sigmas_m(network, solution),
    )


def link_sigmas_m(biases: xr.Dataset, station: str) -> dict[str, float]:
    """Return, by system, the σ of the two biases in a station's delays, if the table has it."""
    by_station: dict[str, dict[str, float]] = biases.attrs.get("link_sigma_m", {})
    return by_station.get(station, {})


def _median_link_sigmas_m(
    network: NetworkDelays, solution: BiasSolution
) -> dict[str, dict[str, float]]:
    delays = network.delays
    sigmas_m = solution.link_sigmas_m(delays.arc_satellite_bias, delays.arc_receiver_bias)
    found: dict[str, dict[str, list[float]]] = {}
    for link, sigma_m in zip(network.links, sigmas_m, strict=True):
        found.setdefault(link.receiver.station, {}).setdefault(link.receiver.sv, []).append(sigma_m)
    return {
        station: {system: round(float(np.median(m)), 4) for system, m in systems.items()}
        for station, systems in found.items()
    }
