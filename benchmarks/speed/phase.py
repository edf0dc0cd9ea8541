"""The phase stage on simulated days of GPS and Galileo: time, memory, and growth with the stations.

The core runs on one worker. The other stations share two, so half of their time counts.
"""

import resource
import sys
import time

from benchmarks.checks import Check, verdict
from gnsscore.phase.choice import Candidate, choose_core
from gnsscore.phase.quality.core_stations import StationSource
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import core_part, join_parts, outer_parts
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation

WORKERS = 2


def cost_s(stations):
    """CPU seconds of the serial steps and of the parallel one. Making the input is not timed."""
    sim, settings = Simulation(Scenario(stations=stations, systems="GE")), PhaseSettings()
    (day,) = sim.days
    products, biases = sim.products(day), sim.biases(day)

    def station_day(name):
        return preprocess_station(sim.observations(name, day), products, day, PreprocessSettings())

    def timed(function, *arguments):
        before_s = time.process_time()
        return function(*arguments), time.process_time() - before_s

    candidates = {name: Candidate(sim.position_m(name), 1) for name in sim.stations}
    inside = choose_core(candidates, settings.core_stations)
    core, core_s = timed(core_part, [*map(station_day, inside)], products, biases, settings)
    others = [
        timed(outer_parts, StationSource.of([station_day(name)]), products, biases, core, settings)
        for name in sorted(candidates.keys() - inside)
    ]
    solution, join_s = timed(join_parts, core, [part for (part,), _ in others])
    serial_s, parallel_s = core_s + join_s, sum(seconds for _, seconds in others)
    fixed = solution.biases.attrs["statistics"]["narrow_lane"]["fix_rate"]
    times = f"{serial_s:.0f} s serial, {parallel_s:.0f} s parallel"
    print(f"{stations} stations: {times}, {fixed:.1%} of the narrow lanes fixed", flush=True)
    return serial_s, parallel_s


def main():
    serial_s, parallel_s = cost_s(100)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    few_s, many_s = sum(cost_s(30)), sum(cost_s(300))
    return verdict(
        [
            Check("100 stations on two cores, s", serial_s + parallel_s / WORKERS, at_most=180),
            Check("peak memory, GB", peak_gb, at_most=4),
            Check("CPU time of 300 stations over that of 30", many_s / few_s, at_most=15),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
