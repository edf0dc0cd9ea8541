"""The data of a scenario. Any station-day can be made alone, in any order and any process."""

from datetime import date, timedelta

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Times
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.errors import UsageError
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.orbits.orbits import Orbits
from gnsscore.orbits.products import DayProducts
from gnsscore.simulate.atmosphere import vertical_tecu
from gnsscore.simulate.constellation import true_orbits
from gnsscore.simulate.receiver import Receiver, marker_m
from gnsscore.simulate.scenario import ReceiverChange, Scenario
from gnsscore.simulate.session import Session
from gnsscore.simulate.stations import network
from gnsscore.simulate.truth import true_biases, true_maps


class Simulation:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.network = network(scenario)
        self.stations = list(self.network)
        self.days = [scenario.first_day + timedelta(days=n) for n in range(scenario.days)]
        self.orbits = true_orbits(scenario)
        self._session: Session | None = None
        for event in scenario.events:
            name = event.station if isinstance(event, ReceiverChange) else event.sv
            if name not in (*self.stations, *self.orbits.satellites):
                raise UsageError(f"an event befalls {name}, which is not in the simulation")

    def position_m(self, station: str) -> Floats:
        return marker_m(self.network[station])

    def observations(self, station: str, day: date) -> xr.Dataset:
        """Return what ``read_observations`` gives for the station's file."""
        return self._receiver(station, day).observations()

    def observe(self, station: str, day: date) -> tuple[xr.Dataset, xr.Dataset]:
        """Return the observations, and the truth behind them (``receiver.TRUTH``)."""
        receiver = self._receiver(station, day)
        return receiver.observations(), receiver.truth()

    def products(self, day: date) -> DayProducts:
        """Return what ``load_products`` makes of the day's SP3 and SINEX files."""
        return DayProducts(
            Orbits.from_table(self.orbit_table(day), "simulation"),
            positions_m={station: self.position_m(station) for station in self.stations},
        )

    def orbit_table(self, day: date, interval_s: float = 900.0) -> xr.Dataset:
        """Return the true orbits and clocks in the layout of ``read_sp3``, with both midnights."""
        time = add_seconds(day_start(day), np.arange(0.0, SECONDS_PER_DAY + 1, interval_s))
        states = [self.orbits.state(sv, time) for sv in self.orbits.satellites]
        position_m, _, clock_s = (np.stack(part, axis=1) for part in zip(*states, strict=True))
        return xr.Dataset(
            {
                "position_m": (("time", "sv", "xyz"), position_m),
                "clock_s": (("time", "sv"), clock_s),
            },
            {"time": time, "sv": list(self.orbits.satellites)},
        )

    def biases(self, day: date) -> xr.Dataset:
        """Return the true biases as a ``BIAS_TABLE``. Their mean is not zero: align it first."""
        return true_biases(self.scenario, self.orbits, list(self.network.values()), day)

    def maps(self, day: date) -> xr.Dataset:
        return true_maps(self.scenario, day)

    def vtec_tecu(self, time: Times, lat_deg: Floats, lon_deg: Floats) -> Floats:
        """Return the true vertical TEC. The arguments are broadcast."""
        time_s = seconds_since(time, day_start(self.scenario.first_day))
        return vertical_tecu(self.scenario, time_s, np.asarray(lat_deg), np.asarray(lon_deg))

    def _receiver(self, station: str, day: date) -> Receiver:
        session = self._session
        if session is None or session.day != day:
            session = self._session = Session(self.scenario, self.orbits, day)
        return Receiver(session, self.network[station], self.stations.index(station))
