"""Between DSBs, OSBs and the bias of each single code, for one system.

Means of different signals rest on different days and weights, so they do not quite add up. One
bias for each code is therefore fitted to them, and all DSBs and OSBs follow from those.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.signals import frequency_hz

Pair = tuple[str, str]
ZERO_NS = 1e-6
"""A daily value that a datum or a convention sets to zero is smaller than this."""


class CodeBiases(NamedTuple):
    """By owner and code. Only differences within a family, which DSBs connect, have a meaning."""

    value_ns: Floats
    family: Ints


class Codes:
    """The codes behind a list of signals, in which ``C1W-C2W`` is a DSB and ``C1W`` an OSB."""

    def __init__(self, system: str, signals: Sequence[str]) -> None:
        self._system, self.signals = system, signals
        self.names = sorted({code for signal in signals for code in signal.split("-")})
        self.is_dsb: Bools = np.array(["-" in signal for signal in signals], bool)
        ends = [[self.names.index(s.split("-")[end]) for s in signals] for end in (0, -1)]
        self._first, self._second = np.array(ends, int)

    def fitted(self, value_ns: Floats, sigma_ns: Floats) -> CodeBiases:
        """Fit each owner's codes to its DSBs (owner, signal) by weighted least squares."""
        identity = np.eye(len(self.names))
        design = identity[self._first] - identity[self._second]
        weight = np.where(np.isfinite(value_ns) & self.is_dsb, sigma_ns**-2.0, 0.0)
        normal = np.einsum("os,sa,sb->oab", weight, design, design, optimize=True)
        is_connected = (normal != 0) | (identity > 0)
        for _ in range(len(self.names).bit_length()):
            is_connected = is_connected @ is_connected
        # The sum of each family's codes is set to zero.
        normal += is_connected * np.maximum(weight.max(axis=1), 1.0)[:, None, None]
        right = (weight * np.nan_to_num(value_ns)) @ design
        return CodeBiases(np.linalg.solve(normal, right[..., None])[..., 0], is_connected.argmax(2))

    def moved(self, biases: CodeBiases, levels_ns: Mapping[str, float], sign: int) -> CodeBiases:
        change_ns = np.array([levels_ns.get(code, 0.0) for code in self.names])
        return biases._replace(value_ns=biases.value_ns + sign * change_ns)

    def signal_biases(self, biases: CodeBiases, clock_pairs: Iterable[Pair] = ()) -> Floats:
        """Return the DSBs and OSBs by owner and signal.

        An OSB refers to the first of the clock pairs in its family. Without one it is NaN.
        """
        value_ns, family = biases
        clock_ns = np.full(value_ns.shape, np.nan)
        for pair in (pair for pair in clock_pairs if set(pair) <= set(self.names)):
            first, second = map(self.names.index, pair)
            is_served = (family == family[:, [first]]) & (family == family[:, [second]])
            own_ns = self._ionosphere_free(pair, value_ns[:, [first]], value_ns[:, [second]])
            clock_ns = np.where(is_served & np.isnan(clock_ns), own_ns, clock_ns)
        less_ns = np.where(self.is_dsb, value_ns[:, self._second], clock_ns[:, self._first])
        signal_ns: Floats = value_ns[:, self._first] - less_ns
        return signal_ns

    def clock_pairs(self, daily_ns: Floats) -> list[Pair]:
        """Return the pairs whose OSBs (…, signal) have a zero ionosphere-free combination.

        The pair that has it most often comes first. It can differ from day to day, so OSBs
        themselves must not be averaged.
        """
        osbs = {code: daily_ns[..., i] for i, code in enumerate(self.signals) if "-" not in code}
        counts = {
            (a, b): int((np.abs(self._ionosphere_free((a, b), osbs[a], osbs[b])) < ZERO_NS).sum())
            for a, b in combinations(sorted(osbs, key=self._frequency_order), 2)
            if a[1] != b[1]
        }
        return sorted(filter(counts.__getitem__, counts), key=lambda pair: -counts[pair])

    def one_per_family(self, pairs: Iterable[Pair], biases: CodeBiases) -> list[Pair]:
        """Keep the pairs that no owner's DSBs connect with an earlier one."""
        kept: list[Pair] = []
        family = dict(zip(self.names, biases.family.T, strict=True))
        for pair in pairs:
            if not any((family[pair[0]] == family[other[0]]).any() for other in kept):
                kept.append(pair)
        return kept

    def levels_ns(self, dsb_ns: Floats, order: Iterable[int]) -> dict[str, float]:
        """Return a value for each code that gives these DSBs, as far as they form no loop."""
        level_ns, family = np.zeros(len(self.names)), np.arange(len(self.names))
        for signal in order:
            first, second = self._first[signal], self._second[signal]
            if family[first] != family[second]:
                joining = family == family[first]
                level_ns[joining] += dsb_ns[signal] - (level_ns[first] - level_ns[second])
                family[joining] = family[second]
        return dict(zip(self.names, level_ns.tolist(), strict=True))

    def dsbs_of(self, levels_ns: Mapping[str, float]) -> Floats:
        """Return the DSB that such values give each signal, with zero for an OSB."""
        level_ns = np.array([levels_ns[code] for code in self.names])
        dsb_ns: Floats = level_ns[self._first] - level_ns[self._second]
        return dsb_ns

    def _frequency_order(self, code: str) -> tuple[float, str]:
        return -frequency_hz(self._system, code[1]), code

    def _ionosphere_free(self, pair: Pair, first_ns: Floats, second_ns: Floats) -> Floats:
        first_hz2, second_hz2 = (frequency_hz(self._system, code[1]) ** 2 for code in pair)
        return (first_hz2 * first_ns - second_hz2 * second_ns) / (first_hz2 - second_hz2)
