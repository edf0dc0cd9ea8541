"""From a station-day to its arcs: the observation model and known biases are taken off."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints, Strings, group_mean
from gnsscore.beidou import beidou3_in_biases
from gnsscore.constants import M_PER_NS, SECONDS_PER_DAY
from gnsscore.errors import DataError
from gnsscore.geometry.observation_model import model_station_day
from gnsscore.geometry.vectors import repeated
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.ionosphere.exclusions import excluded_arcs, exclusions_in
from gnsscore.notices import Notice
from gnsscore.observables import (
    code_ionosphere_m,
    ionosphere_free_m,
    melbourne_wubbena_cycles,
    third_less_predicted_m,
)
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.arcs import PhaseArcs, PhaseNetwork, PhaseStation, Samples
from gnsscore.phase.common_code import common_code_shifts_m, commoner_codes
from gnsscore.phase.satellite_antennas import offset_partials
from gnsscore.phase.settings import PhaseSettings
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.preprocess.cross_correlation import cross_correlated
from gnsscore.signals import P_CODE_PAIR
from gnsscore.words import pluralize

BAND_VARIABLES = ("arc_index", "sv", "phase_signal")
"""What ``choose_bands`` reads of a station-day."""
# No RINEX field holds a range this long.
_LONGEST_M = 1e11
# What the reduction reads of the attributes of the code biases, besides the exclusions.
_SATELLITE_ATTRIBUTES = ("beidou3", "only_cross_correlated")


class Corrections(NamedTuple):
    """What a station's observations are reduced with."""

    bands: Mapping[str, str]
    """The satellites to use, with the digits of their first, second and any third band."""
    code_m: Mapping[tuple[str, str, str], float]
    """Code OSBs by station (empty for a satellite), satellite or system, and signal."""
    phase_m: Mapping[tuple[str, str], float]
    """Satellite phase OSBs by satellite and band, where they are known already."""
    code_biases: xr.Dataset
    """The table of the code OSBs, which also tells what its solution found to be wrong."""
    commoner: Mapping[tuple[str, str], str]
    """By system and code, the code that takes its place in the wide lane."""

    @classmethod
    def of(cls, bands: Mapping[str, str], code_biases: xr.Dataset) -> Self:
        """Return the corrections for a network whose phase biases are still to be estimated."""
        code_m = osbs_m(code_biases, "C")
        return cls(bands, code_m, {}, code_biases, commoner_codes(code_m))

    def divided(self, groups: Sequence[Collection[str]]) -> list["Corrections"]:
        """Return what each group of stations needs, which does not grow with the network."""
        code_m: dict[str, dict[tuple[str, str, str], float]] = defaultdict(dict)
        for key, bias_m in self.code_m.items():
            code_m[key[0]][key] = bias_m
        excluded = defaultdict(list)
        for each in exclusions_in(self.code_biases):
            excluded[each.station].append(each.as_record())
        table = self.code_biases.isel(bias=self.code_biases["station"].values == "")
        attrs = {key: value for key, value in table.attrs.items() if key in _SATELLITE_ATTRIBUTES}

        def of_group(names: Collection[str]) -> Corrections:
            own = table.drop_attrs(deep=False).assign_attrs(
                attrs, excluded=[record for name in names for record in excluded[name]]
            )
            known_m = {key: value for name in ("", *names) for key, value in code_m[name].items()}
            return self._replace(code_m=known_m, code_biases=own)

        return [of_group(names) for names in groups]


class ReducedStation(NamedTuple):
    """One station as a network, which may have no arcs."""

    network: PhaseNetwork
    warnings: list[Notice]

    @property
    def usable(self) -> bool:
        """Whether any arc may have integers."""
        return not self.network.arcs.half_cycle.all()

    @property
    def notices(self) -> list[Notice]:
        """The warnings, or why the station is not usable."""
        text = "no phase biases: no arc on the network's bands has integers and code OSBs"
        name = self.network.stations[0].name
        return self.warnings if self.usable else [Notice("no-phase-bias", name, text)]


