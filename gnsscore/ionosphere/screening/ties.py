"""Code offsets as ties between the pairs of codes to which different stations are levelled.

A station that is levelled to the pair p, and also tracks both codes 1 and 2 of the pair p′, shows

    satellite's bias on p′ − satellite's bias on p + a constant = (o₂ − o₁) / (q₂ − q₁)

where o are its code offsets, which are zero for the codes of p. With these ties a station on
C1C−C2W can be tested against stations on C1W−C2W, and the offsets against all of them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.ionosphere.network import Link, NetworkDelays, Owner


class TieSet(NamedTuple):
    """What one receiver says about two pairs. Its constant is eliminated."""

    receiver: Owner
    codes: list[str]
    """The further codes on which it rests."""
    satellites: list[str]
    biases: Ints
    """(tie, 2): the entries of the bias vector, on p′ and on p."""
    value_m: Floats
    noise_m2: Floats

    def normals(self, variance_m2: Floats) -> tuple[Floats, Floats]:
        """Return the weight matrix, and the design for the entries ``biases.ravel()``."""
        weight = 1.0 / variance_m2
        reduced = np.diag(weight) - np.outer(weight, weight) / weight.sum()
        return reduced, (np.eye(weight.size)[..., np.newaxis] * [1.0, -1.0]).reshape(
            weight.size, -1
        )


def tie_sets(network: NetworkDelays) -> list[TieSet]:
    """Collect the ties, by receiver and by the two pairs."""
    entry: dict[Owner, dict[tuple[str, str], int]] = defaultdict(dict)
    for index, (owner, link) in enumerate(network.delay_biases):
        entry[owner][link.pair] = index
    offsets: dict[Link, dict[str, tuple[float, float]]] = {}
    for offset in network.code_offsets:
        own = offsets.setdefault(offset.link, dict.fromkeys(offset.link.pair, (0.0, 0.0)))
        own[offset.signal] = offset.offset_m, offset.sigma_m**2

    found: dict[tuple[Owner, tuple[str, str], tuple[str, str]], dict[str, list[float]]] = {}
    for link, own in offsets.items():
        entries = entry[link.satellite]
        for pair, index in entries.items() if link.pair in entries else ():
            if pair != link.pair and own.keys() >= set(pair):
                gain = link._replace(pair=pair).delay_gain
                (first_m, first_m2), (second_m, second_m2) = own[pair[0]], own[pair[1]]
                tie = [gain * (second_m - first_m), gain**2 * (first_m2 + second_m2)]
                ties = found.setdefault((link.receiver, link.pair, pair), {})
                ties[link.satellite.sv] = [index, entries[link.pair], *tie]
    sets = []
    for (receiver, own_pair, pair), ties in found.items():
        # A GLONASS channel has one or two satellites, which say next to nothing.
        if len(ties) > 2:
            table = np.array(list(ties.values()))
            codes = [code for code in pair if code not in own_pair]
            sets.append(TieSet(receiver, codes, list(ties), table[:, :2].astype(int), *table.T[2:]))
    return sets
