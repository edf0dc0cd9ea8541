"""Calibrated slant TEC: a station's levelled delays with the code biases taken out.

Vertical TEC is slant TEC over the mapping factor of the thin shell. The rate of TEC (ROT) is the
change of slant TEC from one epoch of an arc to the next, per minute, and its index (ROTI) is the
standard deviation of ROT over five minutes. These two come from the phases alone, and need no bias.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Ints
from gnsscore.constants import L1_M_PER_TECU, M_PER_NS
from gnsscore.geometry.shell import mapping_factor
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.ionosphere.arc_levels import sample_levels
from gnsscore.ionosphere.diagnostics import link_sigmas_m
from gnsscore.ionosphere.exclusions import excluded_arcs
from gnsscore.ionosphere.network import ARC_VARIABLES, station_links
from gnsscore.layouts import STATION_DAY
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.variables import Layout, Variable, build, check

INPUT_VARIABLES = (*ARC_VARIABLES, "azimuth_deg")
_SAMPLE = ("sample",)
_ROTI_WINDOW_S = 300.0
_FEWEST_ROTI_RATES = 3
SLANT_TEC: Layout = {
    "time": Variable(_SAMPLE, "datetime64[ns]", "", "GPS time"),
    "station": Variable(_SAMPLE, "str", "", "station"),
    "sv": Variable(_SAMPLE, "str", "", "satellite"),
    "signals": Variable(_SAMPLE, "str", "", "the codes to which the arc is levelled"),
    **{
        name: STATION_DAY[name]
        for name in (
            "arc_index",
            "azimuth_deg",
            "elevation_deg",
            "pierce_lat_deg",
            "pierce_lon_deg",
        )
    },
    "stec_tecu": Variable(_SAMPLE, "f4", "1e16 m-2", "calibrated slant TEC; NaN without biases"),
    "sigma_tecu": Variable(_SAMPLE, "f4", "1e16 m-2", "standard deviation of the arc's level"),
    "uncalibrated_stec_tecu": Variable(_SAMPLE, "f4", "1e16 m-2", "slant TEC including the biases"),
    "vtec_tecu": Variable(_SAMPLE, "f4", "1e16 m-2", "vertical TEC at the pierce point"),
    "mapping": Variable(_SAMPLE, "f4", "", "slant TEC over vertical TEC"),
    "rot_tecu_per_min": Variable(
        _SAMPLE, "f4", "1e16 m-2 min-1", "rate of slant TEC since the epoch before"
    ),
    "roti_tecu_per_min": Variable(
        _SAMPLE, "f4", "1e16 m-2 min-1", "standard deviation of ROT over five minutes"
    ),
    "levelled_by": Variable(
        _SAMPLE, "str", "", "what gives the arc its level: integer, network or code"
    ),
}


def calibrated_stec(
    station_day: xr.Dataset, biases: xr.Dataset | None, levels: Iterable[xr.Dataset] = ()
) -> xr.Dataset:
    """Return a row for each sample. ``stec_tecu`` is NaN where a DSB that it needs is missing.

    ``levels`` are the ``ARC_LEVELS`` of the solution that gave the biases, the best one last.
    """
    check(station_day, STATION_DAY, "a station-day", INPUT_VARIABLES)
    info = StationDayInfo.of(station_day)
    arc = station_day["arc_index"].values
    time = station_day["time"].values[station_day["epoch"].values]
    bias_m, bias_sigma_m = arc_biases_m(station_day, biases)
    delay_m = station_day["slant_delay_m"].values
    best = sample_levels(station_day, time, bias_m, levels)
    stec_tecu = (delay_m - best.level_m) / L1_M_PER_TECU
    pairs = np.array(["-".join(codes[:2]) for codes in station_day["code_signal"].values])
    # The mapping function is the one with which the biases were estimated.
    zenith_scale = 1.0 if biases is None else biases.attrs.get("zenith_scale", 1.0)
    mapping = mapping_factor(
        station_day["elevation_deg"].values.astype(float), info.shell_height_km, zenith_scale
    )
    time_s = seconds_since(time, day_start(info.day))
    step_s = _usual_step_s(arc, time_s)
    rot = rate_per_min(arc, time_s, delay_m.astype(float) / L1_M_PER_TECU, step_s)
    return build(
        SLANT_TEC,
        time=time,
        station=np.full(arc.size, info.station),
        sv=station_day["sv"].values[arc],
        signals=pairs[arc],
        **{n: station_day[n].values for n in SLANT_TEC if n.endswith(("_deg", "_index"))},
        stec_tecu=stec_tecu,
        sigma_tecu=np.hypot(bias_sigma_m[arc], best.sigma_m) / L1_M_PER_TECU,
        uncalibrated_stec_tecu=delay_m / L1_M_PER_TECU,
        vtec_tecu=stec_tecu / mapping,
        mapping=mapping,
        rot_tecu_per_min=rot,
        roti_tecu_per_min=rate_index(arc, time_s, rot, step_s),
        levelled_by=best.levelled_by,
    )


def in_time_order(samples: xr.Dataset) -> xr.Dataset:
    """Return slant TEC in the order of time, which lets ``sel`` take a span of time."""
    order = np.lexsort([samples[name].values.astype(str) for name in ("sv", "station")])
    order = order[np.argsort(samples["time"].values[order], kind="stable")]
    # The labels get no index: ``sel`` makes its own, and ``to_dataframe`` would leave them out.
    return samples.isel(sample=order).set_coords(["time", "station", "sv", "signals"])


def _usual_step_s(arc: Ints, time_s: Floats) -> float:
    """Return the spacing of the samples, which is longer than the grid's if the file's is."""
    steps_s = np.diff(time_s)[np.diff(arc) == 0]
    return float(np.median(steps_s)) if steps_s.size else np.inf


def rate_per_min(arc: Ints, time_s: Floats, tecu: Floats, step_s: float) -> Floats:
    """Return ROT for samples that are sorted by arc and time.

    It is NaN at the start of an arc, and after a gap, over which the rate would be smoothed.
    """
    elapsed_s = np.diff(time_s)
    follows = (np.diff(arc) == 0) & (elapsed_s < 1.5 * step_s)
    rate = np.full(arc.size, np.nan)
    rate[1:][follows] = 60.0 * np.diff(tecu)[follows] / elapsed_s[follows]
    return rate


def rate_index(arc: Ints, time_s: Floats, rate: Floats, step_s: float) -> Floats:
    """Return ROTI, √(⟨ROT²⟩ − ⟨ROT⟩²), over the five minutes of its arc around each sample.

    It is NaN unless the window holds at least three rates, and half of those that it could.
    """
    # Arcs are laid end to end, so far apart that no window reaches from one into the next.
    place_s = time_s + arc * (np.ptp(time_s) + 2 * _ROTI_WINDOW_S if arc.size else 0.0)
    first, stop = (
        np.searchsorted(place_s, place_s + side * _ROTI_WINDOW_S / 2 + 1e-3) for side in (-1, 1)
    )
    known = np.isfinite(rate)
    powers = np.where(known, rate ** np.arange(3)[:, None], 0.0)
    running = np.pad(powers.cumsum(axis=1), ((0, 0), (1, 0)))
    count, total, squares = running[:, stop] - running[:, first]
    enough = count >= max(_FEWEST_ROTI_RATES, _ROTI_WINDOW_S / step_s / 2)
    count = np.where(enough, count, np.nan)
    index: Floats = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0.0))
    return index


def arc_biases_m(station_day: xr.Dataset, biases: xr.Dataset | None) -> tuple[Floats, Floats]:
    """Return what the DSBs of a ``BIAS_TABLE`` add to each arc's slant delay, and its σ."""
    links = station_links(station_day)
    result = np.full((2, len(links)), np.nan)
    if biases is None:
        return result[0], result[1]
    info = StationDayInfo.of(station_day)
    station = info.station
    rows = biases.isel(
        bias=(biases["kind"].values == "DSB") & np.isin(biases["station"].values, ["", station])
    )
    names = ("station", "sv", "obs1", "obs2", "start", "end", "value_ns", "sigma_ns")
    columns = [rows[name].values for name in names]
    midnight = day_start(info.day)
    found: dict[tuple[int, str, str, str, str], Floats] = {}
    for setup, entry in enumerate(info.setups):
        since = max(midnight, np.datetime64(entry.start, "ns"))
        for owner, sv, first, second, start, end, value_ns, sigma_ns in zip(*columns, strict=True):
            if start <= since < end:
                found[setup, owner, sv, first, second] = np.array([value_ns, sigma_ns])
                found[setup, owner, sv, second, first] = np.array([-value_ns, sigma_ns])

    unknown = np.full(2, np.nan)
    joint_sigma_m = link_sigmas_m(biases, station)
    for index, link in enumerate(links):
        setup, sv = link.receiver.setup, link.satellite.sv
        satellite = found.get((setup, "", sv, *link.pair), unknown)
        receiver = found.get((setup, station, sv[0], *link.pair), unknown)
        receiver = found.get((setup, station, sv, *link.pair), receiver)
        # Wen et al., eq. 6.
        m_per_ns = M_PER_NS / (link.factor(link.pair[0]) - link.factor(link.pair[1]))
        result[0, index] = m_per_ns * (satellite[0] + receiver[0])
        apart_m = abs(m_per_ns) * np.hypot(satellite[1], receiver[1])
        result[1, index] = joint_sigma_m.get(sv[0], apart_m) if np.isfinite(apart_m) else np.nan
    result[:, excluded_arcs(station_day, biases)] = np.nan
    return result[0], result[1]
