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

import numpy as np
from scipy import sparse

from gnsscore.arrays import Floats, Ints, group_mean, robust_sigma
from gnsscore.ionosphere.block_normals import Block, BlockNormals, BlockSolution, dense_parts
from gnsscore.ionosphere.network import CodeOffset, Link, NetworkDelays, Owner
from gnsscore.ionosphere.problem import BIAS_PRIOR_SIGMA_M, FIXED_SIGMA_M, Fit

Terms = dict[tuple[Owner, str], float]
"""A linear combination of biases, by owner and signal."""

# How far a receiver's bias for one GLONASS channel, or for BeiDou-2, lies from its common one.
_GROUP_SIGMA_M = 0.6
# Receivers of different design see a satellite's bias differently; never by less than this.
_LEAST_LINK_SIGMA_M = 0.01
_ROBUST_PASSES = 3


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
        stations = {name: index for index, name in enumerate(network.setups)}
        self.station = np.array([stations.get(owner.station, -1) for owner, _ in keys])
        """Of each column; −1 for a satellite's."""
        self.system = np.unique([owner.sv[0] for owner, _ in keys], return_inverse=True)[1]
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
        solution, residual_m = self._adjust(weight)
        return weight * residual_m, weight - weight**2 * solution.row_variances(self.design)

    def _adjust(self, weight: Floats) -> tuple[BlockSolution, Floats]:
        station, system = self._unknowns.station, self._unknowns.system
        block_of = np.where(station < 0, -1, station * (system.max() + 1) + system)
        normals = BlockNormals(block_of, np.zeros(station.size), self._unknowns.prior_sigma_m)
        normals.add_rows(self.design, weight, self.observed_m)
        solution = BlockSolution(normals)
        return solution, self.observed_m - self.design @ solution.value


class BiasSolution:
    """Joins what an estimator found in the slant delays with the code offsets.

    After the biases, the unknowns are the estimator's further ones, and a factor on its shift.
    """

    def __init__(self, network: NetworkDelays, fit: Fit) -> None:
        self.unknowns = unknowns = Unknowns(network)
        offsets = OffsetEquations(network.code_offsets, unknowns)
        design, observed_m, weight = offsets.design, offsets.observed_m, _offset_weights(offsets)
        if unknowns.fixed_m:
            terms, fixed_m = zip(*_fixed_differences(unknowns), strict=True)
            design = sparse.vstack([design, unknowns.matrix(terms)], format="csr")
            observed_m = np.append(observed_m, fixed_m)
            weight = np.append(weight, np.full(len(terms), FIXED_SIGMA_M**-2))

        self._delay_design = unknowns.matrix(_delay_terms(*entry) for entry in network.delay_biases)
        further = fit.biases.value.size - fit.shift_m.size
        shift = sparse.csr_array(fit.shift_m[:, np.newaxis])
        of_fit = sparse.block_array(
            [[self._delay_design, None, shift], [None, sparse.eye_array(further), None]],
            format="csr",
        )
        prior_sigma = np.concatenate([unknowns.prior_sigma_m, np.full(further, np.inf), [1.0]])
        block_of = np.append(self._blocks(network, fit), np.full(further + 1, -1))
        normals = BlockNormals(block_of, np.zeros(block_of.size), prior_sigma)
        _add_shared_biases(normals, fit, of_fit)
        root = np.sqrt(weight)
        _add_blocks(normals, fit, of_fit, sparse.diags_array(root) @ design, root * observed_m)
        self._solution = BlockSolution(normals)

    def _blocks(self, network: NetworkDelays, fit: Fit) -> Ints:
        """The estimator's blocks stay. Of another receiver, the further codes are a block."""
        delays, of_entry = network.delays, fit.biases.normals.block_of
        of_station = of_entry.max() + 1 + np.arange(len(delays.station_up))
        of_arc = of_entry[delays.arc_receiver_bias]
        of_station[delays.arc_station[of_arc >= 0]] = of_arc[of_arc >= 0]
        block_of: Ints = np.append(of_station, -1)[self.unknowns.station]
        block_of[self._delay_design[np.flatnonzero(of_entry[: delays.n_biases] < 0)].indices] = -1
        return block_of

    def values_m(self, rows: sparse.csr_array) -> tuple[Floats, Floats]:
        """Return each combination of the unknowns, and its standard deviation."""
        value_m = rows @ self._solution.value[: rows.shape[1]]
        return value_m, np.sqrt(self._solution.row_variances(rows))

    def covariance_m2(self, rows: sparse.csr_array) -> Floats:
        """Return the covariance of combinations of satellite biases."""
        columns = np.unique(rows.indices)
        design: Floats = rows[:, columns].toarray()
        return design @ self._solution.shared_covariance(columns) @ design.T

    def link_sigmas_m(self, satellite: Ints, receiver: Ints) -> Floats:
        """Return the σ of sums of two entries of the estimators' bias vector, free of any datum."""
        return self.values_m(self._delay_design[satellite] + self._delay_design[receiver])[1]


def _add_shared_biases(normals: BlockNormals, fit: Fit, of_fit: sparse.csr_array) -> None:
    """``of_fit`` gives the estimator's unknowns in terms of those of ``normals``."""
    found = fit.biases.normals
    # A fixed bias enters once, with all its signals, and not again as a prior.
    prior_weight = found.prior_weight[found.shared]
    fixed_weight = np.where(prior_weight > 0.5 * FIXED_SIGMA_M**-2, prior_weight, 0.0)
    information = found.information - np.diag(np.maximum(fixed_weight - BIAS_PRIOR_SIGMA_M**-2, 0))
    right = found.right - fixed_weight * found.prior[found.shared]
    columns = np.unique(of_fit[found.shared].indices)
    design = of_fit[found.shared][:, columns].T
    normals.add(columns, design @ (design @ information).T, design @ right)


def _add_blocks(
    normals: BlockNormals,
    fit: Fit,
    of_fit: sparse.csr_array,
    design: sparse.csr_array,
    observed: Floats,
) -> None:
    """Add whitened observations, and with each block's what the estimator found for that block.

    Given the shared unknowns, the latter are the observations Lᵀ x_own + B x_shared = right.
    """
    waiting = dict(fit.biases.normals.blocks)

    def add(columns: Ints, part: Floats, values: Floats) -> None:
        normals.add(columns, part @ part.T, part @ values)

    def estimated(block: Block, columns: Ints) -> tuple[Ints, Floats]:
        terms = of_fit[np.append(block.own, block.shared)]
        columns = np.union1d(columns, terms.indices)
        in_columns = (terms.data, np.searchsorted(columns, terms.indices), terms.indptr)
        transposed = sparse.csc_array(in_columns, shape=(columns.size, terms.shape[0]))
        return columns, transposed @ np.vstack([block.factor, block.border.T])

    for rows, columns, part in dense_parts(design, normals.block_of):
        if block := waiting.pop(normals.block_of[columns].max(), None):
            united, found = estimated(block, columns)
            widened = np.zeros((united.size, rows.size))
            widened[np.searchsorted(united, columns)] = part
            add(united, np.hstack([widened, found]), np.append(observed[rows], block.right))
        else:
            add(columns, part, observed[rows])
    for block in waiting.values():
        add(*estimated(block, block.own[:0]), block.right)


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
