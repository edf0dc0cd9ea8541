"""One satellite's orbit and clock, whatever product they come from."""

from typing import NamedTuple, Protocol

import numpy as np

from gnsscore.arrays import Floats, Times


class OrbitState(NamedTuple):
    """Earth-fixed, one row for each epoch, NaN where unknown."""

    position_m: Floats
    velocity_m_s: Floats
    clock_s: Floats
    """Satellite time minus GPS time, without the periodic relativistic term."""

    @classmethod
    def unknown(cls, size: int) -> "OrbitState":
        return cls(np.full((size, 3), np.nan), np.full((size, 3), np.nan), np.full(size, np.nan))


class Trajectory(Protocol):
    def state(self, time: Times) -> OrbitState: ...

    def sigma_m(self, time: Times) -> Floats:
        """Nominal error of the position; NaN where there is none."""
        ...
