"""Settings of the per-station stage."""

from typing import Annotated

from pydantic import Field

from gnsscore.options import ADDED, Options


class PreprocessSettings(Options):
    systems: str = Field(default="GRECJ", pattern="^[GRECJ]+$")
    """Letters of the systems to use."""
    interval_s: float = Field(default=30.0, gt=0, le=300)
    """Spacing of the stored epochs. Faster data are thinned after slips have been looked for."""
    elevation_mask_deg: float = Field(default=7.0, ge=0, lt=90)
    """Lower observations are left out."""
    shell_height_km: float = Field(default=550.0, ge=100, le=2000)
    """Height of the thin shell that holds the pierce points."""
    max_gap_s: float = Field(default=180.0, gt=0)
    """A longer gap ends an arc."""
    min_arc_s: float = Field(default=600.0, ge=0)
    """Shorter arcs are left out."""
    cross_correlating: Annotated[dict[str, bool], ADDED] = Field(default={})
    """Whether a station or a receiver type cross-correlates, where the built-in list is wrong.
    The names may hold ``*``."""
