"""One least-squares solution for the code biases of every satellite, receiver and signal.

Unknowns are a bias b per owner and signal, in metres. A link levelled to the codes (1, 2), with
ionosphere factors q, contributes the sum over its satellite and receiver of

    (b₂ − b₁) / (q₂ − q₁)                          in its slant delays (Wen et al., eq. 6 and 8),
    bₛ − b₁ − (qₛ − q₁)(b₂ − b₁) / (q₂ − q₁)       in the offset of each further code s.

The second is free of the ionosphere, and links the pairs without any outside product.

Rank defects: a constant per owner (its clock), and a constant per system and signal between
satellites and receivers. A wide prior keeps the equations regular, so whatever the data do not
determine shows itself by a huge variance. ``bias_table`` sets the datum.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gnsscore.arrays import Bools, Floats, Ints, group_mean, robust_sigma, run_slices
from gnsscore.ionosphere.network import CodeOffset, Link, NetworkDelays, Owner
from gnsscore.ionosphere.problem import BIAS_PRIOR_SIGMA_M, FIXED_SIGMA_M
from gnsscore.matrices import invert

Terms = dict[tuple[Owner, str], float]
"""A linear combination of biases, by owner and signal."""

# How far a receiver's bias for one GLONASS channel, or for BeiDou-2, lies from its common one.
_GROUP_SIGMA_M = 0.6
# Receivers of different design see a satellite's bias differently; never by less than this.
_LEAST_LINK_SIGMA_M = 0.01
_ROBUST_PASSES = 3
_ROWS_AT_ONCE = 2000


class Unknowns:
    """The columns of the equations. A group's bias is its receiver's plus a deviation."""

    def __init__(self, network: NetworkDelays) -> None:
        self.signals: dict[Owner, dict[str, None]] = {}
        self.pair: dict[Owner, tuple[str, str]] = {}
        tracked: list[tuple[Link, tuple[str, ...]]] = [(link, link.pair) for link in network.links]
        tracked += [(o.link, (*o.link.pair, o.signal)) for o in network.code_offsets]
        for link, codes in dict.fromkeys(tracked):
            for owner in (link.satellite, link.receiver._replace(group=""), link.receiver):
                self.signals.setdefault(owner, {}).update(dict.fromkeys(codes))
                self.pair.setdefault(owner, link.pair)
        # A receiver's first code is its clock, and needs no column.
        keys = [
            (owner, signal)
            for owner, codes in self.signals.items()
            for signal in codes
            if not (owner.station and signal == self.pair[owner][0])
        ]
        self.column = {key: index for index, key in enumerate(keys)}
        self.prior_sigma_m = np.array(
            [_GROUP_SIGMA_M if owner.group else BIAS_PRIOR_SIGMA_M for owner, _ in keys]
        )
        self.of_receiver = np.array([bool(owner.station) for owner, _ in keys])
        levelled: dict[str, set[tuple[str, str]]] = defaultdict(set)
        for link, _ in tracked:
            levelled[link.receiver.sv].add(link.pair)
        self.fixed_m = [
            (owner, biases_m)
            for owner, codes in self.signals.items()
            if not owner.station
            for biases_m in network.published.connected_m(owner.sv, codes, levelled[owner.sv[0]])
        ]
        """Sets of a satellite's signals whose differences are held at published values."""

    def matrix(self, rows: Iterable[Terms]) -> sparse.csr_array:
        starts, columns, values = [0], [], []
        for terms in rows:
            for (owner, signal), value in terms.items():
                for part in (owner, owner._replace(group="")) if owner.group else (owner,):
                    if (part, signal) in self.column:
                        columns.append(self.column[part, signal])
                        values.append(value)
            starts.append(len(columns))
        shape = (len(starts) - 1, len(self.column))
        return sparse.csr_array((values, columns, starts), shape=shape, dtype=float)


