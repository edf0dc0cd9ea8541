"""The attributes of a station-day as typed records. The Dataset itself holds them as plain JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.notices import Notice, as_notices


class Equipment(NamedTuple):
    """The receiver and antenna of one stretch of a day: an entry of the attribute ``setups``."""

    start: str
    """The first epoch, in ISO 8601 and GPS time."""
    receiver: str = ""
    antenna: str = ""
    """20 characters, with the radome last."""
    antenna_delta_hen_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Height, east and north of the antenna's reference point, from the marker."""

    @classmethod
    def from_json(cls, setup: Mapping[str, Any]) -> Self:
        """Read one entry of ``setups``, of observations or of a station-day."""
        delta_m = tuple(map(float, setup.get("antenna_delta_hen_m", (0.0, 0.0, 0.0))))
        return cls(setup["start"], setup.get("receiver", ""), setup.get("antenna", ""), delta_m)

    def as_json(self) -> dict[str, Any]:
        """Return the entry of ``setups`` that a station-day stores."""
        return {**self._asdict(), "antenna_delta_hen_m": list(self.antenna_delta_hen_m)}


class StationQuality(TypedDict):
    """The attribute ``quality``. docs/methods/preprocessing.md explains each figure."""

    samples: int
    arcs: int
    satellites: int
    multipath_m: float
    levelling_sigma_m: float
    slips: int
    outliers: int
    gaps: int
    loss_of_lock: int
    clock_jumps: int
    epochs: int
    coverage: float


@dataclass(frozen=True)
class StationDayInfo:
    """What a station-day says about itself. ``StationDayInfo.of(station_day)`` reads it."""

    station: str
    day: date
    interval_s: float
    position_ecef_m: Floats
    """The marker."""
    position_source: str
    """``SINEX``, ``header`` or ``code``."""
    shell_height_km: float
    setups: tuple[Equipment, ...]
    """Indexed by the variable ``setup``."""
    quality: StationQuality
    warnings: list[Notice]
    beidou_generations: dict[str, int] = field(default_factory=dict)
    """By PRN, where the day's record of the spacecraft gives one."""

    @classmethod
    def of(cls, station_day: xr.Dataset) -> Self:
        """Read the attributes of a ``STATION_DAY``, whether it is fresh or comes from a store."""
        attrs = station_day.attrs
        return cls(
            station=attrs["station"],
            day=date.fromisoformat(attrs["day"]),
            interval_s=attrs["interval_s"],
            position_ecef_m=np.array(attrs["position_ecef_m"], dtype=float),
            position_source=attrs["position_source"],
            shell_height_km=attrs["shell_height_km"],
            setups=tuple(map(Equipment.from_json, attrs["setups"])),
            quality=attrs["quality"],
            warnings=as_notices(attrs["warnings"]),
            beidou_generations=attrs.get("beidou_generations", {}),
        )
