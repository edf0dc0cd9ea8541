"""The datum of the code biases: zero mean over the satellites, and the pair that defines clocks.

Signals that some receiver tracks together form a family. Each family is a tree of pairs, and the
satellite DSBs of every pair in the tree have zero mean. All other DSBs and the OSBs follow from
these, so they close exactly. Between signals whose satellite biases are held at published values,
the publisher's datum stays.
"""

from collections import Counter
from itertools import combinations, permutations

import numpy as np

from gnsscore import signals
from gnsscore.ionosphere.biases.equations import BiasSolution, Terms
from gnsscore.ionosphere.network import NetworkDelays, Owner
from gnsscore.ionosphere.problem import BIAS_PRIOR_SIGMA_M

Pair = tuple[str, str]
# A combination with a larger standard deviation is held by the wide prior alone.
UNDETERMINED_M = BIAS_PRIOR_SIGMA_M / 20.0


def ordered_pairs(codes: list[str]) -> list[Pair]:
    """Every pair, in the order that published products use: C1C−C1W, C1C−C2W, C2W−C2L."""
    return list(combinations(sorted(codes, key=lambda code: (code[1], code != "C2W", code)), 2))


def add(total: Terms, terms: Terms, scale: float = 1.0) -> Terms:
    return total | {key: total.get(key, 0.0) + scale * value for key, value in terms.items()}


class Datum:
    """The datum of one system."""

    def __init__(self, system: str, network: NetworkDelays, solution: BiasSolution) -> None:
        self._system, self._solution = system, solution
        self.level: dict[str, Terms] = {}
        """By signal: what is taken from the satellites and given to the receivers."""
        self.clock_pair: dict[str, Pair] = {}
        """By signal: the pair whose ionosphere-free combination of OSBs is zero."""
        self.satellites: dict[Pair, list[str]] = {}
        """By pair of the tree: the satellites whose mean is zero."""
        self.tracked = Counter(
            pair
            for owner, codes in solution.unknowns.signals.items()
            if owner.station and owner.sv == system and not owner.group
            for pair in ordered_pairs(list(codes))
        )
        self._fixed = {
            pair
            for owner, biases_m in solution.unknowns.fixed_m
            if owner.sv[0] == system
            for pair in permutations(biases_m, 2)
        }
        levelled = Counter(link.pair for link in network.links if link.receiver.sv == system)
        standard = signals.CLOCK_SIGNALS[system]
        roots = [pair for pair, _ in levelled.most_common()]
        for root in [standard, *roots] if standard in self.tracked else roots:
            if not self.level.keys() & root:
                self._grow_family(root)

    def _grow_family(self, root: Pair) -> None:
        partners = [code for code in self.level if (code, root[0]) in self._fixed]
        self.level[root[0]] = self.level[partners[0]] if partners else {}
        self.clock_pair[root[0]] = root
        self._attach(root[1], root[0])
        while edges := [
            (known, new, count)
            for pair, count in self.tracked.items()
            for known, new in (pair, pair[::-1])
            if known in self.level and new not in self.level
        ]:
            # Same-band pairs are the best known; else the pair that most receivers track.
            known, new, _ = min(edges, key=lambda e: (e[0][1] != e[1][1], -e[2], e[0], e[1]))
            self._attach(new, known)

    def _attach(self, new: str, known: str) -> None:
        self.clock_pair[new] = self.clock_pair[known]
        if partners := [code for code in self.level if (code, new) in self._fixed]:
            self.level[new] = self.level[partners[0]]
            return
        members = self._determined_together(known, new)
        mean: Terms = {}
        for owner in members:
            mean |= {(owner, new): 1.0 / len(members), (owner, known): -1.0 / len(members)}
        self.level[new] = add(self.level[known], mean)
        self.satellites[ordered_pairs([known, new])[0]] = [owner.sv for owner in members]

    def _determined_together(self, first: str, second: str) -> list[Owner]:
        """The largest set of satellites between which the data determine this DSB."""
        unknowns = self._solution.unknowns
        owners = sorted(
            owner
            for owner, codes in unknowns.signals.items()
            if not owner.station and owner.sv[0] == self._system and {first, second} <= codes.keys()
        )
        if not owners:
            return []
        rows = unknowns.matrix({(owner, first): 1.0, (owner, second): -1.0} for owner in owners)
        covariance_m2 = self._solution.covariance_m2(rows)
        variance_m2 = np.diag(covariance_m2)
        close = variance_m2 + variance_m2[:, np.newaxis] - 2 * covariance_m2 < UNDETERMINED_M**2
        return [owners[index] for index in np.flatnonzero(close[close.sum(axis=1).argmax()])]
