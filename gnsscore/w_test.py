"""Baarda's w-test on the innovations of a Kalman filter (de Jonge 1998, section 3.9).

Under the hypothesis that one error of size ∇ has entered the innovations v along the vector c,

    ∇ = cᵀ W v / cᵀ W c,    σ² = 1 / cᵀ W c,    w = ∇ / σ,

where W is the inverse covariance of v. Without such an error, w is standard normal.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats

# Keeps w at zero for an error that leaves no trace in the innovations.
_LEAST_INFORMATION = 1e-30


class ErrorEstimates(NamedTuple):
    """For each hypothesis, the size of the error if it is the only one, and its σ."""

    size_m: Floats
    sigma_m: Floats

    @property
    def w(self) -> Floats:
        return self.size_m / self.sigma_m


def estimate_errors(
    innovation_m: Floats, weight: Floats, signatures: Floats | None = None
) -> ErrorEstimates:
    """Test each column c of ``signatures``, or by default each innovation on its own."""
    if signatures is None:
        weighted, information = weight, np.diag(weight)
    else:
        weighted = signatures.T @ weight
        information = np.sum(weighted * signatures.T, axis=1)
    information = np.maximum(information, _LEAST_INFORMATION)
    return ErrorEstimates(weighted @ innovation_m / information, 1.0 / np.sqrt(information))


def errors_from_root(innovation_m: Floats, root: Floats) -> ErrorEstimates:
    """Test each innovation on its own, where W = rootᵀ root. This spares the product."""
    information = np.maximum(np.einsum("ij,ij->j", root, root), _LEAST_INFORMATION)
    return ErrorEstimates(root @ innovation_m @ root / information, 1.0 / np.sqrt(information))
