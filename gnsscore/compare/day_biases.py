"""One day of a bias table, from which the DSB of any two connected signals follows."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools
from gnsscore.beidou import beidou3_in_biases
from gnsscore.compare.references import Match, day_shares
from gnsscore.compare.stations import pair_stations
from gnsscore.spacecraft import Conventions
from gnsscore.spacecraft_names import SpacecraftNames, spacecraft_names

SignalPair = tuple[str, str]
"""Two signals. An OSB is the pair of its signal and ``""``."""
SignalPath = tuple[SignalPair, ...]
"""Pairs whose biases add up to that of the first and the last signal."""
PairBiases = dict[SignalPair, float]
"""One owner's biases in ns, each under its pair and, negated, under the reversed pair."""


@dataclass
class DayBiases:
    """The biases of one day, by satellite and by receiver."""

    satellites: dict[str, PairBiases] = field(default_factory=dict)
    receivers: dict[str, dict[str, PairBiases]] = field(default_factory=dict)
    """By station, and then by the system's letter or the satellite of a single link."""
    pairs: dict[tuple[str, SignalPair], None] = field(default_factory=dict)
    """The systems and pairs of the satellites' code DSBs, in the table's order."""
    beidou3: frozenset[str] = frozenset()
    """The BeiDou satellites of the third generation."""
    has_our_names: bool = False
    """Whether a published table's stations have been given the names of ours."""
    conventions: Conventions = field(default_factory=Conventions)
    """Of the run, if the table is one of ours."""
    antenna_model: str = ""
    """The model whose offsets were removed from a published table."""
    svns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The SVNs that a published table gives for each PRN."""
    changed: frozenset[str] = frozenset()
    """The stations whose values changed within the day."""

    @property
    def spacecraft(self) -> SpacecraftNames:
        return spacecraft_names(self.conventions)

    @classmethod
    def of(cls, table: xr.Dataset, day: date, exclude: Iterable[str] = ()) -> "DayBiases":
        """Read one day of a bias table. Values that change within the day are averaged."""
        share = day_shares(table["start"].values, table["end"].values, day)
        value_ns = table["value_ns"].values
        used = (share > 0) & np.isfinite(value_ns) & (table["kind"].values != "ISB")
        used &= ~excluded_rows(table, exclude)
        labels = (table[name].values[used] for name in ("station", "sv", "obs1", "obs2"))
        sums: dict[tuple[str, ...], tuple[float, float]] = {}
        changed = set()
        for key, value, weight in zip(
            zip(*labels, strict=True), value_ns[used].tolist(), share[used].tolist(), strict=True
        ):
            total, weights = sums.get(key, (0.0, 0.0))
            if weights:
                changed.add(key[0].upper())
            sums[key] = total + weight * value, weights + weight
        biases = cls(conventions=conventions_of(table), changed=frozenset(changed))
        for (station, sv, obs1, obs2), (total, weights) in sums.items():
            biases._add(station.upper(), sv, (obs1, obs2), total / weights)
        if any(sv[0] == "C" for sv in biases.satellites):
            biases.beidou3 = beidou3_in_biases(table, day)
        return biases

    @classmethod
    def published(cls, match: Match) -> "DayBiases":
        """Read the day of a published file that has been matched to one of ours."""
        biases = cls.of(match.reference.data, match.day)
        return replace(
            biases,
            has_our_names=match.reference.has_our_names,
            antenna_model=match.reference.antenna_model,
            svns=match.reference.data.attrs.get("svns", {}),
        )

    def _add(self, station: str, sv: str, pair: SignalPair, value_ns: float) -> None:
        owners = self.receivers.setdefault(station, {}) if station else self.satellites
        owners.setdefault(sv, {}).update({pair: value_ns, (pair[1], pair[0]): -value_ns})
        if not station and pair[0][0] == pair[1][:1] == "C":
            self.pairs[sv[0], pair] = None

    def completed_by(self, other: "DayBiases") -> "DayBiases":
        """Add the pairs of ``other`` that one of our satellites or receivers lacks."""

        def merged(
            own: Mapping[str, PairBiases], more: Mapping[str, PairBiases]
        ) -> dict[str, PairBiases]:
            return {name: more.get(name, {}) | edges for name, edges in own.items()}

        receivers = {
            station: merged(own, other.receivers.get(station, {}))
            for station, own in self.receivers.items()
        }
        return replace(
            self, satellites=merged(self.satellites, other.satellites), receivers=receivers
        )

    def usual_path(self, system: str, pair: SignalPair) -> SignalPath | None:
        """Return the chain of DSBs that gives a pair for most of the system's satellites."""
        own = (edges for sv, edges in self.satellites.items() if sv[0] == system)
        paths = Counter(path for edges in own if (path := shortest_path(edges, pair)))
        return paths.most_common(1)[0][0] if paths else None

    def along(self, system: str, path: SignalPath) -> dict[str, float]:
        """The sum over a path for each of the system's satellites that has all its steps."""
        return sums_along({sv: e for sv, e in self.satellites.items() if sv[0] == system}, path)

    def receivers_of(self, names: Collection[str]) -> dict[str, dict[str, PairBiases]]:
        """Return the receivers of those of our stations that are in the table, by our names."""
        if self.has_our_names:
            return self.receivers
        pairs = pair_stations(dict.fromkeys(names, ()), self.receivers)
        return {name: self.receivers[listed] for name, listed in pairs.published.items()}


def with_conventions(table: xr.Dataset, conventions: Conventions) -> xr.Dataset:
    """Attach a run's conventions to its bias table, for the time of a comparison."""
    return table.assign_attrs(conventions=conventions)


def conventions_of(table: xr.Dataset) -> Conventions:
    """Return what ``with_conventions`` has attached. Without it, all is unknown."""
    conventions = table.attrs.get("conventions")
    return conventions if isinstance(conventions, Conventions) else Conventions()


def excluded_rows(table: xr.Dataset, exclude: Iterable[str]) -> Bools:
    """Mark the rows of the named satellites, stations and systems, in either case; G1 is G01."""
    names = {re.sub(r"^([A-Z])(\d)$", r"\g<1>0\2", name.strip().upper()) for name in exclude}
    names.discard("")
    if not names:
        return np.zeros(table.sizes["bias"], bool)
    owners = zip(table["sv"].values, table["station"].values, strict=True)
    return np.array([not names.isdisjoint((sv, sv[0], at.upper())) for sv, at in owners], bool)


def sums_along(owners: Mapping[str, PairBiases], path: SignalPath) -> dict[str, float]:
    return {
        name: sum(edges[step] for step in path)
        for name, edges in owners.items()
        if all(step in edges for step in path)
    }


def shortest_path(edges: Iterable[SignalPair], pair: SignalPair) -> SignalPath | None:
    """The fewest steps from the pair's first signal to its second."""
    steps = sorted(edges)
    paths: dict[str, SignalPath] = {pair[0]: ()}
    reached = [pair[0]]
    for signal in reached:
        for step in steps:
            if step[0] == signal and step[1] not in paths:
                paths[step[1]] = (*paths[signal], step)
                reached.append(step[1])
    return paths.get(pair[1])