def osbs_m(table: xr.Dataset, kind: str) -> dict[tuple[str, str, str], float]:
    """The OSBs of codes (``C``) or phases (``L``) that have a value, by station, sv and signal."""
    columns = (table[name].values for name in ("kind", "station", "sv", "obs1", "value_ns"))
    return {
        (station, sv, signal): float(value_ns) * M_PER_NS
        for row_kind, station, sv, signal, value_ns in zip(*columns, strict=True)
        if row_kind == "OSB" and signal[0] == kind and np.isfinite(value_ns)
    }


def choose_bands(
    station_days: Iterable[xr.Dataset], systems: str, geostationary: Collection[str] = ()
) -> dict[str, str]:
    """For each satellite the pair of bands on the most samples, and the commonest third band.

    BeiDou's ``geostationary`` ones get none: their orbits are metres off, and their multipath
    stands still.
    """
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for station_day in station_days:
        samples = np.bincount(station_day["arc_index"].values, minlength=station_day.sizes["arc"])
        for sv, bands, count in zip(
            station_day["sv"].values, _bands(station_day), samples, strict=True
        ):
            if sv[0] in systems and sv not in geostationary:
                counts[sv]["".join(bands)] += int(count)
    return {sv: _commonest_bands(counts[sv]) for sv in sorted(counts)}


def _commonest_bands(counts: Counter[str]) -> str:
    def samples_with(wanted: str) -> int:
        return sum(count for bands, count in counts.items() if set(wanted) <= set(bands))

    # A tie goes to the pair that pre-processing preferred more often.
    pair = max((bands[:2] for bands, _ in counts.most_common()), key=samples_with)
    triples = [pair + band for band in sorted(set("".join(counts)) - set(pair))]
    return max((bands for bands in triples if samples_with(bands)), key=samples_with, default=pair)


