"""From the levels of the arcs to the biases, with the levelling errors' variances fitted.

    level = satellite bias + receiver bias + error of the link + error of the arc

The link's error is the part that every pass repeats: how this receiver and site see this
satellite. The arc's has a part in proportion to the scatter of its code, and a floor. An arc or
a station that the others contradict gets a larger variance, so it loses its say but keeps a value.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from gnsscore.arrays import Floats, Ints
from gnsscore.ionosphere.kriging.forward import ArcLevels
from gnsscore.ionosphere.kriging.variances import rescaled
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.matrices import invert, invert_factored, whiten

_ITERATIONS = 6
_OUTLIER_SIGMAS = 3.0
# A station is weighted down once its errors have this many times the variance of the others'.
_BAD_STATION = 3.0


class GroupLevels(NamedTuple):
    levels: ArcLevels
    given: int
    """The first arcs are those of earlier groups, and only condition the rest."""


class LevelSolution(NamedTuple):
    bias_m: Floats
    covariance_m2: Floats
    level_m: Floats
    """Of each arc, smoothed; NaN for an arc that the filter did not see."""
    error_m: Floats
    """The level less its two biases."""
    error_m2: Floats
    variances: Floats
    """Factor on the levelling variance; floor in m²; variance of the links in m²."""
    station_factor: Floats
    outlier_m2: Floats


class LevelMisfits(NamedTuple):
    """Test quantities of each arc. W is the weight matrix of the residuals e."""

    weighted: Floats
    """W e."""
    weight: Floats
    """The diagonal of W."""
    link_weight: Floats
    """The sum of W over the arcs of the same link."""


def solve_levels(delays: SlantDelays, groups: list[GroupLevels]) -> LevelSolution:
    """Estimate the biases, and in turn the variances of the levels' errors."""
    n_arcs, station = delays.arc_sigma_m.size, delays.arc_station
    link = delays.arc_link
    variances: Floats = np.array([1.0, 0.05**2, 0.035**2])
    station_factor: Floats = np.ones(len(delays.station_up))
    outlier_m2: Floats = np.zeros(n_arcs)
    for iteration in range(_ITERATIONS):
        parts_m2 = station_factor[station] * np.array(
            [variances[0] * delays.arc_sigma_m**2, np.full(n_arcs, variances[1])]
        )
        arc_m2 = parts_m2.sum(axis=0) + outlier_m2
        link_m2 = np.full(n_arcs, variances[2])
        bias_m, covariance_m2, tested = adjust_levels(delays, groups, arc_m2, link_m2)
        if iteration < _ITERATIONS - 1:
            outlier_m2 = _outlier_variances_m2(outlier_m2, tested)
            variances = _refitted(variances, parts_m2, link, tested, lengthen=iteration > 0)
            station_factor = _station_factors(station, station_factor, arc_m2, tested)

    link_sum = np.bincount(link, tested.weighted)[link]
    used = tested.weight != 0.0
    error_m = np.where(used, arc_m2 * tested.weighted + variances[2] * link_sum, np.nan)
    total_m2 = arc_m2 + variances[2]
    error_m2 = np.maximum(total_m2 - total_m2**2 * tested.weight, 0.0)
    level_m = bias_m[delays.arc_satellite_bias] + bias_m[delays.arc_receiver_bias] + error_m
    return LevelSolution(
        bias_m, covariance_m2, level_m, error_m, error_m2, variances, station_factor, outlier_m2
    )


def _outlier_variances_m2(outlier_m2: Floats, tested: LevelMisfits) -> Floats:
    """Enough that no arc's misfit against the rest, W e / w with variance 1 / w, stands out."""
    weight = np.maximum(tested.weight, 1e-9)
    wanted_m2 = (tested.weighted / weight / _OUTLIER_SIGMAS) ** 2
    return np.maximum(outlier_m2 + wanted_m2 - 1.0 / weight, 0.0)


