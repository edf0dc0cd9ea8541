"""Gathering a network's station-days into what the estimators and the bias solution need."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gnsscore import signals
from gnsscore.arrays import Floats
from gnsscore.errors import DataError
from gnsscore.geometry.frames import geodetic
from gnsscore.geometry.shell import mapping_factor, unit_vectors
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.ionosphere.settings import IonosphereSettings

ARC_VARIABLES = (
    "time",
    "epoch",
    "arc_index",
    "elevation_deg",
    "pierce_lat_deg",
    "pierce_lon_deg",
    "slant_delay_m",
    "sv",
    "setup",
    "channel",
    "code_signal",
    "levelling_sigma_m",
)
INPUT_VARIABLES = (*ARC_VARIABLES, "signal", "code_offset_m", "code_offset_sigma_m")


class Owner(NamedTuple):
    """A satellite or a receiver, as the holder of one bias per signal."""

    sv: str
    """The satellite, or for a receiver the system's letter."""
    station: str = ""
    setup: int = 0
    group: str = ""
    """Satellites that this receiver delays differently: a GLONASS channel, or BeiDou-2."""


class Link(NamedTuple):
    """A receiver that tracks a satellite, levelled to one pair of codes."""

    satellite: Owner
    receiver: Owner
    pair: tuple[str, str]
    channel: int

    def factor(self, signal: str) -> float:
        carrier_hz = signals.frequency_hz(self.receiver.sv, signal[1], self.channel)
        return signals.ionosphere_factor(carrier_hz)


class CodeOffset(NamedTuple):
    link: Link
    signal: str
    offset_m: float
    sigma_m: float
    receiver_type: str


@dataclass
class NetworkDelays:
    day: date
    delays: SlantDelays
    delay_biases: list[tuple[Owner, Link]]
    """For each entry of the estimators' bias vector: whose it is, and a link that shows it."""
    links: list[Link]
    """One for each arc of ``delays``."""
    code_offsets: list[CodeOffset]
    setups: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """By station, in the order of ``delays.arc_station``."""


def gather(station_days: Iterable[xr.Dataset], settings: IonosphereSettings) -> NetworkDelays:
    """Reads one station-day at a time, and keeps a sample every ``settings.interval_s``."""
    samples: list[dict[str, Any]] = []
    links: list[Link] = []
    arc_sigma_m: list[float] = []
    offsets: list[CodeOffset] = []
    setups, frames, station_up = {}, set(), []
    for station_day in station_days:
        attrs = station_day.attrs
        frames.add((attrs["day"], attrs["shell_height_km"]))
        setups[attrs["station"]] = attrs["setups"]
        lat_deg, lon_deg, _ = geodetic(np.array(attrs["position_ecef_m"]))
        station_up.append(unit_vectors(np.array(lat_deg), np.array(lon_deg)))
        own_links = station_links(station_day)
        offsets.extend(_code_offsets(station_day, own_links))
        columns = _samples(station_day, settings)
        arcs, index = np.unique(columns["arc"], return_inverse=True)
        samples.append({**columns, "arc": index + len(links)})
        links.extend(own_links[arc] for arc in arcs)
        arc_sigma_m.extend(station_day["levelling_sigma_m"].values[arcs])
    if len(frames) > 1:
        raise DataError("the stations were pre-processed for different days or shell heights")
    if not links:
        raise DataError(f"no station has slant delays above {settings.elevation_mask_deg:g}°")
    day, height_km = frames.pop()

    merged = {name: np.concatenate([part[name] for part in samples]) for name in samples[0]}
    order = np.argsort(merged["time_s"], kind="stable")
    biases: dict[tuple[Owner, tuple[str, str]], tuple[int, Link]] = {}
    satellite = [biases.setdefault((k.satellite, k.pair), (len(biases), k))[0] for k in links]
    receiver = [biases.setdefault((k.receiver, k.pair), (len(biases), k))[0] for k in links]
    station_index = {name: index for index, name in enumerate(setups)}
    delays = SlantDelays(
        **{name: column[order] for name, column in merged.items()},
        mapping=mapping_factor(merged["elevation_deg"][order], height_km, settings.zenith_scale),
        arc_station=np.array([station_index[link.receiver.station] for link in links]),
        arc_sigma_m=np.array(arc_sigma_m, dtype=float),
        arc_satellite_bias=np.array(satellite),
        arc_receiver_bias=np.array(receiver),
        n_biases=len(biases),
        station_up=np.array(station_up),
        shell_height_km=height_km,
    )
    delay_biases = [(owner, link) for (owner, _), (_, link) in biases.items()]
    return NetworkDelays(date.fromisoformat(day), delays, delay_biases, links, offsets, setups)


def station_links(station_day: xr.Dataset) -> list[Link]:
    """The link of each arc."""
    station = station_day.attrs["station"]
    columns = [station_day[name].values.tolist() for name in ("sv", "setup", "channel")]
    has_beidou3 = any(map(_is_beidou3, columns[0]))
    links = []
    for sv, setup, channel, codes in zip(*columns, station_day["code_signal"].values, strict=True):
        group = ""
        if signals.needs_channel(sv[0], codes[0][1]):
            group = f"channel {channel}"
        elif sv[0] == "C" and has_beidou3 and not _is_beidou3(sv):
            group = "BeiDou-2"
        receiver = Owner(sv[0], station, setup, group)
        links.append(Link(Owner(sv), receiver, (str(codes[0]), str(codes[1])), channel))
    return links


def _is_beidou3(sv: str) -> bool:
    return sv[0] == "C" and int(sv[1:]) >= signals.FIRST_BEIDOU3_PRN


def _samples(station_day: xr.Dataset, settings: IonosphereSettings) -> dict[str, Any]:
    start = day_start(date.fromisoformat(station_day.attrs["day"]))
    time_s: Floats = seconds_since(station_day["time"].values, start)
    # The first epoch of each interval, so that no sampling rate or phase loses a station.
    tick, first = np.unique((time_s + 1e-6) // settings.interval_s, return_index=True)
    punctual = time_s[first] - tick * settings.interval_s
    first = first[punctual <= np.median(punctual) + 1e-6]
    epoch = station_day["epoch"].values
    keep = np.isin(epoch, first) & (
        station_day["elevation_deg"].values >= settings.elevation_mask_deg
    )
    names = {
        "delay_m": "slant_delay_m",
        "elevation_deg": "elevation_deg",
        "lat_deg": "pierce_lat_deg",
        "lon_deg": "pierce_lon_deg",
    }
    columns = {ours: station_day[name].values[keep].astype(float) for ours, name in names.items()}
    return {**columns, "time_s": time_s[epoch[keep]], "arc": station_day["arc_index"].values[keep]}


def _code_offsets(station_day: xr.Dataset, links: list[Link]) -> list[CodeOffset]:
    """One per link and signal: the weighted mean over the link's arcs."""
    codes = station_day["signal"].values.tolist()
    offset_m = station_day["code_offset_m"].values.astype(float)
    weight = station_day["code_offset_sigma_m"].values.astype(float) ** -2
    sums: dict[tuple[Link, str], Floats] = {}
    for arc, column in zip(*np.nonzero(np.isfinite(offset_m)), strict=True):
        total = sums.setdefault((links[arc], codes[column]), np.zeros(2))
        total += weight[arc, column] * np.array([offset_m[arc, column], 1.0])
    types = [setup["receiver"] for setup in station_day.attrs["setups"]]
    return [
        CodeOffset(link, signal, summed / total, total**-0.5, types[link.receiver.setup])
        for (link, signal), (summed, total) in sums.items()
    ]
