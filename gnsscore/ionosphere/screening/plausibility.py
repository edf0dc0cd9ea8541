"""Tests of values that no ionosphere and no receiver can give. They need no model."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from gnsscore import signals
from gnsscore.arrays import Bools, Floats
from gnsscore.constants import EARTH_RADIUS_KM, SECONDS_PER_DAY
from gnsscore.geometry.shell import central_angle_rad, unit_vectors
from gnsscore.ionosphere.exclusions import Exclusion, Fault
from gnsscore.ionosphere.screening.misfits import median_of_others
from gnsscore.ionosphere.station_delays import StationDelays

# A receiver's bias of 1000 m in the delay is 2 µs between its codes.
_LARGEST_DELAY_M = 1000.0
# 1500 TECU along a ray are 240 m, and satellites' biases add a few tens.
_LARGEST_SPREAD_M = 300.0
# Levelling gives no σ below a millimetre, and a level that is 30 m uncertain says nothing.
_SIGMA_RANGE_M = (5e-4, 30.0)
# Multipath leaves centimetres in the levels of the best receivers.
_LEAST_USUAL_SIGMA_M = 0.005
# Between two codes of one band, and of different bands. Satellites reach 3 m and 17 m.
_LARGEST_OFFSET_SPREAD_M = {True: 6.0, False: 60.0}
_LARGEST_HEIGHT_KM = 50.0
_PIERCE_TOLERANCE_KM = 20.0

# An arc's bend is its second difference, made vertical. In storms and at the equator a healthy
# arc bends by up to 7 m, and by up to four times as much as any other arc of its station.
_BEND_RATIO = 6.0
_LEAST_BEND_M = 0.3
_LARGEST_BEND_M = 20.0
_BEND_WINDOW_S = 7200.0
# The usual arc's largest bend, which several faulty arcs cannot hide behind.
_USUAL_BEND_RATIO = 100.0

# The ionosphere's second differences grow with the lag, and those of white noise do not.
_WHITE_RATIO = 1.3
_LEAST_NOISE_M = 0.04
_NOISE_RATIO = 4.0
_LARGEST_NOISE_M = 0.3


def misplaced_stations(stations: Sequence[StationDelays]) -> list[Exclusion]:
    """Find the stations that are not on the ground, or not of the majority's day and shell."""
    frames = Counter((each.info.day, each.info.shell_height_km) for each in stations)
    majority = [frame for frame, count in frames.items() if 2 * count > len(stations)]
    found = []
    for station in stations:
        info = station.info
        radius_km = np.linalg.norm(info.position_ecef_m) / 1000.0
        if not abs(radius_km - EARTH_RADIUS_KM) < _LARGEST_HEIGHT_KM:
            found.append(Exclusion("impossible", "its position is not on the Earth", station.name))
        elif majority and (info.day, info.shell_height_km) not in majority:
            cause = "it was pre-processed for another day or shell height than the other stations"
            found.append(Exclusion("impossible", cause, station.name))
    return found


def impossible_arcs(station: StationDelays) -> list[Exclusion]:
    """Find the arcs and systems whose numbers are missing, absurd or contradict each other."""
    found: list[Exclusion] = []
    for test in (_invalid_numbers, _absurd_levels):
        for faulty, cause in test(station.without(found)):
            found += _of_arcs(station.without(found), faulty, "impossible", cause)
    return found


def _invalid_numbers(station: StationDelays) -> Iterator[tuple[Bools, str]]:
    samples, (least_m, most_m) = station.samples, _SIGMA_RANGE_M
    yield _arcs_with(station, ~np.isfinite(samples.delay_m)), "its delays are not all finite"
    valid = (station.sigma_m >= least_m) & (station.sigma_m <= most_m)
    yield ~valid, f"its levelling σ is not between {least_m:g} and {most_m:g} m"
    in_day = (samples.time_s > -1.0) & (samples.time_s <= SECONDS_PER_DAY)
    yield _arcs_with(station, ~in_day), "its epochs are not all of this day"
    with np.errstate(invalid="ignore"):
        cosine = unit_vectors(samples.lat_deg, samples.lon_deg) @ station.up
        angle = central_angle_rad(samples.elevation_deg, station.info.shell_height_km)
        apart_km = EARTH_RADIUS_KM * np.abs(np.arccos(np.clip(cosine, -1.0, 1.0)) - angle)
    cause = "its pierce points do not fit its elevations and the station's position"
    yield _arcs_with(station, ~(apart_km < _PIERCE_TOLERANCE_KM)), cause
    pairs = zip(station.system.tolist(), station.pair.tolist(), strict=True)
    known = [
        first[1:2] != second[1:2] and _are_known(system, first, second)
        for system, (first, second) in pairs
    ]
    yield ~np.array(known, dtype=bool), "its codes are not on two carriers of its system"


def _are_known(system: str, *codes: str) -> bool:
    return system in signals.SYSTEMS and all(code[1:2] in signals.bands(system) for code in codes)


def _absurd_levels(station: StationDelays) -> Iterator[tuple[Bools, str]]:
    samples = station.samples
    for system in np.unique(station.system[samples.arc]):
        arcs = station.system == system
        usual_m = np.median(samples.delay_m[arcs[samples.arc]])
        if abs(usual_m) > _LARGEST_DELAY_M:
            yield arcs, f"its delays of {usual_m:.0f} m are no ionosphere and no receiver's bias"
        apart = _arcs_with(station, np.abs(samples.delay_m - usual_m) > _LARGEST_SPREAD_M)
        yield arcs & apart, f"its delays are more than {_LARGEST_SPREAD_M:g} m from the usual ones"


