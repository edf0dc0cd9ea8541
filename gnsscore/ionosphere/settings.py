"""Settings of the code bias and map stages."""

from typing import Literal

from pydantic import Field

from gnsscore.ionosphere.paper_settings import GridFilterSettings, SubsetSettings
from gnsscore.options import Options

Method = Literal["kriging", "kriging-subset", "grid-idw", "grid-planar"]


class MapSettings(Options):
    grid: Literal["auto", "mops"] | tuple[float, float, float, float, float, float] = "auto"
    """``auto``, ``mops`` (5°), or south, north, latitude step, west, east, longitude step."""
    interval_s: int = Field(default=900, ge=30, le=86_400)
    """Time between maps."""


class IonosphereSettings(Options):
    method: Method = "kriging"
    """The estimator."""
    elevation_mask_deg: float = Field(default=15.0, ge=0, lt=90)
    """Lower observations are left out."""
    mapping: Literal["thin-shell", "modified"] = "modified"
    """The mapping function: geometry of the shell, or CODE's modified single-layer function."""
    maps: MapSettings = MapSettings()
    subset: SubsetSettings = SubsetSettings()
    grid_filter: GridFilterSettings = GridFilterSettings()
