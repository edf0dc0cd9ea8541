"""Settings of the estimators that follow the papers."""

from typing import Literal

from pydantic import Field

from gnsscore.options import Options

Weighting = Literal["chao", "conker"]


class SubsetSettings(Options):
    """The method ``kriging-subset``."""

    exponent: float | None = Field(default=None, gt=0, lt=2)
    """Power of the distance in the variogram: 1 is the paper's exponential; fitted if unset."""
    threshold_m: float = Field(default=0.005, ge=0)
    """The subset is complete once every other pierce point has a smaller Kriging σ."""
    max_share: float = Field(default=0.625, gt=0, le=1)
    """Largest share of an epoch's pierce points in the subset; the paper has 70 of 112."""
    reselection_s: float = Field(default=1800.0, ge=0)
    """Time after which the subset is chosen afresh."""


class GridFilterSettings(Options):
    """The methods ``grid-idw`` and ``grid-planar``."""

    weighting: Weighting = "chao"
    """The distance law of ``grid-idw``."""
    spacing_deg: float = Field(default=5.0, ge=0.5, le=45)
    """Distance between grid points; widened until there are no more than ``max_points``."""
    max_points: int = Field(default=100, ge=30)
    """Most grid points that the filter carries."""
    radius: float = Field(default=1.5, ge=1, le=10)
    """Radius of the circle within which a grid point takes part, in grid spacings."""
