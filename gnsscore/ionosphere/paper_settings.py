"""Settings of the estimators that follow the papers."""

from gnsscore.options import Options


class SubsetSettings(Options):
    """The method ``kriging-subset``."""


class GridFilterSettings(Options):
    """The methods ``grid-idw`` and ``grid-planar``."""
