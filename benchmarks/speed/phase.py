"""The phase stage: its cost on global-2020, and its growth with the stations on simulated days.

Jobs run in turn here, and their time is counted apart, since workers would share it.
"""

import resource
import sys
import time
import warnings
from contextlib import contextmanager
from functools import lru_cache, partial

import gnssbias as gb
from benchmarks.accuracy.global_phase import DAY, FOLDER, PRODUCTS
from benchmarks.checks import Check, verdict
from benchmarks.runs import allocate_like_a_worker
from gnsscore.jobs import jobs_run_by
from gnsscore.orbits.products import load_products
from gnsscore.phase.choice import Candidate
from gnsscore.phase.quality.core_stations import StationSource
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_stations
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.data import named_bytes


class Cost:
    """The CPU time of one solution, and its share in jobs. Making the input is not counted."""

    def __init__(self):
        self.total_s = self.in_jobs_s = self._untimed_s = 0.0

    def _now_s(self):
        return time.process_time() - self._untimed_s

    @contextmanager
    def untimed(self):
        before_s = time.process_time()
        yield
        self._untimed_s += time.process_time() - before_s

    def _run(self, function, items):
        before_s = self._now_s()
        found = [function(item) for item in items]
        self.in_jobs_s += self._now_s() - before_s
        return iter(found)

    def solve(self, name, stations, products, code_biases):
        before_s = self._now_s()
        with jobs_run_by(self._run):
            solution = solve_stations(stations, products, code_biases, PhaseSettings())
        self.total_s = self._now_s() - before_s
        self.fixed = solution.attributes["statistics"]["narrow_lane"]["fix_rate"]
        times = f"{self.total_s:.0f} s, of which {self.in_jobs_s:.0f} s in jobs"
        print(f"{name}: {times}; {self.fixed:.1%} of the narrow lanes fixed", flush=True)
        return self


def simulated(stations):
    """A day of GPS and Galileo, whose stations are made when they are read."""
    sim, cost = Simulation(Scenario(stations=stations, systems="GE")), Cost()
    (day,) = sim.days
    products = sim.products(day)

    @lru_cache(PhaseSettings().core_stations)
    def station_day(name):
        with cost.untimed():
            observations = sim.observations(name, day)
            return preprocess_station(observations, products, day, PreprocessSettings())

    source = StationSource(
        {name: Candidate(sim.position_m(name), 1) for name in sim.stations},
        {name: partial(lambda name, _: station_day(name), name) for name in sim.stations},
    )
    return cost.solve(f"{stations} stations", source, products, sim.biases(day))


def real():
    with warnings.catch_warnings(action="ignore", category=gb.NoticeWarning):
        found = gb.estimate(FOLDER / "obs", PRODUCTS, DAY, only="dcb")
    products = load_products(named_bytes([*sorted(PRODUCTS[0].iterdir()), PRODUCTS[1]]), DAY)
    source = StationSource.of(list(found.station_days.values()))
    return Cost().solve("global-2020", source, products, found.datasets["dcb"])


def checks():
    few, some, many = simulated(30), simulated(100), simulated(300)
    yield Check("300 stations: peak memory, GB", peak_gb(), at_most=1.5)
    yield Check("100 stations on two cores, s", some.total_s - some.in_jobs_s / 2, at_most=45)
    early_s, late_s = (some.total_s - few.total_s) / 70, (many.total_s - some.total_s) / 200
    yield Check("a station outside the core, s", late_s, at_most=0.35)
    yield Check("  the last 200 of 300 over the first 70, each", late_s / early_s, at_most=1.3)
    yield Check("CPU time of 300 stations over that of 30", many.total_s / few.total_s, at_most=15)
    worldwide = real()
    yield Check("global-2020, CPU s", worldwide.total_s, at_most=35, aim=12)
    yield Check("  narrow lanes fixed, %", 100 * worldwide.fixed, at_least=92)


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    allocate_like_a_worker()
    sys.exit(verdict(checks()))
