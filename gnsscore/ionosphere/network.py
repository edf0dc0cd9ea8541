"""Gathering a network's station-days into what the estimators and the bias solution need."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore import signals
from gnsscore.arrays import Floats, Ints, Strings
from gnsscore.beidou import beidou3_at_stations, beidou3_satellites
from gnsscore.errors import DataError
from gnsscore.geometry.shell import mapping_factor
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.ionosphere.published import PublishedBiases
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.station_delays import (
    ARC_VARIABLES,
    DelaySamples,
    StationDelays,
    station_delays,
)
from gnsscore.preprocess.attributes import Equipment
from gnsscore.preprocess.cross_correlation import cross_correlated

__all__ = [
    "ARC_VARIABLES",
    "CodeOffset",
    "Link",
    "NetworkDelays",
    "Owner",
    "gather",
    "join_stations",
    "station_links",
]


class Owner(NamedTuple):
    """A satellite or a receiver, as the holder of one bias per signal."""

    sv: str
    """The satellite, or for a receiver the system's letter."""
    station: str = ""
    setup: int = 0
    group: str = ""
    """Satellites that this receiver delays differently: a GLONASS channel, BeiDou-2, or those
    whose P code a cross-correlating receiver tracks while anti-spoofing is off."""


class Link(NamedTuple):
    """A receiver that tracks a satellite, levelled to one pair of codes."""

    satellite: Owner
    receiver: Owner
    pair: tuple[str, str]
    channel: int

    def factor(self, signal: str) -> float:
        carrier_hz = signals.frequency_hz(self.receiver.sv, signal[1], self.channel)
        return signals.ionosphere_factor(carrier_hz)

    @property
    def delay_gain(self) -> float:
        """The slant delay per metre of the second code's bias less the first's (Wen, eq. 6)."""
        return 1.0 / (self.factor(self.pair[1]) - self.factor(self.pair[0]))


class CodeOffset(NamedTuple):
    """The mean, over a link's arcs, of a further code less what the levelled pair predicts."""

    link: Link
    signal: str
    offset_m: float
    sigma_m: float
    receiver_type: str


@dataclass(frozen=True)
class NetworkDelays:
    """A day's slant delays and code offsets, and whose biases are in them."""

    day: date
    delays: SlantDelays
    delay_biases: list[tuple[Owner, Link]]
    """For each entry of the estimators' bias vector: whose it is, and a link that shows it."""
    links: list[Link]
    """One for each arc of ``delays``."""
    code_offsets: list[CodeOffset]
    setups: dict[str, tuple[Equipment, ...]]
    """By station, in the order of ``delays.arc_station``."""
    arc_span_s: Floats
    arc_index: Ints
    """The place of each arc in its station-day."""
    beidou3: frozenset[str]
    published: PublishedBiases


def gather(station_days: Iterable[xr.Dataset], settings: IonosphereSettings) -> NetworkDelays:
    """Join station-days as they are, without any test of their data."""
    stations = [station_delays(station_day, settings) for station_day in station_days]
    return join_stations(stations, settings, PublishedBiases())


