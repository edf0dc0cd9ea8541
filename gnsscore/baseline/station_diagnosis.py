"""Which station is behind baselines that are not as they should be."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats


class Misfit(NamedTuple):
    """A vector less the one expected, in east, north and up."""

    a: str
    b: str
    enu_m: Floats
    horizontal_limit_m: float
    vertical_limit_m: float

    @property
    def is_large(self) -> bool:
        return _exceeds(self.enu_m, self.horizontal_limit_m, self.vertical_limit_m)


def moved_stations(tree: Sequence[Misfit]) -> dict[str, Floats]:
    """The shift of each station against the largest set of stations that have kept together.

    Misfits are summed along the tree, so a station that moved in the middle of a chain does not
    take its neighbours with it. Where two sets are equally large, nobody can tell which one
    moved, and both are named.
    """
    large = [edge for edge in tree if edge.is_large]
    moved: dict[str, Floats] = {}
    for piece in _pieces(tree):
        edges = [edge for edge in large if edge.a in piece]
        if not edges:
            continue
        limits_m = np.min([edge[-2:] for edge in edges], axis=0)
        apart = {
            name: {
                other: shift_m - piece[name]
                for other, shift_m in piece.items()
                if _exceeds(shift_m - piece[name], *limits_m)
            }
            for name in piece
        }
        fewest = min(map(len, apart.values()))
        for others in apart.values():
            if len(others) == fewest:
                moved |= others
    return moved


def disagreeing_stations(agrees: dict[tuple[str, str], bool]) -> list[str]:
    """The ends of disagreeing baselines that no agreeing baseline clears.

    Of two such ends, one with several disagreeing baselines clears one with a single one.
    """
    cleared = {name for ends, good in agrees.items() if good for name in ends}
    bad = [ends for ends, good in agrees.items() if not good]
    named: set[str] = set()
    for ends in bad:
        suspects = [name for name in ends if name not in cleared] or list(ends)
        counts = [sum(name in others for others in bad) for name in suspects]
        named.update(
            name for name, count in zip(suspects, counts, strict=True) if count == max(counts)
        )
    return sorted(named)


def _exceeds(enu_m: Floats, horizontal_m: float, vertical_m: float) -> bool:
    return bool(np.hypot(enu_m[0], enu_m[1]) > horizontal_m or abs(enu_m[2]) > vertical_m)


def _pieces(tree: Sequence[Misfit]) -> list[dict[str, Floats]]:
    """For each connected piece, the sum of the large misfits from its first station to each."""
    neighbours = defaultdict(list)
    for edge in tree:
        neighbours[edge.a].append((edge.b, edge.enu_m * edge.is_large))
        neighbours[edge.b].append((edge.a, -edge.enu_m * edge.is_large))
    pieces: list[dict[str, Floats]] = []
    for root in neighbours:
        if any(root in piece for piece in pieces):
            continue
        pieces.append({root: np.zeros(3)})
        waiting = [root]
        for name in waiting:
            for other, step_m in neighbours[name]:
                if other not in pieces[-1]:
                    pieces[-1][other] = pieces[-1][name] + step_m
                    waiting.append(other)
    return pieces
