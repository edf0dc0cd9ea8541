"""Settings of the stage that checks the broadcast ephemerides."""

from pydantic import Field

from gnsscore.options import Options


class EphemerisSettings(Options):
    stations: int = Field(default=15, ge=2)
    """Most stations to use. A well-spread choice is made."""
    interval_s: float = Field(default=300.0, ge=1, le=900)
    """Spacing of the filter's epochs."""
    limit_m: float = Field(default=10.0, gt=0)
    """A satellite is reported if two stations see a range error beyond this at two epochs."""
