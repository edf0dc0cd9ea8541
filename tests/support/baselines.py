"""Real and simulated pairs of stations, and whether a solution's integers are the true ones."""

import functools

import numpy as np

from gnsscore.baseline.session import shared_days, station_days
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.formats import read_observations
from gnsscore.orbits.products import load_products
from gnsscore.simulate.scenario import Scenario, Station
from gnsscore.simulate.simulation import Simulation
from tests.support.data import DATA, named_bytes

HERSTMONCEUX = DATA / "networks/herstmonceux-2018"
NETHERLANDS = DATA / "networks/netherlands-2021"
ANTENNAS = DATA / "networks/antennas"
HERS, HERT = HERSTMONCEUX / "obs/hers0010.18O.gz", HERSTMONCEUX / "obs/hert0010.18O.gz"
DELF, ZEGV = NETHERLANDS / "obs/delf0010.21d.gz", NETHERLANDS / "obs/zegv0010.21d.gz"
DUTCH_ORBITS = NETHERLANDS / "products/brdc0010.21n.gz", NETHERLANDS / "products/igs21385.sp3.gz"


@functools.cache
def real_pair(obs_a, obs_b, *products):
    """The first arguments of ``solve_baseline``. Products are files or folders."""
    a, b = (read_observations(path, systems="GE", kinds="CL") for path in (obs_a, obs_b))
    day = shared_days(a, b)[0]
    files = [file for path in products for file in (path.iterdir() if path.is_dir() else [path])]
    loaded = load_products(named_bytes(files), day)
    return *station_days(a, b, loaded, day, BaselineSettings()), loaded


def herstmonceux():
    return real_pair(HERS, HERT, HERSTMONCEUX / "products", ANTENNAS)


def sinex_vector_m():
    products = herstmonceux()[2]
    return products.station_position("HERT") - products.station_position("HERS")


def two_stations(length_m, **changes):
    """With the simulator's usual noise, multipath, slips and outliers."""
    step_deg = length_m / np.sqrt(2) / 111_200.0
    stations = (
        Station(name="BASE", lat_deg=48.0, lon_deg=11.0),
        Station(name="ROVR", lat_deg=48.0 + step_deg, lon_deg=11.0 + 1.5 * step_deg),
    )
    return Scenario(stations=stations, **{"start_s": 36_000, "duration_s": 3600, **changes})


class SimulatedPair:
    def __init__(self, scenario):
        self.simulation, self.day = Simulation(scenario), scenario.first_day
        names = self.simulation.stations
        self.obs, self.truth = zip(
            *(self.simulation.observe(n, self.day) for n in names), strict=True
        )
        self.products = self.simulation.products(self.day)
        self.vector_m = np.subtract(*map(self.simulation.position_m, reversed(names)))
        self._true_cycles = self.truth[1]["ambiguity_cycles"] - self.truth[0]["ambiguity_cycles"]

    def ends(self, obs=None, **settings):
        """The first arguments of ``solve_baseline``, from its own or from changed observations."""
        a, b = obs or self.obs
        days = station_days(a, b, self.products, self.day, BaselineSettings(**settings))
        return *days, self.products

    def wrong_integers(self, solution, time, *, static=False):
        """How many of the solution's double differences are not the true ones."""
        true = self._true_cycles
        cycles, satellites, bands = true.values, list(true.sv.values), list(true.band.values)
        epochs = np.searchsorted(true.time.values, time)
        offsets = {}
        for each, integer in zip(solution.ambiguities, solution.integers, strict=True):
            epoch = epochs[(each.first + each.last) // 2 if static else solution.epoch]
            own = cycles[epoch, satellites.index(each.sv)]
            expected = sum(j * own[bands.index(carrier.band)] for carrier, j in each.lane.items())
            if np.isfinite(integer):
                offsets.setdefault(each.datum, []).append(integer - expected)
        return sum(len(found) - max(map(found.count, found)) for found in offsets.values())
