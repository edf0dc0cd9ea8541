"""From the levels of the arcs to the biases, with the levelling errors' variances fitted.

    level = satellite bias + receiver bias + error of the link + error of the arc

The link's error is the part that every pass repeats: how this receiver and site see this
satellite. The arc's has a part in proportion to the scatter of its code, and a floor. An arc or
a station that the others contradict gets a larger variance, so it loses its say but keeps a value.
"""

from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import linalg, sparse

from gnsscore.arrays import Floats, Ints
from gnsscore.ionosphere.block_normals import BlockNormals, BlockSolution
from gnsscore.ionosphere.kriging.day_filter import GroupLevels
from gnsscore.ionosphere.kriging.variances import rescaled
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.matrices import cholesky_in_place

_ITERATIONS = 6
_OUTLIER_SIGMAS = 3.0
# A station is weighted down once its errors have this many times the variance of the others'.
_BAD_STATION = 3.0
_LARGE_GROUP = 600

Purpose = Literal["test", "variances", "final"]
"""Only the fit of the variances needs the links' weight, and only the final run all digits."""


class LevelSolution(NamedTuple):
    biases: BlockSolution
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
    link_weight: float
    """The sum of W over all pairs of arcs of one link, for the purpose ``variances``."""


def solve_levels(delays: SlantDelays, groups: list[GroupLevels]) -> LevelSolution:
    """Estimate the biases, and in turn the variances of the levels' errors."""
    n_arcs, station = delays.arc_sigma_m.size, delays.arc_station
    link, adjustment = delays.arc_link, LevelAdjustment(delays, groups)
    variances: Floats = np.array([1.0, 0.05**2, 0.035**2])
    station_factor: Floats = np.ones(len(delays.station_up))
    outlier_m2: Floats = np.zeros(n_arcs)
    for iteration in range(_ITERATIONS):
        parts_m2 = station_factor[station] * np.array(
            [variances[0] * delays.arc_sigma_m**2, np.full(n_arcs, variances[1])]
        )
        arc_m2 = parts_m2.sum(axis=0) + outlier_m2
        link_m2 = np.full(n_arcs, variances[2])
        is_last = iteration == _ITERATIONS - 1
        biases, tested = adjustment(
            adjustment.prior(), arc_m2, link_m2, "final" if is_last else "variances"
        )
        if not is_last:
            outlier_m2 = _outlier_variances_m2(outlier_m2, tested)
            variances = _refitted(variances, parts_m2, link, tested, lengthen=iteration > 0)
            station_factor = _station_factors(station, station_factor, arc_m2, tested)

    link_sum = np.bincount(link, tested.weighted)[link]
    used = tested.weight != 0.0
    error_m = np.where(used, arc_m2 * tested.weighted + variances[2] * link_sum, np.nan)
    total_m2 = arc_m2 + variances[2]
    error_m2 = np.maximum(total_m2 - total_m2**2 * tested.weight, 0.0)
    bias_m = biases.value
    level_m = bias_m[delays.arc_satellite_bias] + bias_m[delays.arc_receiver_bias] + error_m
    return LevelSolution(biases, level_m, error_m, error_m2, variances, station_factor, outlier_m2)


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
    expected = [*(parts_m2 @ tested.weight), variances[2] * tested.link_weight]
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


class _Reduced(NamedTuple):
    """What the test of a group's own arcs needs once the biases are known."""

    weighted: Floats
    """W times the design and the levels: (bias + 1, arc)."""
    weight: Floats
    link_weight: float


