"""Integer combinations of carrier phases and the errors they amplify (Richert 2005, ch. 6)."""

import itertools
from typing import Literal, NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.combinations.coefficients import coprime_vectors
from gnsscore.constants import SPEED_OF_LIGHT_M_S

Ranking = Literal["error", "wavelength", "noise", "ionosphere"]


class ErrorBudget(NamedTuple):
    """Standard deviations of a double difference on the first carrier."""

    noise_m: float
    ionosphere_m: float
    troposphere_m: float

    @classmethod
    def typical(cls, phase_sigma_m: float, baseline_km: float) -> "ErrorBudget":
        """Return a budget with 3 mm of ionosphere and 0.5 mm of troposphere per kilometre."""
        return cls(2 * phase_sigma_m, 0.003 * baseline_km, 0.0005 * baseline_km)


class PhaseCombinations(NamedTuple):
    """One combination in each row. Factors are of variance in m², against the first carrier."""

    coefficients: Ints
    wavelength_m: Floats
    noise_factor: Floats
    """For noise that is the same in cycles on every carrier (eq. 6.10)."""
    ionosphere_factor: Floats

    def error_m(self, errors: ErrorBudget) -> Floats:
        """Return the total error (eq. 6.6). The troposphere passes every combination unchanged."""
        return np.sqrt(
            self.noise_factor * errors.noise_m**2
            + self.ionosphere_factor * errors.ionosphere_m**2
            + errors.troposphere_m**2
        )

    def take(self, rows: Ints) -> "PhaseCombinations":
        return PhaseCombinations._make(values[rows] for values in self)


def describe(coefficients: Ints, frequency_hz: Floats) -> PhaseCombinations:
    """Return the wavelength and the factors of each row. Σ j f must not be zero."""
    first, combined = frequency_hz[0], coefficients @ frequency_hz
    return PhaseCombinations(
        coefficients,
        SPEED_OF_LIGHT_M_S / combined,
        (first / combined) ** 2 * (coefficients**2).sum(axis=1),
        (first**2 * (coefficients @ (1 / frequency_hz)) / combined) ** 2,
    )


def metric_weights(coefficients: Ints, frequency_hz: Floats) -> Floats:
    """Return the weights of the phases in metres."""
    weights: Floats = coefficients * frequency_hz / (coefficients @ frequency_hz)
    return weights


def search(
    frequency_hz: Floats,
    bound: int,
    ranking: Ranking,
    errors: ErrorBudget,
    max_noise_factor: float = np.inf,
    max_ionosphere_factor: float = np.inf,
) -> PhaseCombinations:
    """Return the combinations of positive wavelength within the limits, the best first.

    By ``error``, those are ranked in metres whose error in cycles is no worse than the first
    carrier's (section 6.7). The exactly ionosphere-free pairs take part whatever the bound.
    """
    vectors = coprime_vectors(len(frequency_hz), bound)
    pairs = ionosphere_free_pairs(frequency_hz)
    vectors = np.vstack([vectors, pairs[np.abs(pairs).max(axis=1) > bound]])
    found = describe(vectors[vectors @ frequency_hz > 1.0], frequency_hz)
    allowed = found.noise_factor <= max_noise_factor
    allowed &= found.ionosphere_factor <= max_ionosphere_factor + 1e-20
    if ranking == "error":
        first_carrier_cycles = np.linalg.norm(errors) * frequency_hz[0] / SPEED_OF_LIGHT_M_S
        allowed &= found.error_m(errors) / found.wavelength_m <= first_carrier_cycles * (1 + 1e-9)
    found = found.take(np.flatnonzero(allowed))
    key = {
        "error": found.error_m(errors),
        "wavelength": -found.wavelength_m,
        "noise": found.noise_factor,
        "ionosphere": found.ionosphere_factor,
    }[ranking]
    return found.take(np.lexsort((found.noise_factor, key.round(12))))


def ionosphere_free_pairs(frequency_hz: Floats) -> Ints:
    """Return, for each pair of different frequencies, the smallest integers with Σ j / f = 0."""
    rows = []
    for pair in itertools.combinations(range(len(frequency_hz)), 2):
        first, second = np.rint(frequency_hz[list(pair)]).astype(np.int64)
        if first != second:
            row = np.zeros(len(frequency_hz), dtype=np.int64)
            row[list(pair)] = np.array([first, -second]) // np.gcd(first, second)
            rows.append(row * np.sign(first - second))
    return np.array(rows, dtype=np.int64).reshape(-1, len(frequency_hz))


def cascade_lanes(frequency_hz: Floats) -> Ints:
    """Return the differences of two carriers from the widest down, then the highest carrier.

    These are the steps of the three-carrier cascade (Table 5.1).
    """
    unit = np.eye(len(frequency_hz), dtype=np.int64)[np.argsort(-frequency_hz)]
    lanes = [higher - lower for higher, lower in itertools.combinations(unit, 2)]
    return np.array([*sorted(lanes, key=lambda lane: lane @ frequency_hz), unit[0]])