def join_stations(
    stations: Sequence[StationDelays], settings: IonosphereSettings, published: PublishedBiases
) -> NetworkDelays:
    """Number the arcs and biases of the stations, and put their samples in order of time."""
    if len({(each.info.day, each.info.shell_height_km) for each in stations}) > 1:
        raise DataError("the stations were pre-processed for different days or shell heights")
    if not any(station.samples.arc.size for station in stations):
        raise DataError(f"no station has slant delays above {settings.elevation_mask_deg:g}°")
    day, height_km = stations[0].info.day, stations[0].info.shell_height_km
    recorded = {sv: n for each in stations for sv, n in each.info.beidou_generations.items()}
    beidou3 = beidou3_satellites((each.beidou_signals for each in stations), day, recorded)

    samples, sigma_m, span_s, arc_index = [], [], [], []
    links: list[Link] = []
    offsets: list[CodeOffset] = []
    for each in stations:
        seen = set(each.sv[each.used].tolist())
        own = _links(each.name, each.sv, each.setup, each.channel, each.pair, beidou3 & seen)
        offsets.extend(_code_offsets(each, own))
        arcs, index = np.unique(each.samples.arc, return_inverse=True)
        samples.append(each.samples._replace(arc=index + len(links)))
        links.extend(own[arc] for arc in arcs)
        sigma_m.append(each.sigma_m[arcs])
        span_s.append(each.span_s[arcs])
        arc_index.append(arcs)

    order = np.argsort(np.concatenate([each.time_s for each in samples]), kind="stable")
    merged = DelaySamples._make(np.concatenate(c)[order] for c in zip(*samples, strict=True))
    biases: dict[tuple[Owner, tuple[str, str]], tuple[int, Link]] = {}
    satellite = [biases.setdefault((k.satellite, k.pair), (len(biases), k))[0] for k in links]
    receiver = [biases.setdefault((k.receiver, k.pair), (len(biases), k))[0] for k in links]
    delay_biases = [(owner, link) for (owner, _), (_, link) in biases.items()]
    station_index = {station.name: index for index, station in enumerate(stations)}
    delays = SlantDelays(
        **merged._asdict(),
        mapping=mapping_factor(merged.elevation_deg, height_km, settings.zenith_scale),
        arc_station=np.array([station_index[link.receiver.station] for link in links]),
        arc_sigma_m=np.concatenate(sigma_m),
        arc_satellite_bias=np.array(satellite),
        arc_receiver_bias=np.array(receiver),
        n_biases=len(biases),
        station_up=np.array([station.up for station in stations]),
        shell_height_km=height_km,
        fixed_bias_m=np.array([_fixed_m(published, *entry) for entry in delay_biases]),
    )
    setups = {station.name: station.info.setups for station in stations}
    of_arcs = np.vstack(span_s), np.concatenate(arc_index).astype(int)
    return NetworkDelays(
        day, delays, delay_biases, links, offsets, setups, *of_arcs, beidou3, published
    )


def station_links(station_day: xr.Dataset) -> list[Link]:
    """Return the link of each arc of a ``STATION_DAY``."""
    sv, setup, channel = (station_day[name].values for name in ("sv", "setup", "channel"))
    pair, beidou3 = station_day["code_signal"].values[:, :2], beidou3_at_stations([station_day])
    return _links(station_day.attrs["station"], sv, setup, channel, pair, beidou3)


def _links(
    station: str,
    satellites: Strings,
    setups: Ints,
    channels: Ints,
    pairs: Strings,
    beidou3: Collection[str],
) -> list[Link]:
    """``beidou3`` holds those that this station sees. Without any, BeiDou-2 needs no group."""
    links = []
    crossed = cross_correlated(satellites, pairs)
    crossing_setups = set(setups[crossed].tolist())
    pairs = np.where(crossed[:, None], signals.P_CODE_PAIR, pairs)
    columns = (satellites.tolist(), setups.tolist(), channels.tolist(), pairs.tolist())
    for sv, setup, channel, (first, second), is_crossed in zip(*columns, crossed, strict=True):
        group = ""
        if signals.needs_channel(sv[0], first[1:2]):
            group = f"channel {channel}"
        elif sv[0] == "C" and beidou3 and sv not in beidou3:
            group = "BeiDou-2"
        elif sv[0] == "G" and setup in crossing_setups and not is_crossed:
            group = "P code"
        links.append(Link(Owner(sv), Owner(sv[0], station, setup, group), (first, second), channel))
    return links


def _fixed_m(published: PublishedBiases, owner: Owner, link: Link) -> float:
    """The published value of an entry of the estimators' bias vector, or NaN."""
    known = [] if owner.station else published.connected_m(owner.sv, link.pair)
    return link.delay_gain * known[0][link.pair[1]] if known else np.nan


def _code_offsets(station: StationDelays, links: list[Link]) -> list[CodeOffset]:
    """One for each link and signal: the weighted mean over the link's arcs."""
    sums: dict[tuple[Link, str], tuple[float, float]] = {}
    found = np.nonzero(np.isfinite(station.offset_m))
    columns = (*found, station.offset_m[found], station.offset_sigma_m[found] ** -2)
    for arc, column, offset_m, weight in zip(*(each.tolist() for each in columns), strict=True):
        key = links[arc], station.signals[column]
        summed, total = sums.get(key, (0.0, 0.0))
        sums[key] = summed + weight * offset_m, total + weight
    types = [setup.receiver for setup in station.info.setups]
    return [
        CodeOffset(link, signal, summed / total, total**-0.5, types[link.receiver.setup])
        for (link, signal), (summed, total) in sums.items()
    ]