class _Group:
    """The equations of one group of stations."""

    def __init__(self, levels: GroupLevels, delays: SlantDelays, link: Ints) -> None:
        self.levels, arcs = levels, levels.arcs
        self.own = arcs[levels.given :]
        owners = np.array([delays.arc_satellite_bias[arcs], delays.arc_receiver_bias[arcs]])
        self.biases = np.unique(owners)
        self._column = np.searchsorted(self.biases, owners)
        _, number = np.unique(link[arcs], return_inverse=True)
        of_link = sparse.csr_array((np.ones(arcs.size), (number, np.arange(arcs.size))))
        self._same_link = (of_link.T @ of_link).nonzero()
        self.of_link = of_link[np.unique(number[levels.given :])][:, levels.given :]

    def reduce(
        self, normals: BlockNormals, arc_m2: Floats, link_m2: Floats, share: float, purpose: Purpose
    ) -> _Reduced:
        arcs, given = self.levels.arcs, self.levels.given
        factor = None
        if purpose != "final" and (given or arcs.size > _LARGE_GROUP):
            # Twice as fast. It fails only where a short span leaves the levels almost free.
            with suppress(np.linalg.LinAlgError):
                factor = self._factor(arc_m2, link_m2, np.float32)
        if factor is None:
            factor = self._factor(arc_m2, link_m2, np.float64)
        solve, multiply = linalg.get_blas_funcs(("trsm", "trmm"), dtype=factor.dtype)
        invert = linalg.get_lapack_funcs("trtri", dtype=factor.dtype)

        design = np.zeros((self.biases.size + 1, arcs.size), factor.dtype, order="F")
        design[self._column, np.arange(arcs.size)], design[-1] = 1.0, self.levels.level_m
        whitened = solve(1.0, factor, design, side=1, lower=1, trans_a=1, overwrite_b=1)[:, given:]
        precise = whitened.astype(float)
        products = precise @ precise.T
        normals.add(self.biases, products[:-1, :-1], products[:-1, -1], share)

        inverse = invert(factor[given:, given:], lower=True, overwrite_c=True)[0]
        link_weight = 0.0
        if purpose == "variances":
            link_weight = float(np.linalg.norm(self.of_link.astype(factor.dtype) @ inverse.T) ** 2)
        weighted = multiply(1.0, inverse, whitened, side=1, lower=1)
        return _Reduced(weighted, np.einsum("ij,ij->j", inverse, inverse), link_weight)

    def _factor(self, arc_m2: Floats, link_m2: Floats, kind: type[np.floating[Any]]) -> Floats:
        arcs, total_m2 = self.levels.arcs, self.levels.covariance_m2(kind)
        total_m2[self._same_link] += link_m2[arcs[self._same_link[0]]]
        total_m2[np.diag_indices_from(total_m2)] += arc_m2[arcs]
        return cholesky_in_place(total_m2)


class LevelAdjustment:
    """Generalised least squares for the biases over all groups, with a test of the residuals.

    The satellites and the receivers of the backbone are the shared unknowns. The receivers of an
    outer group are a block.
    """

    def __init__(self, delays: SlantDelays, groups: list[GroupLevels]) -> None:
        link = delays.arc_link
        self._delays, self._groups = delays, [_Group(group, delays, link) for group in groups]
        self._shares = _shares(delays, groups)
        of_station = np.full(len(delays.station_up), -1)
        for number, group in enumerate(groups):
            if group.stations.outer:
                of_station[group.stations.own] = number
        self._block_of = np.full(delays.n_biases, -1)
        self._block_of[delays.arc_receiver_bias] = of_station[delays.arc_station]

    def prior(self) -> BlockNormals:
        """Return the normal equations before any data, to which others may be added."""
        return BlockNormals(self._block_of, *self._delays.bias_prior_m())

    def __call__(
        self, normals: BlockNormals, arc_m2: Floats, link_m2: Floats, purpose: Purpose
    ) -> tuple[BlockSolution, LevelMisfits]:
        """``arc_m2`` and ``link_m2`` are each arc's own variance, and that of its link."""
        parts = list(zip(self._groups, self._shares, strict=True))
        reduced = [group.reduce(normals, arc_m2, link_m2, s, purpose) for group, s in parts]
        solution = BlockSolution(normals)
        weighted, weight = np.zeros((2, arc_m2.size))
        link_weight = sum(each.link_weight for each in reduced)
        for (group, share), each in zip(parts, reduced, strict=True):
            design = each.weighted[:-1].astype(float)
            weighted[group.own] = each.weighted[-1] - solution.value[group.biases] @ design
            absorbed = solution.variances(group.biases, design, share)
            weight[group.own] = np.maximum(each.weight - absorbed, 1e-12)
            if purpose == "variances":
                by_link = (group.of_link @ design.T).T
                link_weight -= solution.variances(group.biases, by_link, share).sum()
        return solution, LevelMisfits(weighted, weight, link_weight)


def _shares(delays: SlantDelays, groups: list[GroupLevels]) -> list[float]:
    """The weight of each group's say in the shared biases.

    The outer groups around one station of the backbone all see the same ionosphere, but are
    treated as independent. So together they count as one, on each bias that they have in common.
    """
    shares = np.ones(len(groups))
    around: dict[int, dict[int, Ints]] = {}
    for number, group in enumerate(groups):
        if group.stations.outer:
            seen = np.unique(delays.arc_satellite_bias[group.arcs[group.given :]])
            around.setdefault(int(group.stations.given[0]), {})[number] = seen
    for cell in around.values():
        count = np.bincount(np.concatenate(list(cell.values())))
        shares[list(cell)] = [np.mean(1.0 / count[seen]) for seen in cell.values()]
    return list(shares)
