"""Settings of the phase bias stage."""

from typing import Literal

from pydantic import Field

from gnsscore.options import Options

PhaseMethod = Literal["network", "free-range", "single-difference"]


class PhaseSettings(Options):
    method: PhaseMethod = "network"
    """The estimator."""
    systems: str = Field(default="GEC", pattern="^[GECJ]+$")
    """Letters of the systems to use. GLONASS has no common carrier and is not supported."""
    elevation_mask_deg: float = Field(default=7.0, ge=0, lt=90)
    """Lower observations are left out."""
    interval_s: float = Field(default=300.0, ge=1, le=900)
    """Spacing of the filter's epochs. Clocks and wide lanes use every stored epoch."""
    core_stations: int = Field(default=30, ge=2)
    """Most stations to solve together. Every other station is solved alone against them."""
    max_failure_rate: float = Field(default=1e-3, gt=0, lt=0.5)
    """An ambiguity is fixed only if the nearest integer is this unlikely to be wrong."""
