"""The Datasets that pass between stages. Attributes are always plain JSON values."""

from gnsscore.variables import Layout, Variable

_TIME = "datetime64[ns]"
_SAMPLE, _ARC, _BIAS = ("sample",), ("arc",), ("bias",)
_SAMPLE_SLOT, _ARC_SLOT, _ARC_SIGNAL = ("sample", "slot"), ("arc", "slot"), ("arc", "signal")
_MAP = ("time", "lat", "lon")
_LEVEL = ("level",)

STATION_DAY: Layout = {
    "time": Variable(("time",), _TIME, "", "epochs of the day's grid that hold data, GPS time"),
    "time_offset_s": Variable(("time",), "f8", "s", "receiver time tag minus grid epoch"),
    "epoch": Variable(_SAMPLE, "i4", "", "index into time"),
    "arc_index": Variable(_SAMPLE, "i4", "", "index into arc"),
    "azimuth_deg": Variable(_SAMPLE, "f4", "degree", "azimuth from north through east"),
    "elevation_deg": Variable(_SAMPLE, "f4", "degree", "elevation"),
    "pierce_lat_deg": Variable(_SAMPLE, "f4", "degrees_north", "latitude of the pierce point"),
    "pierce_lon_deg": Variable(_SAMPLE, "f4", "degrees_east", "longitude of the pierce point"),
    "slant_delay_m": Variable(
        _SAMPLE, "f4", "m", "code-aligned phase ionosphere on GPS L1, uncalibrated: includes DCBs"
    ),
    "code_m": Variable(_SAMPLE_SLOT, "f8", "m", "pseudorange"),
    "phase_m": Variable(_SAMPLE_SLOT, "f8", "m", "carrier phase, clock jumps as in the code"),
    "third_arc": Variable(_SAMPLE, "i4", "", "unbroken stretch of the phase in slot 2, or -1"),
    "sv": Variable(_ARC, "str", "", "satellite"),
    "setup": Variable(_ARC, "i2", "", "index into the attribute setups"),
    "channel": Variable(_ARC, "i1", "", "GLONASS frequency number; 0 for other systems"),
    "half_cycle": Variable(
        _ARC, "bool", "", "the ambiguities may not be integers: not to be fixed"
    ),
    "code_signal": Variable(_ARC_SLOT, "str", "", "RINEX 3 code in the slot, or empty"),
    "phase_signal": Variable(_ARC_SLOT, "str", "", "RINEX 3 phase in the slot, or empty"),
    "frequency_hz": Variable(_ARC_SLOT, "f8", "Hz", "carrier frequency of the slot"),
    "levelling_sigma_m": Variable(_ARC, "f4", "m", "standard deviation of the arc's level"),
    "signal": Variable(("signal",), "str", "", "RINEX 3 code"),
    "code_offset_m": Variable(
        _ARC_SIGNAL, "f4", "m", "mean of the code less what the codes in slots 0 and 1 predict"
    ),
    "code_offset_sigma_m": Variable(_ARC_SIGNAL, "f4", "m", "standard deviation of that mean"),
}
"""One station and day. Samples are sorted by arc, then by time.

An arc is one satellite's unbroken phase on the two bands in slots 0 and 1; slot 2 holds a third
band where there is one. Attributes: ``station``, ``day``, ``interval_s``, ``position_ecef_m``
(the marker), ``position_source``, ``shell_height_km``, ``orbit_sources``, ``warnings``,
``quality``, and ``setups``: one entry for each stretch of the day with the same equipment, with
``start``, ``receiver``, ``antenna`` (20 characters, radome last) and ``antenna_delta_hen_m``. With
BeiDou and a record of its spacecraft, ``beidou_generations`` has the generation of each PRN.
"""

STEPS_PER_UNIT = {
    "code_m": 1_000,
    "phase_m": 10_000,
    "slant_delay_m": 10_000,
    **dict.fromkeys(("azimuth_deg", "elevation_deg", "pierce_lat_deg", "pierce_lon_deg"), 10_000),
}
"""A station-day's samples are rounded to these steps, so that a store can keep whole numbers.

RINEX resolves 1 mm of a code, and 0.19 mm or more of a phase.
"""

BIAS_TABLE: Layout = {
    "kind": Variable(_BIAS, "str", "", "DSB, OSB or ISB"),
    "sv": Variable(_BIAS, "str", "", "satellite, or the system's letter in a receiver's row"),
    "station": Variable(_BIAS, "str", "", "station; empty in a satellite's row"),
    "obs1": Variable(_BIAS, "str", "", "RINEX 3 code or phase"),
    "obs2": Variable(_BIAS, "str", "", "second signal of a DSB; empty for an OSB"),
    "start": Variable(_BIAS, _TIME, "", "start of validity, GPS time"),
    "end": Variable(_BIAS, _TIME, "", "end of validity (exclusive), GPS time"),
    "value_ns": Variable(_BIAS, "f8", "ns", "bias: true = observed - bias; DSB = obs1 - obs2"),
    "sigma_ns": Variable(_BIAS, "f8", "ns", "standard deviation"),
    "reason": Variable(_BIAS, "str", "", "why the value is missing; empty if it is not"),
}
"""Biases, estimated or published, one per row as in Bias-SINEX.

A row with a station and a full satellite name holds for that link and overrides the station's
row for the system: GLONASS channels, and BeiDou-2 beside BeiDou-3.
"""

ARC_LEVELS: Layout = {
    "station": Variable(_LEVEL, "str", "", "station"),
    "arc_index": Variable(_LEVEL, "i4", "", "arc of the station-day"),
    "start": Variable(_LEVEL, _TIME, "", "first epoch of the arc, or of this piece of it"),
    "level_m": Variable(_LEVEL, "f8", "m", "slant delay less the ionosphere; NaN if not known"),
    "sigma_m": Variable(_LEVEL, "f4", "m", "standard deviation beyond that of the code biases"),
}
"""What biases and levelling errors add to the slant delays of a day's station-days.

The attribute ``levelled_by`` is ``network`` or ``integer``.
"""

VTEC_MAPS: Layout = {
    "time": Variable(("time",), _TIME, "", "GPS time"),
    "lat": Variable(("lat",), "f8", "degrees_north", "latitude, ascending"),
    "lon": Variable(("lon",), "f8", "degrees_east", "longitude, ascending; may pass 180"),
    "vtec_tecu": Variable(_MAP, "f4", "1e16 m-2", "vertical total electron content"),
    "rms_tecu": Variable(
        _MAP, "f4", "1e16 m-2", "standard deviation: root of the Kriging variance"
    ),
}
"""Maps, estimated or published; NaN where no data support them.

Attributes: ``shell_height_km`` and ``zenith_scale``, the arguments of the mapping function.
"""