def impossible_codes(station: StationDelays) -> Iterator[Exclusion]:
    """Find the further codes whose offsets are not finite, or more than biases can explain."""
    for column, signal in enumerate(station.signals):
        offset_m, sigma_m = station.offset_m[:, column], station.offset_sigma_m[:, column]
        for system in np.unique(station.system[~np.isnan(offset_m)]).tolist():
            arcs = ~np.isnan(offset_m) & (station.system == system)
            valid = (sigma_m >= _SIGMA_RANGE_M[0]) & np.isfinite(sigma_m)
            valid &= arcs & (np.abs(offset_m) < _LARGEST_DELAY_M) & _are_known(system, signal)
            same_band = (np.char.find(station.pair, signal[:2]) == 0).any(axis=1)
            for alike in (True, False):
                if (rows := valid & (same_band == alike)).any():
                    apart_m = np.abs(offset_m[rows] - np.median(offset_m[rows]))
                    valid[rows] = apart_m < _LARGEST_OFFSET_SPREAD_M[alike]
            faulty = np.unique(station.sv[arcs & ~valid]).tolist()
            most = 3 * len(faulty) > np.unique(station.sv[arcs]).size and len(faulty) > 1
            for sv in [system] if most else faulty:
                cause = "its offset from the other codes, or the σ of that, is impossible"
                yield Exclusion("impossible", cause, station.name, sv, signal=signal)


def noisy_systems(stations: Sequence[StationDelays]) -> Iterator[Exclusion]:
    """Find the systems of a station whose delays hold far more white noise than a phase has."""
    noise_m = [(each.name, noise.short_m) for each in stations for noise in each.noise.values()]
    for station in stations:
        for system, noise in station.noise.items():
            if not _LEAST_NOISE_M < noise.short_m > noise.long_m / _WHITE_RATIO:
                continue
            others_m = [value_m for name, value_m in noise_m if name != station.name]
            usual_m = np.median(others_m) if others_m else np.inf
            in_use = (station.used & (station.system == system)).any()
            if in_use and noise.short_m > min(_NOISE_RATIO * usual_m, _LARGEST_NOISE_M):
                cause = f"its delays hold {noise.short_m:.2f} m of white noise"
                yield Exclusion("noise", cause, station.name, system)


def overconfident_stations(stations: Sequence[StationDelays]) -> Iterator[Exclusion]:
    """Find the stations whose levelling σ is too small to be true, beside those of the others."""
    sigma_m = {s.name: np.median(s.sigma_m[s.used]) for s in stations if s.used.any()}
    if len(sigma_m) < 2:
        return
    others_m = median_of_others(np.array(list(sigma_m.values())))
    for (name, own_m), usual_m in zip(sigma_m.items(), others_m, strict=True):
        if own_m < min(_LEAST_USUAL_SIGMA_M, usual_m / 10.0):
            cause = f"its levelling σ of {1000 * own_m:.1f} mm is too small to be true"
            yield Exclusion("impossible", cause, name)


def jumping_arcs(station: StationDelays, mapping: Floats) -> list[Exclusion]:
    """Find the arcs with a step or spike that nothing else in the station's sky comes near."""
    samples = station.samples
    whole = samples.arc[:-2] == samples.arc[2:]
    if not whole.any():
        return []
    # Divided differences, so that a gap within an arc is no bend.
    step_s = np.maximum(np.abs(np.diff(samples.time_s)), 1e-3)
    usual_s = np.median(step_s[1:][whole])
    bend_m = np.abs(np.diff(np.diff(samples.delay_m) / step_s)) * usual_s / mapping[1:-1]
    bend_m = (bend_m * np.minimum(1.0, 2 * usual_s / (step_s[1:] + step_s[:-1])))[whole]
    arc, time_s = samples.arc[1:-1][whole], samples.time_s[1:-1][whole]

    largest_m = np.zeros(station.sv.size)
    np.maximum.at(largest_m, arc, bend_m)
    faulty = largest_m > _LARGEST_BEND_M
    for index in np.argsort(-largest_m)[: np.count_nonzero(largest_m > _LEAST_BEND_M)]:
        when_s = time_s[(arc == index) & (bend_m == largest_m[index])][0]
        around = (np.abs(time_s - when_s) < _BEND_WINDOW_S) & ~faulty[arc]
        around &= station.sv[arc] != station.sv[index]
        others_m = np.zeros(station.sv.size)
        np.maximum.at(others_m, arc[around], bend_m[around])
        if (others_m := others_m[others_m > 0]).size >= 3:
            limit_m = min(_BEND_RATIO * others_m.max(), _USUAL_BEND_RATIO * np.median(others_m))
            faulty[index] |= largest_m[index] > limit_m
    cause = "its delay jumps far more than the ionosphere around it"
    return _of_arcs(station, faulty, "shape", cause)


def _arcs_with(station: StationDelays, flagged: Bools) -> Bools:
    return np.bincount(station.samples.arc[flagged], minlength=station.sv.size) > 0


def _of_arcs(station: StationDelays, faulty: Bools, fault: Fault, cause: str) -> list[Exclusion]:
    """Exclude single arcs, or the whole system where they hold most of its samples."""
    found = []
    faulty = faulty & station.used
    samples = np.bincount(station.samples.arc, minlength=station.sv.size)
    for system in np.unique(station.system[faulty]).tolist():
        arcs = station.system == system
        dated = np.isfinite(station.span_s[arcs & faulty]).all()
        if 2 * samples[arcs & faulty].sum() > samples[arcs].sum() or not dated:
            found.append(Exclusion(fault, cause, station.name, system))
            continue
        for arc in np.flatnonzero(arcs & faulty):
            first_s, last_s = station.span_s[arc].tolist()
            sv = str(station.sv[arc])
            found.append(Exclusion(fault, cause, station.name, sv, (first_s, last_s)))
    return found
