"""Symmetric positive definite matrices."""

import numpy as np
from scipy import linalg

from gnsscore.arrays import Floats


def cholesky_in_place(matrix: Floats) -> Floats:
    """L of L Lᵀ, from the lower triangle. A matrix in Fortran order is overwritten."""
    factor: Floats
    factorise = linalg.get_lapack_funcs("potrf", dtype=matrix.dtype)
    factor, failed = factorise(matrix, lower=True, overwrite_a=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        raise np.linalg.LinAlgError("a covariance matrix is not positive definite")
    return factor


def inverse_root(matrix: Floats) -> Floats:
    """L⁻¹ of L Lᵀ, so that the matrix has the inverse L⁻ᵀ L⁻¹."""
    factor = cholesky_in_place(matrix.T.copy(order="F"))
    root: Floats = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return root


def invert(matrix: Floats) -> Floats:
    return invert_factored(linalg.cholesky(matrix, lower=True, check_finite=False))


def invert_factored(factor: Floats) -> Floats:
    """The inverse of L Lᵀ, from the lower triangular L."""
    lower: Floats = linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T


def whiten(factor: Floats, columns: Floats, *, transposed: bool = False) -> Floats:
    """L⁻¹ × columns, or L⁻ᵀ × columns."""
    whitened: Floats = linalg.solve_triangular(
        factor, columns, trans=int(transposed), lower=True, check_finite=False
    )
    return whitened
