"""The default estimator's steps: activity, variances, forward filter, biases, smoothed maps."""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints, group_mean, run_slices
from gnsscore.geometry.shell import chord_km, unit_vectors
from gnsscore.ionosphere.kriging.activity import Activity
from gnsscore.ionosphere.kriging.forward import ArcLevels, filter_levels
from gnsscore.ionosphere.kriging.groups import StationGroup, station_groups
from gnsscore.ionosphere.kriging.levels import GroupLevels, LevelSolution, solve_levels
from gnsscore.ionosphere.kriging.rays import LAYERS, Covariance, Rays, sample_paths, trace
from gnsscore.ionosphere.kriging.smoother import smooth_maps
from gnsscore.ionosphere.kriging.variances import fit_covariance
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays, VariogramCurve
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.variogram import DISTANCE_EDGES_KM, MIN_PAIRS_PER_BIN

# Half-hourly for a whole day: closer epochs tell next to nothing more about the levels.
_FILTER_STEPS = 48
_VARIOGRAM_RAYS = 200
# As a share of the mean vertical delay: what 50 km of shell height does to the receiver biases.
_SHELL_ERROR = 0.02


class FilteredDay(NamedTuple):
    """What the forward filter has made of a day, before any bias is estimated."""

    activity: Activity
    rays: Rays
    rows: Ints
    """The samples that the filter has used."""
    epoch: Ints
    """The filter's step for each of them."""
    covariance: Covariance
    groups: list[GroupLevels]
    innovation: Floats
    """Of each of ``rows``, in units of its standard deviation."""

    def without_arcs(self, gone: Bools, sample_arc: Ints) -> "FilteredDay":
        """Marginalise the levels of some arcs, and number the other arcs and samples anew.

        ``sample_arc`` is each sample's arc. What these arcs' phases said about the field stays.
        """
        kept = ~gone[sample_arc]
        new_arc, new_row, used = np.cumsum(~gone) - 1, np.cumsum(kept) - 1, kept[self.rows]
        groups = []
        for (arcs, level_m, field_m2), given in self.groups:
            if (stays := ~gone[arcs])[given:].any():
                levels = ArcLevels(new_arc[arcs[stays]], level_m[stays], field_m2[stays][:, stays])
                groups.append(GroupLevels(levels, int(stays[:given].sum())))
        return self._replace(
            rays=self.rays.take(kept),
            rows=new_row[self.rows[used]],
            epoch=self.epoch[used],
            groups=groups,
            innovation=self.innovation[used],
        )


def fit(delays: SlantDelays, settings: IonosphereSettings, grid: MapGrid | None) -> Fit:
    """Estimate the biases, and the maps if a grid is given."""
    return fit_filtered(filter_day(delays), delays, settings, grid)


def filter_day(delays: SlantDelays) -> FilteredDay:
    """Fit the covariance of the field, and filter the levels of the arcs."""
    activity = Activity(delays)
    rays = trace(sample_paths(delays), delays.time_s, activity.of_samples, activity.noise_m2)
    rows, epoch = _filter_epochs(delays)
    thinned, thinned_rays = delays.select(rows), rays.take(rows)
    covariance = fit_covariance(thinned, thinned_rays)

    station = thinned.arc_station[thinned.arc]
    in_view = np.bincount(station, minlength=len(delays.station_up)) / np.unique(epoch).size
    groups, innovation = [], np.zeros(rows.size)
    for group in station_groups(delays.station_up, in_view):
        levels, of_group = _filter_group(thinned, thinned_rays, epoch, covariance, group)
        own = np.isin(station, group.own)
        innovation[own] = of_group[own]
        groups.append(levels)
    return FilteredDay(activity, rays, rows, epoch, covariance, groups, innovation)


def fit_filtered(
    day: FilteredDay, delays: SlantDelays, settings: IonosphereSettings, grid: MapGrid | None
) -> Fit:
    """Adjust the filtered levels for the biases, and smooth the maps."""
    solution = _with_shell_error(delays, solve_levels(delays, day.groups))
    vertical_m = sigma_m = None
    if grid is not None:
        vertical_m, sigma_m = smooth_maps(
            delays, day.rays, day.covariance, day.activity, solution, grid, settings.zenith_scale
        )
    thinned, thinned_rays = delays.select(day.rows), day.rays.take(day.rows)
    return Fit(
        solution.bias_m,
        solution.covariance_m2,
        # The smoothed field follows each arc's phase, so the level's error is what remains.
        solution.error_m[delays.arc],
        vertical_m,
        sigma_m,
        _parameters(day.covariance, solution),
        _variogram(thinned, thinned_rays, day.epoch, day.covariance, solution),
        1.0 / solution.station_factor,
    )


