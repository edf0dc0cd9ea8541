"""A simulated day through pre-processing and the ionosphere stage, held against its truth."""

import numpy as np

from gnsscore.compare.code_biases import align
from gnsscore.compare.day_biases import DayBiases
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.simulation import Simulation


def rows(table, **wanted):
    """The rows of a bias table that match, as dictionaries."""
    keep = np.all([table[name].values == value for name, value in wanted.items()], axis=0)
    return table.isel(bias=keep).to_dataframe().to_dict("records")


class SimulatedNetwork:
    def __init__(self, scenario, **preprocess):
        self.simulation, self.day = Simulation(scenario), scenario.first_day
        products, settings = self.simulation.products(self.day), PreprocessSettings(**preprocess)
        self.station_days = [
            preprocess_station(self.observations(station), products, self.day, settings)
            for station in self.simulation.stations
        ]

    def observations(self, station):
        return self.simulation.observations(station, self.day)

    def solve(
        self, station_days=None, with_maps=False, background=None, satellite_biases=None, **settings
    ):
        return solve_ionosphere(
            station_days or self.station_days,
            IonosphereSettings(**settings),
            with_maps=with_maps,
            background=background,
            satellite_biases=satellite_biases,
        )

    def errors_ns(self, biases, system, pair):
        """(error, σ) by satellite, and by station, after aligning the datum."""
        truth = DayBiases.of(self.simulation.biases(self.day), self.day)
        aligned = align(DayBiases.of(biases, self.day), truth, system, pair)
        sigma_ns = {
            row["station"] or row["sv"]: row["sigma_ns"]
            for row in rows(biases, obs1=pair[0], obs2=pair[1])
            if row["sv"] == system or (row["sv"][0] == system and not row["station"])
        }
        return tuple(
            np.array([(error, sigma_ns[name]) for name, error in part.items()]).reshape(-1, 2)
            for part in (aligned.satellites, aligned.receivers)
        )

    def map_errors_tecu(self, maps):
        nodes = np.meshgrid(*(maps[axis].values for axis in ("time", "lat", "lon")), indexing="ij")
        return maps["vtec_tecu"].values - self.simulation.vtec_tecu(*nodes)