def _refitted(
    variances: Floats, parts_m2: Floats, link: Ints, tested: LevelMisfits, *, lengthen: bool
) -> Floats:
    limit = _OUTLIER_SIGMAS * np.sqrt(tested.weight)
    weighted = np.clip(tested.weighted, -limit, limit)
    found = [*(parts_m2 @ weighted**2), variances[2] * np.sum(np.bincount(link, weighted) ** 2)]
    expected = [*(parts_m2 @ tested.weight), variances[2] * tested.link_weight.sum()]
    step = rescaled(variances, np.array(found), np.array(expected)) / variances
    # The three components overlap, and so move slowly: small steps are lengthened.
    refitted: Floats = variances * step * np.clip(step, 0.7, 1.0 / 0.7) ** (0.8 * lengthen)
    return refitted


def _station_factors(station: Ints, factor: Floats, arc_m2: Floats, tested: LevelMisfits) -> Floats:
    found, expected = (
        np.bincount(station, arc_m2 * values, factor.size) * 1.0
        for values in (tested.weighted**2, tested.weight)
    )
    wanted = rescaled(factor, found, expected)
    relative = wanted / np.median(wanted[expected > 0])
    return np.where(relative > _BAD_STATION, relative, 1.0)


def adjust_levels(
    delays: SlantDelays,
    groups: list[GroupLevels],
    arc_m2: Floats,
    link_m2: Floats,
    other_normals: tuple[Floats, Floats] | None = None,
) -> tuple[Floats, Floats, LevelMisfits]:
    """Solve for the biases by generalised least squares over all groups, and test the residuals.

    ``arc_m2`` and ``link_m2`` give, for each arc, the variance of its own error and of its link's.
    ``other_normals`` are the matrix and right-hand side of further observations of the biases.
    """
    prior_m, prior_sigma_m = delays.bias_prior_m()
    information, right = np.diag(1.0 / prior_sigma_m**2), prior_m / prior_sigma_m**2
    if other_normals is not None:
        information, right = information + other_normals[0], right + other_normals[1]
    link, reduced = delays.arc_link, []
    for (arcs, level_m, field_m2), given in groups:
        same_link = link[arcs, np.newaxis] == link[arcs]
        factor = linalg.cholesky(
            field_m2 + link_m2[arcs] * same_link + np.diag(arc_m2[arcs]), lower=True
        )
        owners = np.column_stack([delays.arc_satellite_bias[arcs], delays.arc_receiver_bias[arcs]])
        biases = np.unique(owners)
        design = (owners[:, :, np.newaxis] == biases).sum(axis=1)
        whitened = whiten(factor, np.column_stack([design, level_m]))[given:]
        normals = whitened.T @ whitened
        information[np.ix_(biases, biases)] += normals[:-1, :-1]
        right[biases] += normals[:-1, -1]
        own_factor = factor[given:, given:]
        weight = invert_factored(own_factor)
        link_weight = (weight * same_link[given:, given:]).sum(axis=1)
        weighted = whiten(own_factor, whitened, transposed=True)
        reduced.append((arcs[given:], biases, weighted, np.diag(weight).copy(), link_weight))

    covariance_m2 = invert(information)
    bias_m = covariance_m2 @ right
    tested = LevelMisfits(*np.zeros((3, arc_m2.size)))
    for arcs, biases, weighted, diagonal, link_weight in reduced:
        design = weighted[:, :-1]
        absorbed = design @ covariance_m2[np.ix_(biases, biases)]
        same_link = sparse.csr_array(link[arcs, np.newaxis] == link[arcs])
        tested.weighted[arcs] = weighted[:, -1] - design @ bias_m[biases]
        tested.weight[arcs] = np.maximum(diagonal - np.sum(absorbed * design, axis=1), 1e-12)
        tested.link_weight[arcs] = link_weight - np.sum(absorbed * (same_link @ design), axis=1)
    return bias_m, covariance_m2, tested
