"""The default estimator's steps: activity, variances, forward filter, biases, smoothed maps."""

import numpy as np

from gnsscore.arrays import Floats, group_mean, run_slices
from gnsscore.geometry.shell import chord_km, unit_vectors
from gnsscore.ionosphere.kriging.day_filter import FilteredDay, filter_day
from gnsscore.ionosphere.kriging.levels import LevelSolution, solve_levels
from gnsscore.ionosphere.kriging.rays import LAYERS, Covariance
from gnsscore.ionosphere.kriging.smoother import smooth_maps
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays, VariogramCurve
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.variogram import DISTANCE_EDGES_KM, MIN_PAIRS_PER_BIN

_VARIOGRAM_RAYS = 200
# As a share of the mean vertical delay: what 50 km of shell height does to the receiver biases.
_SHELL_ERROR = 0.02


def fit(delays: SlantDelays, settings: IonosphereSettings, grid: MapGrid | None) -> Fit:
    """Estimate the biases, and the maps if a grid is given."""
    return fit_filtered(filter_day(delays), delays, settings, grid)


def fit_filtered(
    day: FilteredDay, delays: SlantDelays, settings: IonosphereSettings, grid: MapGrid | None
) -> Fit:
    """Adjust the filtered levels for the biases, and smooth the maps."""
    solution = solve_levels(delays, day.groups)
    shift_m = _shell_shift_m(delays, solution)
    vertical_m = sigma_m = None
    if grid is not None:
        vertical_m, sigma_m = smooth_maps(
            delays, day, solution, shift_m, grid, settings.zenith_scale
        )
    return Fit(
        solution.biases,
        shift_m,
        # The smoothed field follows each arc's phase, so the level's error is what remains.
        solution.error_m[delays.arc],
        vertical_m,
        sigma_m,
        _parameters(day.covariance, solution),
        _variogram(delays, day, solution),
        1.0 / solution.station_factor,
        solution.level_m,
        solution.error_m2,
    )


def _shell_shift_m(delays: SlantDelays, solution: LevelSolution) -> Floats:
    """The layers' heights are assumed. Their error shifts all receivers alike, and no number of
    stations averages it away."""
    vertical_m = (delays.delay_m - solution.level_m[delays.arc]) / delays.mapping
    mean_m = group_mean(delays.arc_station[delays.arc], vertical_m, size=len(delays.station_up))
    shift_m = np.zeros(delays.n_biases)
    shift_m[delays.arc_receiver_bias] = _SHELL_ERROR * np.nan_to_num(mean_m)[delays.arc_station]
    return shift_m


def _parameters(covariance: Covariance, solution: LevelSolution) -> dict[str, float]:
    variances = {
        **{
            f"{layer.name}_sigma_m": v for layer, v in zip(LAYERS, covariance.layer_m2, strict=True)
        },
        "nugget_sigma_m": covariance.nugget_m2,
        "levelling_sigma_factor": solution.variances[0],
        "arc_sigma_m": solution.variances[1],
        "link_sigma_m": solution.variances[2],
    }
    sigmas = {name: round(float(np.sqrt(variance)), 4) for name, variance in variances.items()}
    return sigmas | {"outlying_arcs": int(np.count_nonzero(solution.outlier_m2))}


def _variogram(delays: SlantDelays, day: FilteredDay, solution: LevelSolution) -> VariogramCurve:
    """Of simultaneous vertical delays (Wen et al., eq. 11), beside what the model expects of it."""
    vertical_m = (delays.delay_m - solution.level_m[delays.arc]) / delays.mapping
    pairs: list[Floats] = []
    for step in run_slices(day.epoch)[::2]:
        rows = day.rows[step][:: 1 + (step.stop - step.start) // _VARIOGRAM_RAYS]
        points = unit_vectors(delays.lat_deg[rows], delays.lon_deg[rows])
        mapping = delays.mapping[rows]
        model_m2 = day.covariance.within(day.samples(delays, rows).rays()) / np.outer(
            mapping, mapping
        )
        i, j = np.triu_indices(rows.size, 1)
        empirical_m2 = (vertical_m[rows[i]] - vertical_m[rows[j]]) ** 2 / 2
        expected_m2 = (model_m2[i, i] + model_m2[j, j]) / 2 - model_m2[i, j]
        pairs.append(np.array([chord_km(points, points)[i, j], empirical_m2, expected_m2]))
    columns = np.concatenate(pairs, axis=1)
    cell = np.searchsorted(DISTANCE_EDGES_KM, columns[0])
    shown = np.flatnonzero(np.bincount(cell)[: DISTANCE_EDGES_KM.size] >= MIN_PAIRS_PER_BIN)
    distance_km, empirical, fitted = (group_mean(cell, c)[shown].tolist() for c in columns)
    return VariogramCurve(distance_km=distance_km, empirical_m2=empirical, fitted_m2=fitted)
