"""Findings in simulated months: with a receiver step and a satellite swap, and with neither."""

import sys
from datetime import date

from benchmarks.checks import Check, verdict
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.report.findings import find
from gnsscore.report.history import DaySummary, History, StationSummary, is_shown
from gnsscore.series import BiasSeries
from gnsscore.simulate.scenario import ReceiverChange, SatelliteSwap, Scenario
from gnsscore.simulate.simulation import Simulation

CLEAN = Scenario(seed=1, stations=4, days=30, systems="G", interval_s=180)
STEP = ReceiverChange(station="S001", day=date(2024, 3, 12), step_ns=1.0)
SWAP = SatelliteSwap(sv="G07", day=date(2024, 3, 21))
EVENTFUL = CLEAN.changed(seed=0, events=(STEP, SWAP), mixed_receivers=False)
EXPECTED = {("step", STEP.station, STEP.day), ("step", SWAP.sv, SWAP.day)}


def findings_of(scenario):
    """From the observations, through pre-processing and the default estimator."""
    simulation, days, tables = Simulation(scenario), [], []
    settings = PreprocessSettings(interval_s=scenario.interval_s)
    for day in simulation.days:
        products = simulation.products(day)
        station_days = {
            name: preprocess_station(simulation.observations(name, day), products, day, settings)
            for name in simulation.stations
        }
        solution = solve_ionosphere(
            station_days.values(), IonosphereSettings(interval_s=900), with_maps=False
        )
        tables.append(solution.biases)
        stations = {
            name: StationSummary.of(
                None,
                station.attrs["quality"] | solution.biases.attrs["stations"][name],
                station.attrs["setups"],
            )
            for name, station in station_days.items()
        }
        days.append(DaySummary(day, stations, {"dcb": {}}))
    return find(History(days, BiasSeries.from_tables(tables).select(is_shown).realigned()))


def checks():
    for label, scenario, expected in (
        ("A clean month", CLEAN, set()),
        (
            f"1 ns at {STEP.station} on {STEP.day}, {SWAP.sv} swapped on {SWAP.day}",
            EVENTFUL,
            EXPECTED,
        ),
    ):
        found = findings_of(scenario)
        print(f"\n{label}: {len(found)} findings, {len(expected)} expected", *found, sep="\n  ")
        raised = {(finding.kind, finding.subject, finding.day) for finding in found}
        yield Check(f"{label}: missed or false", len(raised ^ expected), at_most=0)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
