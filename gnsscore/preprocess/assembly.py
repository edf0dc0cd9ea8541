"""From a station's arcs to its Dataset: slant delays, pierce points and code offsets."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore import signals
from gnsscore.arrays import Floats, Ints, Times, group_mean, rms
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.geometry.frames import geodetic
from gnsscore.geometry.shell import pierce_points_deg
from gnsscore.layouts import STATION_DAY, STEPS_PER_UNIT
from gnsscore.observables import code_ionosphere_m
from gnsscore.preprocess.arcs import Arc
from gnsscore.preprocess.levelling import arc_means
from gnsscore.preprocess.thinning import Grid
from gnsscore.preprocess.tracks import Track
from gnsscore.variables import build


class LevelledArcs(NamedTuple):
    station_day: xr.Dataset
    """A ``STATION_DAY`` that still lacks its attributes."""
    multipath_m: float
    levelling_sigma_m: float


def assemble(
    arcs: list[Arc],
    time: Times,
    grid: Grid,
    marker_m: Floats,
    shell_height_km: float,
    wind_up_cycles: Floats,
) -> LevelledArcs:
    """Level each arc's phase delay to its codes, and put all arcs into one Dataset.

    The wind-up of each sample is taken out of the delays, but stays in the phases.
    """
    tracks = [arc.track for arc in arcs]
    arc_index = np.repeat(np.arange(len(arcs)), [arc.epoch.size for arc in arcs])
    epoch = np.concatenate([arc.epoch for arc in arcs])
    azimuth_deg = np.concatenate([arc.azimuth_deg for arc in arcs])
    elevation_deg = np.concatenate([arc.elevation_deg for arc in arcs])
    code_m = np.concatenate([track.code_m for track in tracks])
    phase_m = np.concatenate([track.phase_m for track in tracks])
    frequency_hz = np.array([track.frequency_hz for track in tracks])
    along_arcs = (arc_index, grid.time_s[epoch], elevation_deg, len(arcs))

    wind_up_m = wind_up_cycles[:, None] * (SPEED_OF_LIGHT_M_S / frequency_hz)[arc_index, :2]
    phase_delay_m = -code_ionosphere_m(phase_m[:, :2] - wind_up_m, frequency_hz[arc_index, :2])
    difference_m = code_ionosphere_m(code_m, frequency_hz[arc_index]) - phase_delay_m
    level = arc_means(difference_m, *along_arcs)
    delay_m = phase_delay_m + level.mean_m[arc_index]

    codes = sorted({signal for track in tracks for signal in track.other_code_m})
    delays_m = np.split(delay_m, np.flatnonzero(np.diff(arc_index)) + 1)
    offsets = np.full((2, len(arcs), len(codes)), np.nan)
    for column, signal in enumerate(codes):
        excess_m = [_code_excess_m(t, signal, d) for t, d in zip(tracks, delays_m, strict=True)]
        offsets[:, :, column] = arc_means(np.concatenate(excess_m), *along_arcs)

    # Code multipath on the first carrier: code less phase, less twice the ionosphere.
    first_factor = signals.ionosphere_factor(frequency_hz[arc_index, 0])
    multipath_m = code_m[:, 0] - phase_m[:, 0] - 2.0 * first_factor * delay_m
    multipath_m -= group_mean(arc_index, multipath_m)[arc_index]
    lat_deg, lon_deg, _ = geodetic(marker_m)
    pierce_lat_deg, pierce_lon_deg = pierce_points_deg(
        lat_deg, lon_deg, azimuth_deg, elevation_deg, shell_height_km
    )
    samples = {
        "azimuth_deg": azimuth_deg,
        "elevation_deg": elevation_deg,
        "pierce_lat_deg": pierce_lat_deg,
        "pierce_lon_deg": pierce_lon_deg,
        "slant_delay_m": delay_m,
        "code_m": code_m,
        "phase_m": phase_m,
    }
    station_day = build(
        STATION_DAY,
        time=time,
        time_offset_s=grid.offset_s,
        epoch=epoch,
        arc_index=arc_index,
        **{name: np.rint(samples[name] * steps) / steps for name, steps in STEPS_PER_UNIT.items()},
        third_arc=_number_third_arcs(arc_index, np.concatenate([a.third_label for a in arcs])),
        sv=[track.sv for track in tracks],
        setup=[track.setup for track in tracks],
        channel=[track.channel for track in tracks],
        half_cycle=[track.half_cycle.any() for track in tracks],
        code_signal=[track.code_signals for track in tracks],
        phase_signal=[track.phase_signals for track in tracks],
        frequency_hz=frequency_hz,
        levelling_sigma_m=level.sigma_m,
        signal=codes,
        code_offset_m=offsets[0],
        code_offset_sigma_m=offsets[1],
    )
    return LevelledArcs(station_day, rms(multipath_m), float(np.median(level.sigma_m)))


def _code_excess_m(track: Track, signal: str, delay_m: Floats) -> Floats:
    """A further code less the arc's nearest code, with the levelled delay between them removed.

    Neither geometry nor ionosphere is left: only code biases (de Jonge, section 4.2.5).
    """
    if signal not in track.other_code_m:
        return np.full(delay_m.size, np.nan)
    gain = track.ionosphere_factor(signal) - signals.ionosphere_factor(track.frequency_hz[:2])
    nearest = int(np.argmin(np.abs(gain)))
    excess_m: Floats = track.other_code_m[signal] - track.code_m[:, nearest]
    return excess_m - float(gain[nearest]) * delay_m


def _number_third_arcs(arc_index: Ints, label: Ints) -> Ints:
    present = label >= 0
    number = np.full(label.size, -1)
    key = arc_index[present] * (int(label.max()) + 1) + label[present]
    number[present] = np.unique(key, return_inverse=True)[1]
    return number
