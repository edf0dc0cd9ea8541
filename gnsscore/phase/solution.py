"""What the phase bias stage delivers, whichever method made it."""

from typing import NamedTuple, TypedDict, cast

import xarray as xr

from gnsscore.notices import Notice
from gnsscore.variables import Layout, Variable

_TIME = "datetime64[ns]"
_SV, _ARC, _STATION, _EVENT = ("sv",), ("arc",), ("station",), ("event",)
_CLOCK, _SERIES, _POSITION = ("time", "sv"), ("interval", "sv"), ("station", "xyz")

LONG_ARC_S = 2400.0
"""Fix rates and validation shares count the arcs that last at least this long."""
INTERVAL_S = 900
"""A bias that varies through the day has one value for each interval of this length."""

LANES: Layout = {
    "sv": Variable(_SV, "str", "", "satellite"),
    "bands": Variable(_SV, "str", "", "RINEX digits of the first, second and any third band"),
    "wide_lane_cycles": Variable(_SV, "f8", "cycle", "phase bias, first less second band"),
    "wide_lane_sigma_cycles": Variable(_SV, "f8", "cycle", "standard deviation"),
    "narrow_lane_cycles": Variable(_SV, "f8", "cycle", "phase bias on the first band"),
    "narrow_lane_sigma_cycles": Variable(_SV, "f8", "cycle", "standard deviation, with the clocks"),
    "extra_wide_lane_cycles": Variable(_SV, "f8", "cycle", "phase bias, second less third band"),
    "extra_wide_lane_sigma_cycles": Variable(_SV, "f8", "cycle", "standard deviation"),
    "time": Variable(("time",), _TIME, "", "middle of the interval, GPS time"),
    "wide_lane_series_cycles": Variable(_CLOCK, "f4", "cycle", "wide-lane bias in the interval"),
    "interval": Variable(("interval",), _TIME, "", "start of a quarter of an hour, GPS time"),
    "extra_wide_lane_series_cycles": Variable(_SERIES, "f4", "cycle", "extra-wide-lane bias"),
    "extra_wide_lane_series_sigma_cycles": Variable(_SERIES, "f4", "cycle", "standard deviation"),
}
"""Satellite biases by lane, for codes corrected by their OSBs; NaN where a lane is left out.

The last three are there if GPS has a third band, and have values only for GPS. Where a satellite
has any, they replace its extra-wide lane of the day, and an interval without one has no bias.
"""

CLOCKS: Layout = {
    "time": Variable(("time",), _TIME, "", "GPS time"),
    "sv": Variable(_SV, "str", "", "satellite"),
    "clock_s": Variable(_CLOCK, "f8", "s", "clock offset, without the periodic relativistic term"),
    "clock_sigma_s": Variable(_CLOCK, "f4", "s", "standard deviation between satellites"),
}
"""The satellite clocks with which the narrow-lane biases hold; NaN where no station looked."""

AMBIGUITIES: Layout = {
    "station": Variable(_ARC, "str", "", "station"),
    "sv": Variable(_ARC, "str", "", "satellite"),
    "bands": Variable(_ARC, "str", "", "RINEX digits of the first and second band"),
    "start": Variable(_ARC, _TIME, "", "first epoch, GPS time"),
    "end": Variable(_ARC, _TIME, "", "last epoch, GPS time"),
    "wide_lane": Variable(_ARC, "f8", "cycle", "integer N1 − N2; NaN if not fixed"),
    "narrow_lane": Variable(_ARC, "f8", "cycle", "integer N1; NaN if not fixed"),
    "extra_wide_lane": Variable(_ARC, "f8", "cycle", "integer N2 − N3; NaN if not fixed"),
    "wide_lane_residual_cycles": Variable(_ARC, "f4", "cycle", "float less nearest integer"),
    "narrow_lane_residual_cycles": Variable(_ARC, "f4", "cycle", "float less nearest integer"),
    "extra_wide_lane_residual_cycles": Variable(_ARC, "f4", "cycle", "float less nearest integer"),
    "slip_mdb_m": Variable(_ARC, "f4", "m", "harmonic mean of the minimal detectable jumps"),
}
"""One row per arc. The integers are those of the station-day's ``phase_m`` over the wavelength,
up to one whole number per unbroken stretch of a receiver and one per pass of a satellite, so
double differences of simultaneous arcs are the true ones. A residual is NaN where the ambiguity
is not estimable: the arc closes no loop, and a bias absorbs it.
"""

STATIONS: Layout = {
    "station": Variable(_STATION, "str", "", "station"),
    "core": Variable(_STATION, "bool", "", "solved with the core; otherwise alone against it"),
    "position_m": Variable(_POSITION, "f8", "m", "Earth-fixed marker, integers fixed"),
    "position_sigma_m": Variable(_POSITION, "f8", "m", "formal standard deviation"),
    "float_position_m": Variable(_POSITION, "f8", "m", "Earth-fixed marker before fixing"),
    "zenith_delay_m": Variable(_STATION, "f8", "m", "mean zenith delay less the model's"),
    "phase_rms_m": Variable(_STATION, "f8", "m", "RMS of the ionosphere-free phase residuals"),
}
"""One row per station; NaN where only wide lanes were solved."""

EVENTS: Layout = {
    "kind": Variable(_EVENT, "str", "", "outlier or slip"),
    "station": Variable(_EVENT, "str", "", "station"),
    "sv": Variable(_EVENT, "str", "", "satellite"),
    "epoch": Variable(_EVENT, _TIME, "", "first filter epoch that shows it, GPS time"),
    "size_m": Variable(_EVENT, "f4", "m", "estimated error of the ionosphere-free phase"),
    "w": Variable(_EVENT, "f4", "", "size over its standard deviation"),
    "mdb_m": Variable(_EVENT, "f4", "m", "minimal detectable bias"),
}
"""What the filter's tests found after pre-processing, and adapted for."""


class LaneStatistics(TypedDict):
    """The fixes of one lane, over the long arcs."""

    arcs: int
    estimable: int
    fixed: int
    fix_rate: float | None
    residual_rms_cycles: float | None


class CoreAttributes(TypedDict):
    """The attributes of the phase biases that the core settles."""

    method: str
    day: str
    core: list[str]
    clock_bands: dict[str, str]
    """For each system, the digits of the two bands that its clocks refer to."""
    antennas_applied: bool
    wide_lane_only: list[str]
    """The satellites whose OSBs support no narrow lane."""
    left_out: list[Notice]


class PhaseAttributes(CoreAttributes):
    """All attributes of the phase biases."""

    statistics: dict[str, LaneStatistics]
    warnings: list[Notice]


class PhaseSolution(NamedTuple):
    """A day's phase products. Each part is a Dataset; a part that a method lacks is None."""

    biases: xr.Dataset
    """Phase OSBs (``layouts.BIAS_TABLE``), with the attributes ``PhaseAttributes``."""
    lanes: xr.Dataset
    ambiguities: xr.Dataset
    clocks: xr.Dataset | None = None
    stations: xr.Dataset | None = None
    events: xr.Dataset | None = None
    integer_levels: xr.Dataset | None = None
    """``layouts.ARC_LEVELS``, for slant TEC."""

    @property
    def attributes(self) -> PhaseAttributes:
        """The attributes of the biases, with their types."""
        return cast(PhaseAttributes, self.biases.attrs)
