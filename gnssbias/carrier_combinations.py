"""The best linear combinations of a set of carriers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gnsscore.arrays import Floats
from gnsscore.combinations import code_carrier, phase
from gnsscore.combinations.carriers import parse_carriers
from gnsscore.combinations.coefficients import default_bound
from gnsscore.errors import DataError, UsageError

CombinationKind = Literal["both", "code-carrier", "phase"]

_CODE_CARRIER_BOUND, _PHASE_BOUND = 5, 20


@dataclass(frozen=True, eq=False, repr=False)
class Combinations:
    """The combinations that ``combinations`` has found, the best of each kind first.

    Attributes
    ----------
    signals
        The carriers, in the order of the coefficients and weights.
    code_carrier
        ``coefficients``, ``wavelength_m``, ``phase_weights``, ``code_weights``, ``sigma_m``,
        ``discrimination`` (the wavelength over 2σ) and ``worst_bias_m``.
    phase
        ``coefficients``, ``wavelength_m``, ``noise_factor`` and ``ionosphere_factor`` (of the
        variance, against the first carrier), and ``error_m`` of a double difference.

    Examples
    --------
    >>> import gnssbias as gb
    >>> found = gb.combinations("L1,L2", kind="phase", rank="noise", max_ionosphere=0)
    >>> found.phase["coefficients"][0]
    (77, -60)
    """

    signals: list[str]
    code_carrier: pd.DataFrame
    phase: pd.DataFrame

    def __repr__(self) -> str:
        tables = {"code_carrier": self.code_carrier, "phase": self.phase}
        parts = [
            f"{name}:\n{table.drop(columns=table.filter(like='weights').columns)}"
            for name, table in tables.items()
            if len(table)
        ]
        return "\n".join([f"<gnssbias.Combinations of {', '.join(self.signals)}>", *parts])


def combinations(
    signals: str | Sequence[str],
    *,
    kind: CombinationKind = "both",
    top: int = 20,
    max_coefficient: int | None = None,
    min_wavelength_m: float = 0.0,
    phase_sigma_m: float | Sequence[float] = 0.002,
    code_sigma_m: float | Sequence[float] = 0.1,
    keep_geometry: float = 1.0,
    keep_ionosphere: float = 0.0,
    second_order: bool = False,
    max_bias_m: float = math.inf,
    phase_bias_m: float = 0.001,
    code_bias_m: float = 0.01,
    rank: phase.Ranking = "error",
    baseline_km: float = 30.0,
    max_noise: float = math.inf,
    max_ionosphere: float = math.inf,
) -> Combinations:
    """Find the best combinations of some carriers whose ambiguity is still an integer.

    Code-carrier combinations are those of greatest discrimination (Jurkowski 2010, chapter 2).
    Phase combinations are ranked by the errors that they amplify (Richert 2005, chapter 6).

    Parameters
    ----------
    signals
        Two to ten carriers, such as ``"E1,E5a,E5b"`` or ``["L1", "L2"]``.
    kind
        ``code-carrier``, ``phase`` or ``both``.
    top
        The most rows of each kind.
    max_coefficient
        The largest integer to try. By default it is 5 with codes and 20 without.
    min_wavelength_m
        Shorter wavelengths are left out.
    phase_sigma_m, code_sigma_m
        The noise in metres: one value for all signals, or one for each.
    keep_geometry, keep_ionosphere
        The shares of the range, and of the first carrier's delay, that a code-carrier combination
        keeps.
    second_order
        Whether a code-carrier combination removes the second-order ionosphere too.
    max_bias_m, phase_bias_m, code_bias_m
        The limit of a code-carrier combination's error if the biases of all phases and codes add
        up, and the size of those biases.
    rank
        The order of the phase combinations: ``error``, ``wavelength``, ``noise`` or
        ``ionosphere``.
    baseline_km
        The length of the baseline for which ``error`` is predicted.
    max_noise, max_ionosphere
        The limits of a phase combination's two factors.

    Returns
    -------
    Combinations
        A DataFrame for each kind. That no combination is within the limits is a ``DataError``.

    Examples
    --------
    >>> import gnssbias as gb
    >>> best = gb.combinations("E1,E5a,E5b", top=2).code_carrier
    >>> best[["coefficients", "wavelength_m", "discrimination"]].round(2)
      coefficients  wavelength_m  discrimination
    0   (0, 1, -1)         93.74           38.19
    1  (4, -2, -1)          0.11           10.94
    """
    carriers = parse_carriers(
        signals.replace(",", " ").split() if isinstance(signals, str) else signals
    )
    count = len(carriers)
    if not 2 <= count <= 10:
        raise UsageError("the signals must be 2 to 10 carriers, such as E1,E5a,E5b")
    for name, value, choices in (("kind", kind, CombinationKind), ("rank", rank, phase.Ranking)):
        if value not in get_args(choices):
            raise UsageError(f"{name} is one of {', '.join(get_args(choices))}, not {value!r}")
    if top < 1 or (max_coefficient is not None and max_coefficient < 1):
        raise UsageError("top and max_coefficient must be at least 1")
    sizes = (keep_geometry, keep_ionosphere, phase_bias_m, code_bias_m, baseline_km)
    if not all(0 <= size < math.inf for size in sizes):
        raise UsageError("shares, biases and the length must be finite numbers, and not negative")
    given = code_carrier.Signals(
        np.array([carrier.frequency_hz for carrier in carriers]),
        _for_each_signal(phase_sigma_m, count, "the phase σ"),
        _for_each_signal(code_sigma_m, count, "the code σ"),
    )
    with_codes = without_codes = pd.DataFrame()
    if kind != "phase":
        demands = code_carrier.Demands(
            keep_geometry, keep_ionosphere, 0.0 if second_order else None
        )
        bound = max_coefficient or default_bound(count, _CODE_CARRIER_BOUND)
        mixed = code_carrier.search(given, demands, bound)
        allowed = mixed.worst_bias_m(phase_bias_m, code_bias_m) <= max_bias_m
        mixed = mixed.take(np.flatnonzero(allowed & (mixed.wavelength_m >= min_wavelength_m))[:top])
        with_codes = _table(mixed._asdict()).assign(
            discrimination=mixed.discrimination,
            worst_bias_m=mixed.worst_bias_m(phase_bias_m, code_bias_m),
        )
    if kind != "code-carrier":
        errors = phase.ErrorBudget.typical(float(given.phase_sigma_m[0]), baseline_km)
        bound = max_coefficient or default_bound(count, _PHASE_BOUND)
        pure = phase.search(given.frequency_hz, bound, rank, errors, max_noise, max_ionosphere)
        pure = pure.take(np.flatnonzero(pure.wavelength_m >= min_wavelength_m)[:top])
        without_codes = _table(pure._asdict()).assign(error_m=pure.error_m(errors))
    if with_codes.empty and without_codes.empty:
        raise DataError("no combination is within these limits")
    return Combinations([carrier.name for carrier in carriers], with_codes, without_codes)


def _for_each_signal(sigma_m: float | Sequence[float], count: int, what: str) -> Floats:
    values = np.ravel(sigma_m)
    is_valid = values.dtype.kind in "fiu" and np.all(np.isfinite(values) & (values > 0))
    if values.size not in (1, count) or not is_valid:
        raise UsageError(
            f"{what} takes one positive number, or one for each of the {count} signals"
        )
    return np.broadcast_to(values.astype(float), count)


def _table(columns: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    """A column with a value for each signal gets a tuple in each cell."""
    return pd.DataFrame(
        {
            name: list(map(tuple, values.tolist())) if values.ndim > 1 else values
            for name, values in columns.items()
        }
    )
