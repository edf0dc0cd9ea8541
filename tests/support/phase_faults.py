"""Ways to spoil a station-day, and how far a phase solution is from another."""

from typing import NamedTuple

import numpy as np

from gnsscore.constants import SPEED_OF_LIGHT_M_S

FAULTS = (
    *("scaled phases", "phase drift", "phase steps", "phase noise"),
    *("code drift", "code steps", "code noise", "code offsets", "range drift", "range offsets"),
)
"""Of size ``size_m`` on each chosen arc. A range is code and phase alike."""


def longest_arc(station_day):
    """Its samples, as a mask."""
    arc = station_day["arc_index"].values
    return arc == np.argmax(np.bincount(arc))


def of_system(station_day, system):
    return station_day["sv"].values.astype("U1")[station_day["arc_index"].values] == system


def spoilt(station_day, fault, size_m, rows=True, slots=slice(None), seed=0):
    """A copy with one of ``FAULTS`` in the samples ``rows``."""
    day, rng = station_day.copy(deep=True), np.random.default_rng(seed)
    arc, epoch = day["arc_index"].values, day["epoch"].values
    along = (epoch - epoch[np.searchsorted(arc, arc)]) / np.bincount(arc)[arc]
    of_arc = (rng.choice([-1, 1], arc.max() + 1) * rng.uniform(0.5, 1.5, arc.max() + 1))[arc]
    what, shape = fault.split()
    if what == "scaled":
        what, error_m = "phase", size_m * day["phase_m"].values[:, 0] / 1e6
    else:
        error_m = size_m * {
            "drift": of_arc * along,
            "steps": of_arc * (along > 0.43),
            "noise": rng.standard_normal(arc.size),
            "offsets": of_arc,
        }[shape]  # fmt: skip
    for name in ("code", "phase") if what == "range" else (what,):
        day[f"{name}_m"].values[:, slots] += np.where(rows, error_m, 0.0)[:, None]
    return day


def with_values(station_day, name, change, rows=slice(None)):
    """A copy in which ``change`` has been applied to some rows of one variable."""
    day = station_day.copy(deep=True)
    day[name].values[rows] = change(day[name].values[rows])
    return day


def moved(station_day, shift_m):
    position_m = np.add(station_day.attrs["position_ecef_m"], shift_m)
    return station_day.assign_attrs(position_ecef_m=position_m.tolist())


def late(station_day, delay_s):
    return with_values(station_day, "time_offset_s", lambda offset_s: offset_s + delay_s)


def without_samples(station_day, rows):
    """The station-day without whole arcs."""
    day = station_day.isel(sample=~rows)
    kept, arc = np.unique(day["arc_index"].values, return_inverse=True)
    return day.isel(arc=kept).assign(arc_index=("sample", arc.astype("i4")))


class Distance(NamedTuple):
    """The largest differences between two solutions, apart from their datums."""

    wide_lane_cycles: float
    extra_wide_lane_cycles: float
    narrow_lane_cycles: float
    """Of what a user applies: the bias together with the clock, if there is one."""
    clock_m: float
    position_m: float


def distance(one, other, but):
    """Over the better observed satellites, and all stations ``but`` one."""
    sigma = other.lanes["wide_lane_sigma_cycles"]
    well_observed = one.lanes.sel(sv=sigma["sv"][sigma <= sigma.quantile(0.6)])
    wide, extra, narrow = (
        well_observed[f"{name}_lane_cycles"] - other.lanes[f"{name}_lane_cycles"]
        for name in ("wide", "extra_wide", "narrow")
    )
    clock_m = 0.0
    if one.clocks is not None and other.clocks is not None:
        apart_m = (one.clocks["clock_s"] - other.clocks["clock_s"]) * SPEED_OF_LIGHT_M_S
        apart_m = apart_m.reindex(sv=narrow["sv"])
        narrow = narrow - apart_m / 0.108
        clock_m = max(float(abs(each - each.median("sv")).max()) for each in _by_system(apart_m))
    apart_m = (
        one.stations.set_index(station="station")["position_m"]
        - other.stations.set_index(station="station")["position_m"]
    ).drop_sel(station=but, errors="ignore")
    position_m = np.nanmax(np.abs(apart_m.values), initial=0.0)
    return Distance(*map(_largest_fraction, (wide, extra, narrow)), clock_m, position_m)


def _by_system(values):
    systems = values["sv"].values.astype("U1")
    return [values.isel(sv=systems == system) for system in np.unique(systems)]


def _largest_fraction(cycles):
    largest = 0.0
    for each in _by_system(cycles):
        turn = np.exp(2j * np.pi * each.transpose(..., "sv").values)
        apart = np.angle(turn * np.nansum(turn, axis=-1, keepdims=True).conj()) / (2 * np.pi)
        largest = max(largest, np.nanmax(np.abs(apart), initial=0.0))
    return largest


def excluded(result):
    """The code and subject of each exclusion in a phase solution or an ephemeris check."""
    left_out = getattr(result, "biases", result).attrs["left_out"]
    return [(each.code, each.subject) for each in left_out if each.code.endswith("-excluded")]
