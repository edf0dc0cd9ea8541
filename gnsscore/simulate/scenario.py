"""What to simulate. A scenario and its seed determine every value of the result."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from gnsscore import signals
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.options import Options

NAME_LETTERS = "STUVWXYZABCDEFGHIJKLMNOPQR"
"""A station is named by one of these for the thousands of its number, and three digits."""
MAX_STATIONS = 1000 * len(NAME_LETTERS) - 1

ReceiverType = Literal["SIM ALPHA", "SIM BETA", "SIM GAMMA"]


class Station(Options):
    name: str = Field(pattern=r"^[A-Z0-9]{4}$")
    lat_deg: float = Field(ge=-90, le=90)
    lon_deg: float
    height_m: float = 100.0
    receiver: ReceiverType | None = None
    """By default the types take turns, or are all the first: see ``mixed_receivers``."""


class Ionosphere(Options):
    kind: Literal["structured", "smooth", "none"] = "structured"
    """``structured`` has thickness, crests, a trough and waves; ``smooth`` is a thin shell."""
    peak_tecu: float = Field(default=40.0, ge=0)
    """Vertical TEC under the afternoon bulge, before the crests are added."""
    shell_height_km: float = Field(default=450.0, gt=0)


class Noise(Options):
    """Standard deviations at the zenith."""

    code_m: float = Field(default=0.12, ge=0)
    code_by_band_m: dict[str, float] = Field(default_factory=dict)
    """In place of ``code_m``, by the digit of the band."""
    phase_m: float = Field(default=0.001, ge=0)
    code_multipath_m: float = Field(default=0.12, ge=0)
    phase_multipath_m: float = Field(default=0.0015, ge=0)
    multipath_time_s: float = Field(default=300.0, gt=0)
    """Correlation time of the multipath that does not repeat."""
    repeating_share: float = Field(default=0.5, ge=0, le=1)
    """Share of the multipath variance that depends on the direction of the ray alone."""
    by_elevation: bool = True
    """Whether all four grow towards the horizon, threefold at 10°."""


class Faults(Options):
    """Mean numbers per station and day."""

    slips_per_day: float = Field(default=12.0, ge=0)
    gaps_per_day: float = Field(default=6.0, ge=0)
    outliers_per_day: float = Field(default=10.0, ge=0)
    clock_jumps: bool = True
    """Whether one receiver in three lets its clock drift, and steps it by a millisecond."""


NO_FAULTS = Faults(slips_per_day=0, gaps_per_day=0, outliers_per_day=0, clock_jumps=False)
NO_NOISE = Noise(code_m=0, phase_m=0, code_multipath_m=0, phase_multipath_m=0)


class ReceiverChange(Options):
    """From this moment on the header names a new receiver, and the station's biases differ."""

    station: str
    day: date
    step_ns: float = 5.0
    """Added to the codes on each system's first band."""
    at_s: int = Field(default=0, ge=0, lt=SECONDS_PER_DAY)
    in_header: bool = True


class SatelliteSwap(Options):
    """From this day on another spacecraft transmits under the name."""

    sv: str
    day: date
    step_ns: float = 5.0
    """Added to the difference between the first band's codes and the others."""


class Scenario(Options):
    seed: int = Field(default=0, ge=0)
    first_day: date = date(2024, 3, 1)
    days: int = Field(default=1, ge=1)
    start_s: float = Field(default=0.0, ge=0, lt=SECONDS_PER_DAY)
    duration_s: float = Field(default=SECONDS_PER_DAY, gt=0)
    """Observed each day; it ends at midnight at the latest."""
    interval_s: float = Field(default=30.0, gt=0)
    stations: int | tuple[Station, ...] = 8
    """The stations, or how many to spread over ``region``."""
    region: Literal["europe", "local", "north-america", "global"] = "europe"
    systems: str = Field(default="GE", pattern=f"^[{signals.SYSTEMS}]+$")
    satellites: dict[str, int] = Field(default_factory=dict)
    """Size of a system's constellation in medium orbit, where it is not the usual one."""
    frequencies: Literal[2, 3] = 2
    bands: dict[str, str] = Field(default_factory=dict)
    """A system's bands, such as ``{"G": "15"}``, in place of its first ``frequencies``."""
    mixed_receivers: bool = True
    elevation_mask_deg: float = Field(default=5.0, ge=0, lt=90)
    ionosphere: Ionosphere = Ionosphere()
    zenith_wet_m: float = Field(default=0.03, ge=0)
    """RMS of the zenith delay about that of the standard atmosphere."""
    header_error_m: float = Field(default=0.3, ge=0)
    """Error of each coordinate in the RINEX header. The SINEX file has the truth."""
    noise: Noise = Noise()
    faults: Faults = Faults()
    events: tuple[ReceiverChange | SatelliteSwap, ...] = ()

    def changed(self, **changes: Any) -> Self:
        """Return a copy with other values, which are checked."""
        return type(self)(**{**dict(self), **changes})

    def bands_of(self, system: str) -> str:
        usual = signals.bands(system)[: 2 if system == "R" else self.frequencies]
        return self.bands.get(system, "".join(usual))

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        count = self.stations if isinstance(self.stations, int) else len(self.stations)
        if not 1 <= count <= MAX_STATIONS:
            raise ValueError(f"a network has 1 to {MAX_STATIONS} stations, not {count}")
        if not isinstance(self.stations, int) and len({s.name for s in self.stations}) < count:
            raise ValueError("two stations have the same name")
        for system, bands in self.bands.items():
            if system not in self.systems or not bands or set(bands) - set(signals.bands(system)):
                raise ValueError(f"bands {bands!r} do not suit {system!r} in {self.systems!r}")
        return self
