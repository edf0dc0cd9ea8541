"""The Kalman measurement update that every filter shares."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from gnsscore.arrays import Floats


class Update(NamedTuple):
    state: Floats
    covariance: Floats
    innovation: Floats
    innovation_factor: Floats
    """Lower Cholesky factor of the innovation covariance H P Hᵀ + R."""


def update(
    state: Floats, covariance: Floats, design: Floats, observed: Floats, noise: Floats
) -> Update:
    """Update with ``observed = design @ state + e``, K = P Hᵀ (H P Hᵀ + R)⁻¹ (Wen 2010, eq. 3.9).

    ``design`` may be a SciPy sparse array. ``noise`` is the covariance of e, or its diagonal.
    """
    cross = design @ covariance
    spread = design @ cross.T + (np.diag(noise) if noise.ndim == 1 else noise)
    factor = linalg.cholesky(spread, lower=True, check_finite=False)
    innovation = observed - design @ state
    root_gain = linalg.solve_triangular(factor, cross, lower=True, check_finite=False)
    whitened = linalg.solve_triangular(factor, innovation, lower=True, check_finite=False)
    return Update(
        state + root_gain.T @ whitened, covariance - root_gain.T @ root_gain, innovation, factor
    )