class _Normals(NamedTuple):
    """Normal equations, reduced by the local unknowns: those that one receiver alone touches."""

    shared: Bools
    local_covariance: sparse.csr_array
    coupling: sparse.csr_array
    covariance: Floats

    def reduce(self, rows: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
        local = rows[:, ~self.shared]
        return rows[:, self.shared] - local @ self.coupling, local

    def solve(self, right: Floats) -> Floats:
        solution = np.empty(right.size)
        shared = self.covariance @ (right[self.shared] - self.coupling.T @ right[~self.shared])
        solution[self.shared] = shared
        solution[~self.shared] = (
            self.local_covariance @ right[~self.shared] - self.coupling @ shared
        )
        return solution

    def variance_m2(self, rows: sparse.csr_array) -> Floats:
        variance_m2 = np.zeros(rows.shape[0])
        for start in range(0, rows.shape[0], _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            shared, local = self.reduce(rows[part])
            variance_m2[part] = (shared * (shared @ self.covariance)).sum(axis=1)
            variance_m2[part] += (local * (local @ self.local_covariance)).sum(axis=1)
        return np.maximum(variance_m2, 0.0)


class OffsetEquations:
    """The offsets of the further codes, on their own."""

    def __init__(self, offsets: list[CodeOffset], unknowns: Unknowns) -> None:
        self.offsets, self._unknowns = offsets, unknowns
        self.design = unknowns.matrix(map(_offset_terms, offsets))
        self.observed_m = np.array([offset.offset_m for offset in offsets])

    def residuals_m(self, weight: Floats) -> Floats:
        return self._adjust(weight)[1]

    def weighted_residuals(self, weight: Floats) -> tuple[Floats, Floats]:
        """Return W e and the diagonal of W, the weight matrix of the residuals e."""
        normals, residual_m = self._adjust(weight)
        return weight * residual_m, weight - weight**2 * normals.variance_m2(self.design)

    def _adjust(self, weight: Floats) -> tuple[_Normals, Floats]:
        normals = _reduce(self.design, weight, self._unknowns, ~self._unknowns.of_receiver)
        solution_m = normals.solve(self.design.T @ (weight * self.observed_m))
        return normals, self.observed_m - self.design @ solution_m


class BiasSolution:
    """Joins what an estimator found in the slant delays with the code offsets."""

    def __init__(self, network: NetworkDelays, bias_m: Floats, covariance_m2: Floats) -> None:
        self.unknowns = unknowns = Unknowns(network)
        offsets = OffsetEquations(network.code_offsets, unknowns)
        design, observed_m, weight = offsets.design, offsets.observed_m, _offset_weights(offsets)
        if unknowns.fixed_m:
            terms, fixed_m = zip(*_fixed_differences(unknowns), strict=True)
            design = sparse.vstack([design, unknowns.matrix(terms)], format="csr")
            observed_m = np.append(observed_m, fixed_m)
            weight = np.append(weight, np.full(len(terms), FIXED_SIGMA_M**-2))

        self._delay_design = unknowns.matrix(_delay_terms(*entry) for entry in network.delay_biases)
        information = invert(covariance_m2)
        # A fixed bias enters once, with all its signals above, and not again as a prior.
        prior_m, prior_sigma_m = network.delays.bias_prior_m()
        prior_weight = prior_sigma_m**-2 - BIAS_PRIOR_SIGMA_M**-2
        delay_right = information @ (bias_m - prior_m)
        information[np.diag_indices_from(information)] -= prior_weight
        delay_right += information @ prior_m
        shared = ~unknowns.of_receiver | (abs(self._delay_design).sum(axis=0) > 0)
        in_shared = self._delay_design[:, shared]
        self._normals = _reduce(
            design, weight, unknowns, shared, in_shared.T @ (in_shared.T @ information).T
        )
        right = design.T @ (weight * observed_m) + self._delay_design.T @ delay_right
        self._solution_m = self._normals.solve(right)

    def values_m(self, rows: sparse.csr_array) -> tuple[Floats, Floats]:
        """Return each combination of the unknowns, and its standard deviation."""
        return rows @ self._solution_m, np.sqrt(self._normals.variance_m2(rows))

    def covariance_m2(self, rows: sparse.csr_array) -> Floats:
        """Return the covariance of combinations of satellite biases."""
        shared, _ = self._normals.reduce(rows)
        covariance_m2: Floats = shared @ (shared @ self._normals.covariance).T
        return covariance_m2

    def link_sigmas_m(self, satellite: Ints, receiver: Ints) -> Floats:
        """Return the σ of sums of two entries of the estimators' bias vector, free of any datum."""
        return self.values_m(self._delay_design[satellite] + self._delay_design[receiver])[1]


def _delay_terms(owner: Owner, link: Link) -> Terms:
    """The owner's share of the bias in the link's slant delays."""
    return {(owner, link.pair[0]): -link.delay_gain, (owner, link.pair[1]): link.delay_gain}


def _fixed_differences(unknowns: Unknowns) -> Iterator[tuple[Terms, float]]:
    for owner, biases_m in unknowns.fixed_m:
        first, *others = biases_m
        for code in others:
            yield {(owner, code): 1.0, (owner, first): -1.0}, biases_m[code]


def _offset_terms(offset: CodeOffset) -> Terms:
    link, (first, second) = offset.link, offset.link.pair
    gain = (link.factor(offset.signal) - link.factor(first)) / (
        link.factor(second) - link.factor(first)
    )
    shares = {offset.signal: 1.0, first: gain - 1.0, second: -gain}
    owners = (link.satellite, link.receiver)
    return {(owner, signal): share for owner in owners for signal, share in shares.items()}


def _offset_weights(equations: OffsetEquations) -> Floats:
    """Weights that allow for each signal's scatter between receivers, and mute outlying links."""
    offsets = equations.offsets
    noise_m2 = np.array([offset.sigma_m**2 for offset in offsets])
    weight: Floats = 1.0 / (noise_m2 + 0.1**2)
    if not offsets:
        return weight
    kinds = [offset.link.receiver.sv + offset.signal for offset in offsets]
    kind = np.unique(kinds, return_inverse=True)[1]
    for _ in range(_ROBUST_PASSES):
        residual_m = equations.residuals_m(weight)
        variance_m2 = noise_m2.copy()
        for rows in (kind == k for k in range(kind.max() + 1)):
            scatter_m2 = robust_sigma(residual_m[rows]) ** 2 - np.median(noise_m2[rows])
            variance_m2[rows] += max(scatter_m2, _LEAST_LINK_SIGMA_M**2)
        weight = 1.0 / np.maximum(variance_m2, (residual_m / 2.5) ** 2)

    satellite = np.unique([offset.link.satellite.sv for offset in offsets], return_inverse=True)[1]
    model = np.unique([offset.receiver_type for offset in offsets], return_inverse=True)[1]
    for rows in (kind == k for k in range(kind.max() + 1)):
        shared_m2 = _type_variance_m2(
            residual_m[rows], noise_m2[rows], satellite[rows], model[rows]
        )
        weight[rows] = 1.0 / (1.0 / weight[rows] + shared_m2)
    return weight


def _type_variance_m2(residual_m: Floats, noise_m2: Floats, satellite: Ints, model: Ints) -> Floats:
    """What to add to each link's variance, given that receivers of one type err together.

    A satellite's mean then gains with the number of types that track it, not of receivers. The
    scatter between types is taken from the data, and is zero where they show none.
    """
    _, first, cell = np.unique(
        satellite * (model.max() + 1) + model, return_index=True, return_inverse=True
    )
    mean_m, of_cell = group_mean(cell, residual_m), satellite[first]
    mean_m2 = group_mean(cell, noise_m2) / np.bincount(cell)
    types = np.bincount(of_cell)
    several = types[of_cell] > 1
    if not several.any():
        return np.zeros(residual_m.size)
    apart_m = (mean_m - group_mean(of_cell, mean_m)[of_cell])[several]
    apart_m *= np.sqrt(types[of_cell[several]] / (types[of_cell[several]] - 1))
    between_m2 = max(robust_sigma(apart_m) ** 2 - np.median(mean_m2[several]), 0.0)
    shared_m2: Floats = between_m2 * np.bincount(satellite)[satellite] / types[satellite]
    return shared_m2


def _reduce(
    design: sparse.csr_array,
    weight: Floats,
    unknowns: Unknowns,
    shared: Bools,
    information: Floats | float = 0.0,
) -> _Normals:
    normal = (design.T * weight) @ design + sparse.diags_array(unknowns.prior_sigma_m**-2)
    normal = sparse.csr_array(normal)
    # Through the square root: an explicit inverse loses the digits that the wide prior needs.
    root = _inverse_root(normal[~shared][:, ~shared])
    border = root @ normal[~shared][:, shared]
    reduced = (normal[shared][:, shared] - border.T @ border).toarray() + information
    return _Normals(shared, root.T @ root, root.T @ border, invert(reduced))


def _inverse_root(matrix: sparse.csr_array) -> sparse.csr_array:
    """Inverse Cholesky factor of a matrix that falls apart into small blocks."""
    if matrix.shape[0] == 0:
        return matrix
    block = connected_components(matrix, directed=False)[1]
    order = np.argsort(block, kind="stable")
    grouped = matrix[order][:, order]
    blocks = [
        np.linalg.inv(np.linalg.cholesky(grouped[run, run].toarray()))
        for run in run_slices(block[order])
    ]
    back = np.argsort(order)
    return sparse.csr_array(sparse.block_diag(blocks))[back][:, back]
