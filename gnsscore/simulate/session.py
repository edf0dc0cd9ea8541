"""The epochs of a simulated day, and the sky that all its stations share."""

from datetime import date

import numpy as np

from gnsscore.arrays import Bools, Floats
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.geometry.frames import look_angles_deg
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.orbits.orbits import Orbits
from gnsscore.simulate.scenario import Scenario

_SEARCH_INTERVAL_S = 240.0


class Session:
    def __init__(self, scenario: Scenario, orbits: Orbits, day: date) -> None:
        self.scenario, self.orbits, self.day = scenario, orbits, day
        end_s = min(scenario.start_s + scenario.duration_s, SECONDS_PER_DAY)
        self.of_day_s = np.arange(scenario.start_s, end_s - 1e-6, scenario.interval_s)
        self.time = add_seconds(day_start(day), self.of_day_s)
        first_s, last_s = self.of_day_s[[0, -1]]
        self._coarse_s = np.arange(first_s, last_s + _SEARCH_INTERVAL_S, _SEARCH_INTERVAL_S)
        coarse = add_seconds(day_start(day), self._coarse_s)
        self._coarse_m = np.stack([orbits.state(sv, coarse).position_m for sv in orbits.satellites])

    def in_view(self, position_m: Floats) -> Bools:
        """Tell by satellite and epoch whether it is above a station's mask."""
        _, coarse_deg = look_angles_deg(position_m, self._coarse_m)
        elevation_deg = [np.interp(self.of_day_s, self._coarse_s, track) for track in coarse_deg]
        return np.array(elevation_deg) >= self.scenario.elevation_mask_deg
