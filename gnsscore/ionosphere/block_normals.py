"""Normal equations whose cost grows in proportion to the stations (Helmert's blocks).

A few unknowns are shared, such as the satellites' biases. Each of the others belongs to one block
of a few receivers, and is eliminated as that block's equations arrive:

    N_ss − N_sl N_ll⁻¹ N_ls = N_ss − Bᵀ B,    with N_ll = L Lᵀ and the border B = L⁻¹ N_ls

An explicit inverse in place of L would lose the digits that a wide prior needs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from gnsscore.arrays import Bools, Floats, Ints, run_slices
from gnsscore.matrices import cholesky_in_place, invert_factored, whiten

_ROWS_AT_ONCE = 400


class Block(NamedTuple):
    own: Ints
    shared: Ints
    """The shared unknowns that its equations hold."""
    factor: Floats
    border: Floats
    right: Floats
    """L⁻¹ times the right-hand side of its own unknowns."""


class BlockNormals:
    """``block_of`` numbers each unknown's block, and is −1 for the shared ones."""

    def __init__(self, block_of: Ints, prior: Floats, prior_sigma: Floats) -> None:
        self.block_of, self.shared = block_of, np.flatnonzero(block_of < 0)
        self.position = np.cumsum(block_of < 0) - 1
        """Of each shared unknown in ``information``."""
        self.prior, self.prior_weight = prior, prior_sigma**-2.0
        self.information: Floats = np.diag(self.prior_weight[self.shared])
        self.right: Floats = (self.prior_weight * prior)[self.shared]
        self.blocks: dict[int, Block] = {}

    def add(self, columns: Ints, normals: Floats, right: Floats, share: float = 1.0) -> None:
        """Add equations in shared unknowns and those of one block, which gets no further ones.

        What they say about the shared unknowns counts with the weight ``share``.
        """
        is_own = self.block_of[columns] >= 0
        if is_own.any():
            own, shared = columns[is_own], columns[~is_own]
            of_own, weight = normals[is_own], self.prior_weight[own]
            factor = cholesky_in_place(of_own[:, is_own] + np.diag(weight))
            own_right = right[is_own] + weight * self.prior[own]
            whitened = whiten(factor, np.column_stack([of_own[:, ~is_own], own_right]))
            block = Block(own, shared, factor, whitened[:, :-1], whitened[:, -1])
            assert self.block_of[own[0]] not in self.blocks
            self.blocks[int(self.block_of[own[0]])] = block
            normals = normals[~is_own][:, ~is_own] - block.border.T @ block.border
            columns, right = shared, right[~is_own] - block.border.T @ block.right
        position = self.position[columns]
        self.information.reshape(-1)[_flat(position, self.shared.size)] += share * normals
        self.right[position] += share * right

    def add_rows(self, design: sparse.csr_array, weight: Floats, observed: Floats) -> None:
        """Add independent observations, each of which holds the unknowns of one block at most."""
        for rows, columns, part in dense_parts(design, self.block_of):
            root = np.sqrt(weight[rows])
            part *= root
            self.add(columns, part @ part.T, part @ (root * observed[rows]))


class BlockSolution:
    """The estimates, and the variance of any combination within one block and the shared."""

    def __init__(self, normals: BlockNormals) -> None:
        self.normals = normals
        factor = cholesky_in_place(normals.information.copy().T)
        self.value = normals.prior.copy()
        self.value[normals.shared] = linalg.cho_solve((factor, True), normals.right)
        self.covariance = np.ascontiguousarray(invert_factored(factor))
        """Of the shared unknowns."""
        self._unobserved: Bools = normals.block_of >= 0
        for own, shared, own_factor, border, right in normals.blocks.values():
            known = right - border @ self.value[shared]
            self.value[own] = whiten(own_factor, known, transposed=True)
            self._unobserved[own] = False

    def shared_covariance(self, columns: Ints) -> Floats:
        position = self.normals.position[columns]
        return self.covariance.take(_flat(position, len(self.covariance)))

    def variances(self, columns: Ints, design: Floats, share: float = 1.0) -> Floats:
        """Return the variance of each combination: ``design`` is (column, combination).

        The part that comes from the shared unknowns is multiplied by ``share``.
        """
        block_of, idle = self.normals.block_of[columns], self._unobserved[columns]
        variance: Floats = design[idle].T ** 2 @ (1.0 / self.normals.prior_weight[columns[idle]])
        shared, reduced = columns[block_of < 0], design[block_of < 0]
        if (is_own := (block_of >= 0) & ~idle).any():
            block = self.normals.blocks[block_of.max()]
            own: Floats = np.zeros((block.own.size, design.shape[1]))
            own[_index_in(block.own, columns[is_own])] = design[is_own]
            own = whiten(block.factor, own)
            variance += np.einsum("ij,ij->j", own, own)
            further = np.setdiff1d(shared, block.shared, assume_unique=True)
            joined = np.vstack([-block.border.T @ own, np.zeros((further.size, own.shape[1]))])
            united = np.append(block.shared, further)
            joined[_index_in(united, shared)] += reduced
            shared, reduced = united, joined
        variance += share * np.einsum("ij,ij->j", reduced, self.shared_covariance(shared) @ reduced)
        return variance

    def row_variances(self, design: sparse.csr_array) -> Floats:
        """Return the variance of the combination in each row."""
        variance = np.zeros(design.shape[0])
        for rows, columns, part in dense_parts(design, self.normals.block_of):
            variance[rows] = self.variances(columns, part)
        return np.maximum(variance, 0.0)


def dense_parts(design: sparse.csr_array, block_of: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield the rows of each block, the columns that they hold, and that part transposed."""
    filled = np.flatnonzero(np.diff(design.indptr))
    if not filled.size:
        return
    block = np.maximum.reduceat(block_of[design.indices], design.indptr[filled])
    block = np.where(block < 0, -1 - np.cumsum(block < 0) // _ROWS_AT_ONCE, block)
    order = np.argsort(block, kind="stable")
    rows = filled[order]
    design = design[rows]
    for run in run_slices(block[order]):
        starts = design.indptr[run.start : run.stop + 1]
        entries, count = slice(starts[0], starts[-1]), starts.size - 1
        columns, column = np.unique(design.indices[entries], return_inverse=True)
        cell = column * count + np.repeat(np.arange(count), np.diff(starts))
        part = np.bincount(cell, design.data[entries], columns.size * count)
        yield rows[run], columns, np.asarray(part, dtype=float).reshape(-1, count)


def _flat(position: Ints, size: int) -> Ints:
    """Indices of a submatrix in the flattened matrix, which are faster than a pair of indices."""
    return position[:, np.newaxis] * size + position


def _index_in(values: Ints, wanted: Ints) -> Ints:
    order = np.argsort(values)
    return order[np.searchsorted(values, wanted, sorter=order)]
