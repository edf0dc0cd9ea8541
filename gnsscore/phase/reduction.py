"""From a station-day to its arcs: the observation model and known biases are taken off."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints, Strings, group_mean
from gnsscore.constants import M_PER_NS
from gnsscore.geometry.observation_model import model_station_day
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.notices import Notice, as_notices
from gnsscore.observables import ionosphere_free_m, melbourne_wubbena_cycles
from gnsscore.orbits.kepler import is_beidou_geostationary
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.arcs import PhaseArcs, PhaseNetwork, PhaseStation, Samples
from gnsscore.phase.settings import PhaseSettings


class Corrections(NamedTuple):
    """What a station's observations are reduced with."""

    bands: Mapping[str, str]
    """The satellites to use, with the digits of their first, second and any third band."""
    code_m: Mapping[tuple[str, str, str], float]
    """Code OSBs by station (empty for a satellite), satellite or system, and signal."""
    phase_m: Mapping[tuple[str, str], float]
    """Satellite phase OSBs by satellite and band, where they are known already."""


def osbs_m(table: xr.Dataset, kind: str) -> dict[tuple[str, str, str], float]:
    """The OSBs of codes (``C``) or phases (``L``) that have a value, by station, sv and signal."""
    columns = (table[name].values for name in ("kind", "station", "sv", "obs1", "value_ns"))
    return {
        (station, sv, signal): float(value_ns) * M_PER_NS
        for row_kind, station, sv, signal, value_ns in zip(*columns, strict=True)
        if row_kind == "OSB" and signal[0] == kind and np.isfinite(value_ns)
    }


def choose_bands(station_days: Iterable[xr.Dataset], systems: str) -> dict[str, str]:
    """For each satellite the pair of bands on the most samples, and the commonest third band.

    BeiDou's geostationary ones get none: their orbits are metres off, and their multipath stands
    still.
    """
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for station_day in station_days:
        samples = np.bincount(station_day["arc_index"].values)
        for sv, bands, count in zip(
            station_day["sv"].values, _bands(station_day), samples, strict=True
        ):
            if sv[0] in systems and not is_beidou_geostationary(sv):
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
) -> tuple[PhaseNetwork, list[Notice]]:
    """The station as a network of one, which may have no arcs, and the warnings of its model."""
    name, sv = station_day.attrs["station"], station_day["sv"].values.astype("U3")
    arc, third_arc = station_day["arc_index"].values, station_day["third_arc"].values
    slot, present = _slots(station_day, corrections.bands)

    def by_slot(values: Strings | Floats, blank: str | float) -> Strings | Floats:
        return np.where(present, np.take_along_axis(values, slot, axis=1), blank)

    code_signal = by_slot(station_day["code_signal"].values.astype("U3"), "")
    phase_signal = by_slot(station_day["phase_signal"].values.astype("U3"), "")
    frequency_hz = by_slot(station_day["frequency_hz"].values, np.nan)
    code_bias_m, calibrated = _code_biases_m(name, sv, code_signal, corrections)
    phase_bias_m = _phase_biases_m(sv, phase_signal, corrections)

    model = model_station_day(station_day, products.orbits, products.antennas)
    code_m = np.take_along_axis(station_day["code_m"].values - model.code_m, slot[arc], axis=1)
    phase_m = np.take_along_axis(station_day["phase_m"].values - model.phase_m, slot[arc], axis=1)
    code_m, phase_m, hz = code_m - code_bias_m[arc], phase_m - phase_bias_m[arc], frequency_hz[arc]
    free_m = ionosphere_free_m(phase_m, hz)
    less_code_m = free_m - ionosphere_free_m(code_m, hz)
    level_m = group_mean(arc, less_code_m, size=sv.size)
    precise = np.array([products.orbits.is_precise(satellite) for satellite in sv], dtype=bool)

    start = day_start(date.fromisoformat(station_day.attrs["day"]))
    interval_s = float(station_day.attrs["interval_s"])
    epoch = np.rint(seconds_since(station_day["time"].values, start) / interval_s).astype(int)
    network = PhaseNetwork(
        (
            PhaseStation(
                name,
                np.array(station_day.attrs["position_ecef_m"], dtype=float),
                station_day.attrs["position_source"] == "SINEX",
                _antenna_known(station_day, products),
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
        ),
        Samples(
            arc=arc,
            epoch=epoch[station_day["epoch"].values],
            phase_m=np.where(precise[arc], free_m - level_m[arc], np.nan),
            clock_m=model.satellite_clock_m,
            clock_sigma_m=np.full(arc.size, np.nan),
            phase_less_code_m=less_code_m - level_m[arc],
            wide_lane_cycles=melbourne_wubbena_cycles(code_m, phase_m, hz),
            extra_wide_lane_cycles=melbourne_wubbena_cycles(
                code_m[:, 1:], phase_m[:, 1:], hz[:, 1:]
            ),
            third_arc=third_arc,
            elevation_deg=model.elevation_deg.astype("f4"),
            azimuth_deg=model.azimuth_deg.astype("f4"),
            line_of_sight=model.line_of_sight,
            wet_mapping=model.wet_mapping,
            carriers_m=np.hstack([phase_m, code_m])[:, : 6 * (settings.method == "free-range")],
        ),
        start,
        interval_s,
    )
    keep = np.isfinite(less_code_m) & (model.elevation_deg >= settings.elevation_mask_deg)
    # A pair that draws on the third slot also breaks where that phase does.
    piece = np.where((slot[:, :2] == 2).any(axis=1)[arc], third_arc, 0)
    return network.edited(keep & (piece >= 0), piece), as_notices(model.warnings)


def _antenna_known(station_day: xr.Dataset, products: DayProducts) -> bool:
    antennas, setups = products.antennas, station_day.attrs["setups"]
    return antennas is not None and all(antennas.receiver(s.get("antenna") or "") for s in setups)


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
    satellite_m, receiver_m = np.full((2, *signals.shape), np.nan)
    for (arc, slot), signal in np.ndenumerate(signals):
        sv = str(svs[arc])
        satellite_m[arc, slot] = known.get(("", sv, signal), np.nan)
        of_system_m = known.get((station, sv[0], signal), np.nan)
        receiver_m[arc, slot] = known.get((station, sv, signal), of_system_m)
    return satellite_m + np.nan_to_num(receiver_m), np.isfinite(receiver_m)


def _phase_biases_m(svs: Strings, signals: Strings, corrections: Corrections) -> Floats:
    bias_m = np.zeros(signals.shape)
    for (arc, slot), signal in np.ndenumerate(signals):
        bias_m[arc, slot] = corrections.phase_m.get((str(svs[arc]), signal[1:2]), 0.0)
    return bias_m