def _filter_epochs(delays: SlantDelays) -> tuple[Ints, Ints]:
    """The rows that the filter uses, and the step of each: every station's first in each step."""
    times_s = np.unique(delays.time_s)
    spacing_s = np.median(np.diff(times_s)) if times_s.size > 1 else 1.0
    step_s = spacing_s * np.ceil(times_s.size / _FILTER_STEPS)
    epoch = ((delays.time_s - times_s[0] + 1e-6) // step_s).astype(int)
    key = epoch * len(delays.station_up) + delays.arc_station[delays.arc]
    _, first, index = np.unique(key, return_index=True, return_inverse=True)
    rows = np.flatnonzero(delays.time_s == delays.time_s[first][index])
    return rows, epoch[rows]


def _filter_group(
    delays: SlantDelays, rays: Rays, epoch: Ints, covariance: Covariance, group: StationGroup
) -> tuple[GroupLevels, Floats]:
    """The levels of the group's arcs, and each sample's innovation; NaN outside the group."""
    rows = np.isin(delays.arc_station, np.concatenate(group))[delays.arc]
    innovation = np.full(rows.size, np.nan)
    (arcs, level_m, field_m2), innovation[rows] = filter_levels(
        delays.select(rows), rays.take(rows), covariance, epoch[rows]
    )
    own = np.isin(delays.arc_station[arcs], group.own)
    order = np.argsort(own, kind="stable")
    levels = ArcLevels(arcs[order], level_m[order], field_m2[np.ix_(order, order)])
    return GroupLevels(levels, int(np.count_nonzero(~own))), innovation


def _with_shell_error(delays: SlantDelays, solution: LevelSolution) -> LevelSolution:
    """The layers' heights are assumed. Their error shifts all receivers alike, and no number of
    stations averages it away."""
    vertical_m = (delays.delay_m - solution.level_m[delays.arc]) / delays.mapping
    mean_m = group_mean(delays.arc_station[delays.arc], vertical_m, size=len(delays.station_up))
    shift_m = np.zeros(delays.n_biases)
    shift_m[delays.arc_receiver_bias] = _SHELL_ERROR * np.nan_to_num(mean_m)[delays.arc_station]
    return solution._replace(covariance_m2=solution.covariance_m2 + np.outer(shift_m, shift_m))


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


def _variogram(
    delays: SlantDelays, rays: Rays, epoch: Ints, covariance: Covariance, solution: LevelSolution
) -> VariogramCurve:
    """Of simultaneous vertical delays (Wen et al., eq. 11), beside what the model expects of it."""
    vertical_m = (delays.delay_m - solution.level_m[delays.arc]) / delays.mapping
    pairs: list[Floats] = []
    for step in run_slices(epoch)[::2]:
        rows = np.arange(step.start, step.stop, 1 + (step.stop - step.start) // _VARIOGRAM_RAYS)
        points = unit_vectors(delays.lat_deg[rows], delays.lon_deg[rows])
        mapping = delays.mapping[rows]
        model_m2 = covariance.within(rays.take(rows)) / np.outer(mapping, mapping)
        i, j = np.triu_indices(rows.size, 1)
        empirical_m2 = (vertical_m[rows[i]] - vertical_m[rows[j]]) ** 2 / 2
        expected_m2 = (model_m2[i, i] + model_m2[j, j]) / 2 - model_m2[i, j]
        pairs.append(np.array([chord_km(points, points)[i, j], empirical_m2, expected_m2]))
    columns = np.concatenate(pairs, axis=1)
    cell = np.searchsorted(DISTANCE_EDGES_KM, columns[0])
    shown = np.flatnonzero(np.bincount(cell)[: DISTANCE_EDGES_KM.size] >= MIN_PAIRS_PER_BIN)
    distance_km, empirical, fitted = (group_mean(cell, c)[shown].tolist() for c in columns)
    return VariogramCurve(distance_km=distance_km, empirical_m2=empirical, fitted_m2=fitted)
