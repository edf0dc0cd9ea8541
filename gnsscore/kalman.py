"""What every Kalman filter shares: the measurement update, and states that come and go."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from gnsscore.arrays import Floats, Ints

NEW = -1
"""As a source in ``rearrange``: a state that has no predecessor."""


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


def rearrange(
    state: Floats, covariance: Floats, source: Ints, added_sigma: Floats
) -> tuple[Floats, Floats]:
    """Return the states after some have left and others have entered.

    State i continues the old state ``source[i]``, or starts from zero if that is ``NEW``, and
    gains an independent error of ``added_sigma[i]``. An old state that is nobody's source is
    marginalised out. ``state`` may have a column for each of several right-hand sides.
    """
    # NEW indexes the row of zeros at the end.
    state = np.concatenate([state, np.zeros((1, *state.shape[1:]))])[source]
    covariance = np.pad(covariance, (0, 1)).take(source, axis=0).take(source, axis=1)
    covariance[np.diag_indices(source.size)] += added_sigma**2
    return state, covariance


def keep_and_add(
    state: Floats, covariance: Floats, kept: Ints, new_sigma: Floats
) -> tuple[Floats, Floats]:
    """Return the states ``kept``, followed by new ones of zero mean and σ ``new_sigma``."""
    source = np.concatenate([kept, np.full(new_sigma.size, NEW)])
    return rearrange(state, covariance, source, np.concatenate([np.zeros(kept.size), new_sigma]))
