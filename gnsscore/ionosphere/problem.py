"""What every estimator is given, and what it returns.

The model is eq. 8 of Wen et al., in metres of delay on GPS L1:

    delay = mapping × vertical delay + satellite bias + receiver bias + levelling error + noise

A constant moves freely between the satellites and the receivers that see them. Estimators leave
that defect to a wide prior on each bias; the datum is set afterwards, over all signals at once.
"""

from dataclasses import dataclass, field, replace
from typing import Self, TypedDict

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.ionosphere.block_normals import BlockSolution

BIAS_PRIOR_SIGMA_M = 100.0
# The prior of a bias that is held at its published value.
FIXED_SIGMA_M = 1e-4


@dataclass(frozen=True)
class SlantDelays:
    """A network's samples in order of time, and the arcs to which they belong."""

    time_s: Floats
    """Since the start of the day."""
    arc: Ints
    delay_m: Floats
    mapping: Floats
    elevation_deg: Floats
    lat_deg: Floats
    lon_deg: Floats
    arc_station: Ints
    arc_sigma_m: Floats
    arc_satellite_bias: Ints
    """Index into the bias vector: one entry per satellite and pair of codes."""
    arc_receiver_bias: Ints
    """Index into the same vector: one entry per receiver, system and pair of codes."""
    n_biases: int
    station_up: Floats
    """Unit vector of each station, from its latitude and longitude."""
    shell_height_km: float
    fixed_bias_m: Floats | None = None
    """The entries of the bias vector that are held at published values; NaN for the others."""

    @property
    def arc_link(self) -> Ints:
        """A number for each arc, the same for all arcs that have the same two biases."""
        pair = self.arc_satellite_bias * self.n_biases + self.arc_receiver_bias
        return np.unique(pair, return_inverse=True)[1]

    def bias_prior_m(self) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of each bias before any data."""
        fixed_m = np.full(self.n_biases, np.nan) if self.fixed_bias_m is None else self.fixed_bias_m
        sigma_m = np.where(np.isfinite(fixed_m), FIXED_SIGMA_M, BIAS_PRIOR_SIGMA_M)
        return np.nan_to_num(fixed_m), sigma_m

    def select(self, rows: Bools | Ints | slice) -> Self:
        """Return some of the samples. Arcs and biases keep their indices."""
        columns = ("time_s", "arc", "delay_m", "mapping", "elevation_deg", "lat_deg", "lon_deg")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})


@dataclass(frozen=True)
class MapGrid:
    time_s: Floats
    lat_deg: Floats
    lon_deg: Floats
    supported: Bools | None = None
    """(time, lat, lon): the nodes that have data near them. Estimators may skip the others."""


class VariogramCurve(TypedDict):
    """The variogram of simultaneous vertical delays, beside the model that was fitted."""

    distance_km: list[float]
    empirical_m2: list[float]
    fitted_m2: list[float]


@dataclass(frozen=True)
class Fit:
    """An estimator's answer."""

    biases: BlockSolution
    """From the priors of ``SlantDelays.bias_prior_m``. Further unknowns may follow the biases."""
    shift_m: Floats
    """The 1σ error that the assumed height of the ionosphere gives all biases at once."""
    residual_m: Floats
    """Post-fit, per sample; NaN for samples that the estimator did not use."""
    vertical_m: Floats | None = None
    """On the map grid (time, lat, lon), if one was given."""
    vertical_sigma_m: Floats | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    """What the method has fitted to the day, by name."""
    variogram: VariogramCurve | None = None
    station_weight: Floats | None = None
    level_m: Floats | None = None
    """Of each arc: its two biases and its levelling error. NaN for an arc that was not used."""
    level_error_m2: Floats | None = None
    """The variance that is left of the levelling error."""

    @property
    def bias_m(self) -> Floats:
        return self.biases.value[: self.shift_m.size]
