"""Published satellite biases that a solution holds fixed.

A product gives a satellite's biases as DSBs between pairs of codes, or as OSBs. Either way they
connect the codes into sets within which every difference is known, so P1−P2 and P1−C1 together
give C1C−C2W. Differences between two such sets are left to the data.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Self

import xarray as xr

from gnsscore.compare.day_biases import DayBiases, PairBiases, SignalPair
from gnsscore.constants import M_PER_NS
from gnsscore.layouts import BIAS_TABLE
from gnsscore.variables import check


@dataclass(frozen=True)
class PublishedBiases:
    """The satellites' rows of a product. Without any, nothing is held fixed."""

    satellites: dict[str, PairBiases] = field(default_factory=dict)

    @classmethod
    def of(cls, table: xr.Dataset, day: date) -> Self:
        """Read the rows of a ``BIAS_TABLE`` that hold on ``day``."""
        names = ("kind", "sv", "station", "obs1", "obs2", "start", "end", "value_ns")
        check(table, BIAS_TABLE, "a table of biases", names)
        return cls(DayBiases.of(table, day).satellites)

    def connected_m(
        self, sv: str, codes: Iterable[str], levelled: Collection[SignalPair] = ()
    ) -> list[dict[str, float]]:
        """Split ``codes`` into the sets that the product connects, and drop those left alone.

        Each set gives the biases relative to its first code. Published DSBs need not close, so
        only a tree of them is used: first the ``levelled`` pairs, and then the shortest chains.
        """
        dsb_ns, left, found = self.satellites.get(sv, {}), list(codes), []
        preferred = [pair for pair in dsb_ns if pair in levelled or pair[::-1] in levelled]
        while dsb_ns and left:
            bias_ns = {left[0]: 0.0}
            while True:
                nearest = [pair for code in bias_ns for pair in dsb_ns if pair[0] == code]
                steps = [p for p in preferred + nearest if p[0] in bias_ns and p[1] not in bias_ns]
                if not steps:
                    break
                known, new = steps[0]
                bias_ns[new] = bias_ns[known] - dsb_ns[known, new]
            found.append({code: bias_ns[code] * M_PER_NS for code in left if code in bias_ns})
            left = [code for code in left if code not in bias_ns]
        return [biases_m for biases_m in found if len(biases_m) > 1]