def reduce_station(
    station_day: xr.Dataset,
    products: DayProducts,
    corrections: Corrections,
    settings: PhaseSettings,
) -> ReducedStation:
    """Take the model and the known biases off a station-day, and form its combinations.

    Arcs that the code bias solution found to be wrong are left out. Raises ``DataError`` if the
    station-day has no valid position, or no valid sample.
    """
    info = StationDayInfo.of(station_day)
    station_day, warnings = _valid_samples(station_day, info, corrections.bands)
    name, sv = info.station, station_day["sv"].values.astype("U3")
    arc, third_arc = station_day["arc_index"].values, station_day["third_arc"].values
    slot, present = _slots(station_day, corrections.bands)
    present[excluded_arcs(station_day, corrections.code_biases)] = False

    def by_slot(values: Strings | Floats, blank: str | float) -> Strings | Floats:
        return np.where(present, np.take_along_axis(values, slot, axis=1), blank)

    code_signal = by_slot(station_day["code_signal"].values.astype("U3"), "")
    phase_signal = by_slot(station_day["phase_signal"].values.astype("U3"), "")
    frequency_hz = by_slot(station_day["frequency_hz"].values, np.nan)
    code_bias_m, calibrated = _code_biases_m(name, sv, code_signal, corrections)
    code_bias_m[_excluded_codes(name, sv, code_signal, corrections.code_biases)] = np.nan
    phase_bias_m = _phase_biases_m(sv, phase_signal, corrections)

    model = model_station_day(
        station_day, products.orbits, products.antennas, loading=products.loading
    )
    place = (repeated(slot, arc) + slot.shape[1] * np.arange(arc.size)[:, None]).T
    code_m = (station_day["code_m"].values - model.code_m).take(place).T
    phase_m = (station_day["phase_m"].values - model.phase_m).take(place).T
    hz = repeated(frequency_hz, arc)
    delay_m = station_day["slant_delay_m"].values + code_ionosphere_m(phase_m, hz)
    on_third_slot = (slot[:, :2] == 2).any(axis=1)
    code_m, phase_m = code_m - repeated(code_bias_m, arc), phase_m - repeated(phase_bias_m, arc)
    free_m = ionosphere_free_m(phase_m, hz)
    less_code_m = free_m - ionosphere_free_m(code_m, hz)
    level_m = group_mean(arc, less_code_m, size=sv.size)
    precise = np.array([products.orbits.is_precise(satellite) for satellite in sv], dtype=bool)

    shift_m = common_code_shifts_m(
        station_day, code_signal[:, :2], corrections.commoner, corrections.code_m
    )
    sine = np.sin(np.radians(model.elevation_deg))

    free_range = settings.method == "free-range"
    start, interval_s = day_start(info.day), float(info.interval_s)
    epoch = np.rint(seconds_since(station_day["time"].values, start) / interval_s).astype(int)
    network = PhaseNetwork(
        (
            PhaseStation(
                name,
                info.position_ecef_m,
                info.position_source == "SINEX",
                _antenna_known(info, products),
            ),
        ),
        PhaseArcs(
            station=np.zeros(sv.size, dtype=int),
            origin=np.arange(sv.size),
            sv=sv,
            setup=station_day["setup"].values,
            code_signal=code_signal,
            phase_signal=phase_signal,
            frequency_hz=frequency_hz,
            level_m=level_m,
            half_cycle=station_day["half_cycle"].values,
            calibrated=calibrated,
            beidou3=np.isin(sv, sorted(beidou3_in_biases(corrections.code_biases, info.day))),
            third_code_m=group_mean(arc, third_less_predicted_m(code_m, hz), sine**2, sv.size),
            delay_offset_m=np.where(
                on_third_slot, np.nan, group_mean(arc, delay_m, sine**2, sv.size)
            ),
        ),
        Samples(
            arc=arc,
            epoch=epoch[station_day["epoch"].values],
            phase_m=np.where(precise[arc] & model.attitude_known, free_m - level_m[arc], np.nan),
            range_m=free_m - level_m[arc],
            clock_m=model.satellite_clock_m,
            clock_sigma_m=np.full(arc.size, np.nan),
            phase_less_code_m=less_code_m - level_m[arc],
            wide_lane_cycles=melbourne_wubbena_cycles(code_m[:, :2] + shift_m[arc], phase_m, hz),
            extra_wide_lane_cycles=melbourne_wubbena_cycles(
                code_m[:, 1:], phase_m[:, 1:], hz[:, 1:]
            ),
            third_phase_m=third_less_predicted_m(phase_m, hz),
            third_arc=third_arc,
            elevation_deg=model.elevation_deg.astype("f4"),
            azimuth_deg=model.azimuth_deg.astype("f4"),
            line_of_sight=model.line_of_sight.astype("f4", order="C"),
            wet_mapping=model.wet_mapping.astype("f4"),
            antenna_partials=offset_partials(station_day, model, products, info.day),
            carriers_m=np.hstack([phase_m, code_m]) if free_range else np.empty((arc.size, 0)),
        ),
        start,
        interval_s,
    )
    keep = np.isfinite(less_code_m) & (model.elevation_deg >= settings.elevation_mask_deg)
    # A pair that draws on the third slot also breaks where that phase does.
    piece = np.where(on_third_slot[arc], third_arc, 0)
    # A satellite's warning is the same at every station, and so is left without the station.
    warnings += [w.about(name) if w.code == "no-receiver-antenna" else w for w in model.warnings]
    if crossed := corrections.code_biases.attrs.get("only_cross_correlated"):
        text = (
            f"only cross-correlating receivers track {' '.join(crossed)}, so their clocks and "
            "phase biases hold for C1C and C2D, and not for true P codes"
        )
        warnings.append(Notice("cross-correlated-products", "", text))
    return ReducedStation(network.edited(keep & (piece >= 0), piece), warnings)


