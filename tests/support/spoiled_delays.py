"""Faults put straight into a station-day, as if pre-processing had let them through."""

import numpy as np

from gnsscore.arrays import group_mean
from gnsscore.geometry.frames import earth_fixed


def longest_arc(station_day):
    return np.bincount(station_day["arc_index"].values).argmax()


def spoil(station_day, fault, amount, system="", seed=0):
    """Return a copy with the fault. ``amount`` is in metres or hours, or is a factor."""
    rng, arc = np.random.default_rng(seed), station_day["arc_index"].values
    sv = np.unique(station_day["sv"].values, return_inverse=True)[1]
    chosen = np.array([name.startswith(system) for name in station_day["sv"].values])

    def changed(name, values):
        old = station_day[name]
        return station_day.assign({name: old.copy(data=np.asarray(values, dtype=old.dtype))})

    if fault == "sigma":
        return changed("levelling_sigma_m", np.full(sv.size, amount))
    if fault == "time":
        steps = round(3600 * amount / station_day.attrs["interval_s"])
        return changed("epoch", (station_day["epoch"].values + steps) % station_day.sizes["time"])
    if fault == "position":
        return station_day.assign_attrs(position_ecef_m=earth_fixed(amount, 0.0, 0.0).tolist())
    if fault in ("offsets", "one offset"):
        one = sv == sv[longest_arc(station_day)]
        error_m = rng.normal(size=sv.size)[sv] if fault == "offsets" else one
        error_m = np.where(chosen & (error_m != 0), amount, 0.0) * error_m
        return changed("code_offset_m", station_day["code_offset_m"].values + error_m[:, None])

    delay_m = station_day["slant_delay_m"].values.astype(float)
    hours = station_day["epoch"].values * station_day.attrs["interval_s"] / 3600
    since_middle = hours - group_mean(arc, hours)[arc]
    one = arc == longest_arc(station_day)
    pattern = {
        "constant": np.ones(arc.size),
        "levels": rng.normal(size=sv.size)[arc],
        "links": rng.normal(size=sv.size)[sv][arc],
        "scale": delay_m,
        "phase scale": delay_m - group_mean(arc, delay_m)[arc],
        "drift": hours / 24,
        "arc drifts": rng.normal(size=sv.size)[arc] * since_middle,
        "step": hours > 11,
        "noise": rng.normal(size=arc.size),
        "arc": one,
        "arc drift": one * since_middle,
        "arc step": one & (since_middle > 0),
        "arc noise": one * rng.normal(size=arc.size),
    }[fault]
    size = amount - 1 if "scale" in fault else amount
    error_m = np.where(chosen[arc] & (pattern != 0), size, 0.0) * pattern
    return changed("slant_delay_m", delay_m + error_m)


def without_arcs(station_day, gone):
    """Return the station-day as it would be had the flagged arcs never been observed."""
    left = station_day.isel(arc=~gone, sample=~gone[station_day["arc_index"].values])
    index = (np.cumsum(~gone) - 1)[left["arc_index"].values]
    return left.assign(arc_index=left["arc_index"].copy(data=index.astype("i4")))


def largest_change_ns(biases, expected, but=None):
    """Compare the DSBs of ``expected``, except those of the station ``but``. A lost one is inf."""

    def values(table):
        names = ("station", "sv", "obs1", "obs2", "value_ns")
        found = zip(*(table[name].values for name in names), strict=True)
        return {
            row[:4]: row[4] for row in found if row[3] and row[0] != but and np.isfinite(row[4])
        }

    ours = values(biases)
    return max(abs(ours.get(key, np.inf) - value) for key, value in values(expected).items())
