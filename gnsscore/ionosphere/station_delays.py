"""The part of a station-day that the code bias solution needs, small enough to keep in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints, Strings, robust_sigma
from gnsscore.beidou import station_signals
from gnsscore.geometry.frames import geodetic
from gnsscore.geometry.shell import unit_vectors
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.ionosphere.exclusions import Exclusion, arc_spans_s
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.layouts import STATION_DAY
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.preprocess.cross_correlation import cross_correlated
from gnsscore.variables import check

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


class DelaySamples(NamedTuple):
    """The samples above the mask, one for each arc and interval."""

    delay_m: Floats
    elevation_deg: Floats
    lat_deg: Floats
    lon_deg: Floats
    time_s: Floats
    arc: Ints


class DelayNoise(NamedTuple):
    """The white noise that second differences of the delays suggest, at two lags."""

    short_m: float
    """Between consecutive epochs."""
    long_m: float
    """At four times that lag."""


@dataclass(frozen=True)
class StationDelays:
    """One station's samples, and its arcs in the order of the station-day."""

    info: StationDayInfo
    samples: DelaySamples
    sv: Strings
    setup: Ints
    channel: Ints
    pair: Strings
    """(arc, 2): the codes to which the arc is levelled."""
    span_s: Floats
    sigma_m: Floats
    used: Bools
    signals: list[str]
    offset_m: Floats
    """(arc, signal): the offsets of the further codes; NaN where there is none."""
    offset_sigma_m: Floats
    beidou_signals: dict[str, set[str]]
    noise: dict[str, DelayNoise]
    """By system, at the station-day's full rate."""

    @property
    def name(self) -> str:
        return self.info.station

    @property
    def up(self) -> Floats:
        """The unit vector of the station's latitude and longitude."""
        lat_deg, lon_deg, _ = geodetic(self.info.position_ecef_m)
        return unit_vectors(np.array(lat_deg), np.array(lon_deg))

    @property
    def system(self) -> Strings:
        return self.sv.astype("U1")

    def without(self, exclusions: Iterable[Exclusion]) -> Self:
        """Return the station less what ``exclusions`` say about it. Arcs keep their indices."""
        own = [each for each in exclusions if each.station == self.name]
        if not own:
            return self
        used, offset_m = self.used.copy(), self.offset_m.copy()
        for exclusion in own:
            covered = exclusion.covers(self.sv, self.span_s)
            if exclusion.signal:
                offset_m[covered, self.signals.index(exclusion.signal)] = np.nan
            else:
                used &= ~covered
        offset_m[~used] = np.nan
        samples = DelaySamples._make(column[used[self.samples.arc]] for column in self.samples)
        seen = set(self.sv[used].tolist())
        beidou = {sv: codes for sv, codes in self.beidou_signals.items() if sv in seen}
        return replace(self, samples=samples, used=used, offset_m=offset_m, beidou_signals=beidou)

    def thinned(self, interval_s: float) -> Self:
        """Return the station with a sample every ``interval_s``."""
        times_s = np.unique(self.samples.time_s)
        kept = np.isin(self.samples.time_s, times_s[_first_epochs(times_s, interval_s)])
        return replace(self, samples=DelaySamples._make(column[kept] for column in self.samples))


def station_delays(station_day: xr.Dataset, settings: IonosphereSettings) -> StationDelays:
    """Check a station-day's layout, and keep a sample every ``settings.interval_s``."""
    check(station_day, STATION_DAY, "a pre-processed station-day", INPUT_VARIABLES)
    info = StationDayInfo.of(station_day)
    time_s = seconds_since(station_day["time"].values, day_start(info.day))
    epoch, elevation_deg = station_day["epoch"].values, station_day["elevation_deg"].values
    # An elevation that is not a number stays, so that the screening names it.
    high = ~(elevation_deg < settings.elevation_mask_deg)
    keep = high & np.isin(epoch, _first_epochs(time_s, settings.interval_s))

    def column(name: str) -> Floats:
        return station_day[name].values[keep].astype(float)

    sv, codes = station_day["sv"].values.astype(str), station_day["code_signal"].values.astype(str)
    # Only the difference of a cross-correlated pair is that of the codes for which it stands.
    offset_m = station_day["code_offset_m"].values.astype(float)
    offset_m[cross_correlated(sv, codes)] = np.nan
    return StationDelays(
        info=info,
        samples=DelaySamples(
            delay_m=column("slant_delay_m"),
            elevation_deg=column("elevation_deg"),
            lat_deg=column("pierce_lat_deg"),
            lon_deg=column("pierce_lon_deg"),
            time_s=time_s[epoch[keep]],
            arc=station_day["arc_index"].values[keep],
        ),
        sv=sv,
        setup=station_day["setup"].values,
        channel=station_day["channel"].values,
        pair=codes[:, :2],
        span_s=arc_spans_s(station_day),
        sigma_m=station_day["levelling_sigma_m"].values.astype(float),
        used=np.ones(station_day.sizes["arc"], dtype=bool),
        signals=station_day["signal"].values.tolist(),
        offset_m=offset_m,
        offset_sigma_m=station_day["code_offset_sigma_m"].values.astype(float),
        beidou_signals=station_signals(station_day),
        noise=_noise(station_day, high),
    )


def _noise(station_day: xr.Dataset, high: Bools) -> dict[str, DelayNoise]:
    arc, systems = station_day["arc_index"].values, station_day["sv"].values.astype("U1")
    delay_m = station_day["slant_delay_m"].values.astype(float)
    found = {}
    for system in np.unique(systems).tolist():
        rows = high & np.isfinite(delay_m) & (systems == system)[arc]
        own_arc, own_m, noise_m = arc[rows], delay_m[rows], []
        for lag in (1, 4):
            bend_m = own_m[: -2 * lag] - 2.0 * own_m[lag:-lag] + own_m[2 * lag :]
            noise_m.append(robust_sigma(bend_m[own_arc[: -2 * lag] == own_arc[2 * lag :]]) / 6**0.5)
        if np.isfinite(noise_m).all():
            found[system] = DelayNoise(*noise_m)
    return found


def _first_epochs(time_s: Floats, interval_s: float) -> Ints:
    """The first epoch of each interval, so that no sampling rate or phase loses a station."""
    tick, first = np.unique((time_s + 1e-6) // interval_s, return_index=True)
    tick, first = tick[np.isfinite(tick)], first[np.isfinite(tick)]
    late_s = time_s[first] - tick * interval_s
    punctual: Ints = first[late_s <= np.median(late_s) + 1e-6] if first.size else first
    return punctual


def only_cross_correlated(stations: Iterable[StationDelays]) -> list[str]:
    """The satellites of which no receiver tracks a code without cross-correlation."""
    found: dict[bool, set[str]] = {True: set(), False: set()}
    for station in stations:
        crossed = cross_correlated(station.sv, station.pair)
        for kind, satellites in found.items():
            satellites.update(station.sv[station.used & (crossed == kind)].tolist())
    return sorted(found[True] - found[False])