def _valid_samples(
    station_day: xr.Dataset, info: StationDayInfo, bands: Mapping[str, str]
) -> tuple[xr.Dataset, list[Notice]]:
    """Blank the values that are no ranges, and drop the samples that lack one or a valid time.

    The satellites without ``bands`` are dropped too, so that nobody computes their model.
    """
    if not np.isfinite(info.position_ecef_m).all():
        raise DataError("its position is not a number")
    ranges = {
        name: np.where(np.abs(values := station_day[name].values) < _LONGEST_M, values, np.nan)
        for name in ("code_m", "phase_m")
    }
    time_s = seconds_since(station_day["time"].values, day_start(info.day))
    in_day = (
        (time_s >= 0)
        & (time_s < SECONDS_PER_DAY)
        & np.isfinite(station_day["time_offset_s"].values)
    )
    valid = in_day[station_day["epoch"].values]
    for values in ranges.values():
        valid &= np.isfinite(values[:, 0] + values[:, 1])
    if not valid.any():
        raise DataError("none of its samples has a time within the day, two codes and two phases")
    station_day = station_day.assign(
        {name: station_day[name].variable.copy(data=values) for name, values in ranges.items()}
    )
    count = pluralize(int((~valid).sum()), "sample")
    text = f"the phase solution leaves out {count} without a valid time, code or phase"
    warnings = [] if valid.all() else [Notice("invalid-samples", info.station, text)]
    used = np.array([bool(bands.get(sv)) for sv in station_day["sv"].values])
    wanted = valid & used[station_day["arc_index"].values]
    kept = station_day.isel(sample=np.flatnonzero(wanted if wanted.any() else valid), time=in_day)
    epoch = (np.cumsum(in_day) - 1)[kept["epoch"].values]
    return kept.assign(epoch=("sample", epoch)), warnings


def _excluded_codes(station: str, svs: Strings, signals: Strings, code_biases: xr.Dataset) -> Bools:
    """Mark the slots whose code the code bias solution found to be wrong."""
    excluded = np.zeros(signals.shape, dtype=bool)
    for each in exclusions_in(code_biases):
        if each.station == station and each.signal:
            excluded |= np.char.startswith(svs, each.sv)[:, None] & (signals == each.signal)
    return excluded


def _antenna_known(info: StationDayInfo, products: DayProducts) -> bool:
    antennas = products.antennas
    return antennas is not None and all(antennas.receiver(each.antenna) for each in info.setups)


def _bands(station_day: xr.Dataset) -> Strings:
    return np.strings.lstrip(station_day["phase_signal"].values.astype("U2"), "L")


def _slots(station_day: xr.Dataset, bands: Mapping[str, str]) -> tuple[Ints, Bools]:
    """Where each arc holds its satellite's three bands, and whether it does."""
    wanted = np.array([list(bands.get(sv, "").ljust(3, "-")) for sv in station_day["sv"].values])
    match = wanted[:, :, None] == _bands(station_day)[:, None, :]
    return match.argmax(axis=2), match.any(axis=2)


def _code_biases_m(
    station: str, svs: Strings, signals: Strings, corrections: Corrections
) -> tuple[Floats, Bools]:
    """Satellite plus receiver OSB, NaN without the former; and whether the latter is known."""
    known = corrections.code_m
    crossed = cross_correlated(svs, signals)
    signals = signals.copy()
    signals[crossed, :2] = P_CODE_PAIR
    satellite_m, receiver_m = np.full((2, *signals.shape), np.nan)
    for (arc, slot), signal in np.ndenumerate(signals):
        sv = str(svs[arc])
        satellite_m[arc, slot] = known.get(("", sv, signal), np.nan)
        of_system_m = known.get((station, sv[0], signal), np.nan)
        receiver_m[arc, slot] = known.get((station, sv, signal), of_system_m)
    for arc in np.flatnonzero(crossed):
        satellite_m[arc, :2] += _c1_less_p1_m(str(svs[arc]), corrections)
    return satellite_m + np.nan_to_num(receiver_m), np.isfinite(receiver_m)


def _c1_less_p1_m(sv: str, corrections: Corrections) -> float:
    """What both codes of a cross-correlating receiver have beyond C1W and C2W.

    Where the whole network cross-correlates, it goes into the clocks and the phase biases.
    """
    if sv in corrections.code_biases.attrs.get("only_cross_correlated", ()):
        return 0.0
    open_m, precise_m = (corrections.code_m.get(("", sv, code), np.nan) for code in ("C1C", "C1W"))
    return open_m - precise_m


def _phase_biases_m(svs: Strings, signals: Strings, corrections: Corrections) -> Floats:
    bias_m = np.zeros(signals.shape)
    for (arc, slot), signal in np.ndenumerate(signals):
        bias_m[arc, slot] = corrections.phase_m.get((str(svs[arc]), signal[1:2]), 0.0)
    return bias_m
