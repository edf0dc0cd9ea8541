"""Biases and maps for simulated days of GPS and Galileo: time, memory, growth with the stations."""

import sys

from benchmarks.checks import Check, verdict
from benchmarks.timed_task import measure, run_task


def solve(stations, region):
    from gnsscore.ionosphere.settings import IonosphereSettings
    from gnsscore.ionosphere.solve import INPUT_VARIABLES, solve_ionosphere
    from gnsscore.preprocess.settings import PreprocessSettings
    from gnsscore.preprocess.station import preprocess_station
    from gnsscore.simulate.scenario import Scenario
    from gnsscore.simulate.simulation import Simulation

    simulation = Simulation(Scenario(stations=int(stations), systems="GE", region=region))
    (day,) = simulation.days
    products = simulation.products(day)
    station_days = [
        preprocess_station(obs, products, day, PreprocessSettings())[list(INPUT_VARIABLES)]
        for obs in (simulation.observations(name, day) for name in simulation.stations)
    ]
    return lambda: solve_ionosphere(station_days, IonosphereSettings()).biases.sizes["bias"]


def main():
    few, regional, worldwide, many = (
        measure("benchmarks.speed.code_biases", "solve", str(stations), region, rounds=1)
        for stations, region in ((30, "europe"), (100, "europe"), (100, "global"), (300, "europe"))
    )
    print(
        f"\nCode biases and maps on one core: 30 stations {few.cpu_s:.0f} s, 300 {many.cpu_s:.0f} s"
    )
    return verdict(
        [
            Check("100 stations in Europe, s", regional.cpu_s, at_most=60),
            Check("100 stations worldwide, s", worldwide.cpu_s, at_most=60),
            Check("peak memory, GB", max(regional.peak_mb, worldwide.peak_mb) / 1000, at_most=3),
            Check("300 stations over 30", many.cpu_s / few.cpu_s, at_most=15),
        ]
    )


if __name__ == "__main__":
    sys.exit(run_task(solve) if sys.argv[1:] else main())
