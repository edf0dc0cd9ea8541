"""Calibrated slant TEC: a station's levelled delays with the code biases taken out."""

from datetime import date

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.constants import L1_M_PER_TECU, M_PER_NS
from gnsscore.gpstime import day_start
from gnsscore.ionosphere.network import ARC_VARIABLES, station_links
from gnsscore.layouts import STATION_DAY
from gnsscore.variables import Layout, Variable, build

INPUT_VARIABLES = (*ARC_VARIABLES, "azimuth_deg")
_SAMPLE = ("sample",)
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
}


def calibrated_stec(station_day: xr.Dataset, biases: xr.Dataset | None) -> xr.Dataset:
    """One row per sample. ``stec_tecu`` is NaN wherever a satellite's or receiver's DSB is."""
    arc = station_day["arc_index"].values
    bias_m, bias_sigma_m = arc_biases_m(station_day, biases)
    delay_m = station_day["slant_delay_m"].values
    sigma_m = np.hypot(bias_sigma_m, station_day["levelling_sigma_m"].values)
    pairs = np.array(["-".join(codes[:2]) for codes in station_day["code_signal"].values])
    return build(
        SLANT_TEC,
        time=station_day["time"].values[station_day["epoch"].values],
        station=np.full(arc.size, station_day.attrs["station"]),
        sv=station_day["sv"].values[arc],
        signals=pairs[arc],
        **{n: station_day[n].values for n in SLANT_TEC if n.endswith(("_deg", "_index"))},
        stec_tecu=(delay_m - bias_m[arc]) / L1_M_PER_TECU,
        sigma_tecu=sigma_m[arc] / L1_M_PER_TECU,
        uncalibrated_stec_tecu=delay_m / L1_M_PER_TECU,
    )


def arc_biases_m(station_day: xr.Dataset, biases: xr.Dataset | None) -> tuple[Floats, Floats]:
    """What the DSBs of a ``BIAS_TABLE`` add to each arc's slant delay, and its sigma."""
    links = station_links(station_day)
    result = np.full((2, len(links)), np.nan)
    if biases is None:
        return result[0], result[1]
    station = station_day.attrs["station"]
    rows = biases.isel(
        bias=(biases["kind"].values == "DSB") & np.isin(biases["station"].values, ["", station])
    )
    names = ("station", "sv", "obs1", "obs2", "start", "end", "value_ns", "sigma_ns")
    columns = [rows[name].values for name in names]
    midnight = day_start(date.fromisoformat(station_day.attrs["day"]))
    found: dict[tuple[int, str, str, str, str], Floats] = {}
    for setup, entry in enumerate(station_day.attrs["setups"]):
        since = max(midnight, np.datetime64(entry["start"], "ns"))
        for owner, sv, first, second, start, end, value_ns, sigma_ns in zip(*columns, strict=True):
            if start <= since < end:
                found[setup, owner, sv, first, second] = np.array([value_ns, sigma_ns])
                found[setup, owner, sv, second, first] = np.array([-value_ns, sigma_ns])

    unknown = np.full(2, np.nan)
    joint_sigma_m = biases.attrs.get("link_sigma_m", {}).get(station, {})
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
    return result[0], result[1]
