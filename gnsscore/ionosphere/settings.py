"""Settings of the code bias and map stages."""

from collections.abc import Callable, Sequence
from typing import Literal

from pydantic import Field, field_validator

from gnsscore.ionosphere.field_filter.settings import GridFilterSettings, SubsetSettings
from gnsscore.options import Options

Method = Literal["kriging", "kriging-subset", "grid-idw", "grid-planar"]
StepKeeper = Callable[[Sequence[tuple[float, float]]], tuple[float, float]]
"""Chooses the latitude and longitude steps of an automatic grid. The first is the day's own."""
MOST_GRID_NODES = 100_000
# CODE's modified single-layer mapping function, as its IONEX headers state it.
_MODIFIED_ZENITH_SCALE = 0.9782


class MapSettings(Options):
    grid: Literal["auto", "mops"] | tuple[float, float, float, float, float, float] = "auto"
    """``auto``, ``mops`` (5°), or south, north, latitude step, west, east, longitude step."""
    interval_s: int = Field(default=900, ge=30, le=86_400)
    """Time between maps."""
    reach_km: float = Field(default=700.0, gt=0)
    """A node with no pierce point this near, within half an hour, is left empty."""

    @field_validator("grid")
    @classmethod
    def _check_grid(cls, grid: str | tuple[float, ...]) -> str | tuple[float, ...]:
        if isinstance(grid, str):
            return grid
        south, north, lat_step, west, east, lon_step = grid
        if not (-90 <= south < north <= 90 and -180 <= west < east <= min(west + 360, 360)):
            raise ValueError("needs -90 <= south < north <= 90 and -180 <= west < east <= 360")
        if min(lat_step, lon_step) < 0.1 or any(abs(v * 10 - round(v * 10)) > 1e-6 for v in grid):
            raise ValueError("edges and steps must be multiples of 0.1°, as in IONEX")
        if (north - south) / lat_step * (east - west) / lon_step > MOST_GRID_NODES:
            raise ValueError(f"has more than {MOST_GRID_NODES} nodes")
        return grid


class IonosphereSettings(Options):
    method: Method = "kriging"
    """The estimator."""
    elevation_mask_deg: float = Field(default=15.0, ge=0, lt=90)
    """Lower observations are left out."""
    interval_s: float = Field(default=300.0, gt=0, le=1800)
    """Spacing of the slant delays that the estimator is given."""
    mapping: Literal["thin-shell", "modified"] = "thin-shell"
    """The mapping function: geometry of the shell, or CODE's modified single-layer function."""
    maps: MapSettings = MapSettings()
    subset: SubsetSettings = SubsetSettings()
    grid_filter: GridFilterSettings = GridFilterSettings()

    @property
    def zenith_scale(self) -> float:
        return _MODIFIED_ZENITH_SCALE if self.mapping == "modified" else 1.0
