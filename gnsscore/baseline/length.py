"""A known baseline length in the integer search (Jurkowski 2010, ch. 4 and 5)."""

import math
from typing import NamedTuple

import numpy as np

from gnsscore import kalman
from gnsscore.ambiguity.decorrelation import Factors, decorrelate
from gnsscore.ambiguity.search import Candidates, search
from gnsscore.arrays import Floats

_MAX_NODES = 50_000
_MAX_COST = 1e7


class Length(NamedTuple):
    length_m: float
    sigma_m: float = 0.0
    """Zero is the tight constraint. The soft one has the weight μ = 1 / σ²."""


class Projection(NamedTuple):
    vector_m: Floats
    cost: float
    multiplier: float
    """κ, in ξ = (V − κ I)⁻¹ V ξ̌."""


def project(vector_m: Floats, covariance: Floats, length: Length) -> Projection:
    """The ξ of least (ξ − ξ̌)ᵀ Q⁻¹ (ξ − ξ̌) + (‖ξ‖ − l)² / σ² (sections 5.1 and 5.2)."""
    variances, axes = np.linalg.eigh(covariance)
    along, cost, multiplier = _project((vector_m @ axes).tolist(), variances.tolist(), length)
    return Projection(axes @ along, cost, multiplier)


def _project(
    start: list[float], variances: list[float], length: Length
) -> tuple[list[float], float, float]:
    """In the principal axes of Q, the largest last, where ξ_i = ξ̌_i / (1 − κ q_i).

    Both constraints ask for 1 / ‖ξ(κ)‖ = (1 + κ σ²) / l. Below 1 / q_max, where the global minimum
    lies, the difference of the two sides is concave and falls, so Newton's method is safe.
    """
    (x, y, z), (qx, qy, qz) = start, variances
    z = z if abs(z) > 1e-6 else 1e-6  # at zero the root would sit on the pole itself
    softness, multiplier = length.sigma_m**2, 0.0
    for _ in range(100):
        dx, dy, dz = 1 - multiplier * qx, 1 - multiplier * qy, 1 - multiplier * qz
        a, b, c = x / dx, y / dy, z / dz
        norm = math.hypot(a, b, c)
        excess = 1 / norm - (1 + multiplier * softness) / length.length_m
        if abs(excess) * norm * length.length_m < 1e-9:
            break
        slope = (a * a * qx / dx + b * b * qy / dy + c * c * qz / dz) / norm**3
        newton = multiplier + excess / (slope + softness / length.length_m)
        multiplier = min(newton, multiplier + 0.9 * dz / qz)
    cost = multiplier**2 * (a * a * qx + b * b * qy + c * c * qz + softness * norm**2)
    return [a, b, c], cost, multiplier


def linearised(state: Floats, covariance: Floats, length: Length) -> tuple[Floats, Floats]:
    """The state, whose first three entries are the vector, held to the sphere's tangent plane.

    That equals estimating two angles about the present direction (eq. 5.2 to 5.6). The gap
    between plane and sphere over the uncertain angles counts as noise.
    """
    nearest = project(state[:3], covariance[:3, :3], length).vector_m
    direction = nearest / np.linalg.norm(nearest)
    across_m2 = np.trace(covariance[:3, :3]) - direction @ covariance[:3, :3] @ direction
    noise_m2 = length.sigma_m**2 + 3 * (across_m2 / (2 * length.length_m)) ** 2 + 1e-10
    design = np.zeros((1, len(state)))
    design[0, :3] = direction
    held = kalman.update(
        state, covariance, design, np.array([length.length_m]), np.array([noise_m2])
    )
    return held.state, held.covariance


class LengthSearch:
    """Integer least squares with a length constraint, for one covariance of (vector, ambiguities).

    At each node the vector ξ_p, given the integers so far, has the covariance Q_p. The branch is
    cut unless | ‖ξ_p‖ − l | ≤ μ √(trace Q_p + σ²) (ch. 4), where μ² is the cost still left to
    spend. So the pruning never loses the best vector, as a fixed μ or a candidate list can.
    """

    def __init__(self, covariance: Floats, length: Length) -> None:
        self._length = length
        self._decorrelation = decorrelate(covariance[3:, 3:])
        factors: Factors = self._decorrelation.factors
        cross = np.linalg.solve(factors.lower, self._decorrelation.transform @ covariance[3:, :3])
        gains = cross / factors.variances[:, None]
        variances, self._axes = np.linalg.eigh(covariance[:3, :3] - cross.T @ gains)
        self._variances = variances.tolist()
        self._gains = (gains @ self._axes).tolist()
        traces = np.trace(covariance[:3, :3]) - np.cumsum((cross * gains).sum(axis=1))
        self._spreads = (traces + length.sigma_m**2).tolist()

    def best(self, state: Floats, count: int = 2) -> Candidates:
        """The ``count`` integer vectors of least total cost, for floats (vector, ambiguities)."""
        last = len(self._gains) - 1
        vectors = [(state[:3] @ self._axes).tolist()] * (last + 2)

        def penalty(level: int, residuals: Floats, budget: float) -> float:
            (x, y, z), (gx, gy, gz) = vectors[level], self._gains[level]
            residual = residuals.item(level)
            vector = vectors[level + 1] = [x - gx * residual, y - gy * residual, z - gz * residual]
            least: float = (math.hypot(*vector) - self._length.length_m) ** 2 / self._spreads[level]
            if level < last or least >= budget:
                return least
            return _project(vector, self._variances, self._length)[1]

        transform, factors = self._decorrelation
        # The first leaves may cost millions, so the ellipsoid grows rather than shrinks.
        bound = 2.0 * (last + 2)
        while True:
            found = search(
                transform @ state[3:], factors, count, _MAX_NODES, bound=bound, penalty=penalty
            )
            if len(found.costs) == count or not found.complete or bound > _MAX_COST:
                return found._replace(
                    integers=self._decorrelation.restore(found.integers, state[3:])
                )
            bound *= 2
