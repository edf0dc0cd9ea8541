"""Code-carrier combinations of maximum ambiguity discrimination (Jurkowski 2010, ch. 2).

y = Σ (α Φ + β P), with phases Φ and codes P in metres, has the ambiguity Σ j N and the wavelength
λ if α = j λ / λ_m. Its discrimination is D = λ / 2σ.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.combinations.coefficients import coprime_vectors
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import UsageError


class Demands(NamedTuple):
    """What the combination keeps of each effect; delays are relative to the first carrier's."""

    geometry: float = 1.0
    ionosphere: float = 0.0
    second_order: float | None = None
    """None leaves the second-order ionosphere as it comes."""


class CodeCarrier(NamedTuple):
    """One combination in each row."""

    coefficients: Ints
    wavelength_m: Floats
    phase_weights: Floats
    code_weights: Floats
    sigma_m: Floats

    @property
    def discrimination(self) -> Floats:
        return self.wavelength_m / (2 * self.sigma_m)

    def worst_bias_m(self, phase_bias_m: float, code_bias_m: float) -> Floats:
        """Return the error if the biases, or the multipath, of all signals add up."""
        worst_m: Floats = np.abs(self.phase_weights).sum(axis=1) * phase_bias_m
        worst_m += np.abs(self.code_weights).sum(axis=1) * code_bias_m
        return worst_m

    def take(self, rows: Ints) -> "CodeCarrier":
        return CodeCarrier._make(values[rows] for values in self)


class Signals(NamedTuple):
    frequency_hz: Floats
    phase_sigma_m: Floats
    code_sigma_m: Floats


def design(coefficients: Ints, signals: Signals, demands: Demands) -> CodeCarrier:
    """Return the weights of greatest discrimination for each row of ``coefficients``.

    With g = j / λ_m, the demands read λ u + B β = h. The code weights of least noise are then
    W Bᵀ K (h − λ u), with W the inverse code covariance and K = (B W Bᵀ)⁻¹, and D peaks at
    λ = hᵀ K h / uᵀ K h. This solves eq. 2.26 to 2.43 in closed form. If h = 0, λ is set to 1 m.
    A row with λ < 0 changes its sign; one that no finite λ suits gets NaN.
    """
    on_phase, on_code, kept = _demand_equations(signals.frequency_hz, demands)
    gain = _code_gain(on_code, signals.code_sigma_m)
    per_metre = coefficients * signals.frequency_hz / SPEED_OF_LIGHT_M_S
    from_phase = per_metre @ on_phase.T
    wavelength = np.ones(len(coefficients))
    if kept.any():
        pull = np.linalg.solve(on_code / signals.code_sigma_m**2 @ on_code.T, kept)
        inverse = from_phase @ pull / (kept @ pull)
        wavelength /= np.where(np.abs(inverse) > 1e-9, inverse, np.nan)
    phase_weights = wavelength[:, None] * per_metre
    code_weights = (kept - wavelength[:, None] * from_phase) @ gain.T
    variance = phase_weights**2 @ signals.phase_sigma_m**2
    variance += code_weights**2 @ signals.code_sigma_m**2
    signed = np.where(wavelength[:, None] < 0, -coefficients, coefficients)
    return CodeCarrier(signed, np.abs(wavelength), phase_weights, code_weights, np.sqrt(variance))


def search(signals: Signals, demands: Demands, bound: int) -> CodeCarrier:
    """Return the combinations with coefficients up to ``bound``, the most discriminating first."""
    vectors = coprime_vectors(len(signals.frequency_hz), bound)
    leading = vectors[np.arange(len(vectors)), np.argmax(vectors != 0, axis=1)]
    found = design(vectors[leading > 0], signals, demands)
    finite = np.count_nonzero(np.isfinite(found.discrimination))
    return found.take(np.argsort(-found.discrimination, kind="stable")[:finite])


def code_only_weights(signals: Signals, demands: Demands) -> Floats:
    """Return the least noisy combination of the codes alone that meets the demands."""
    _, on_code, kept = _demand_equations(signals.frequency_hz, demands)
    return _code_gain(on_code, signals.code_sigma_m) @ kept


def _demand_equations(frequency_hz: Floats, demands: Demands) -> tuple[Floats, Floats, Floats]:
    """Return each effect's factor on the phases and on the codes, and the share to be kept."""
    q = frequency_hz[0] / frequency_hz
    on_phase, on_code = [q**0, q**2, q**3 / 2], [q**0, -(q**2), -(q**3)]
    kept = [share for share in demands if share is not None]
    distinct = len(np.unique(frequency_hz))
    if distinct < len(kept):
        raise UsageError(
            f"this code-carrier combination needs {len(kept)} different frequencies, not {distinct}"
        )
    return np.array(on_phase[: len(kept)]), np.array(on_code[: len(kept)]), np.array(kept)


def _code_gain(on_code: Floats, code_sigma_m: Floats) -> Floats:
    """Return W Bᵀ (B W Bᵀ)⁻¹, with the symbols of ``design``."""
    weighted = on_code / code_sigma_m**2
    gain: Floats = np.linalg.solve(weighted @ on_code.T, weighted).T
    return gain
