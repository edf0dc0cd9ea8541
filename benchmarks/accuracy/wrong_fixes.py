"""Wrong integers among those that the phase stage accepts, in simulations with multipath and slips.

Code biases are estimated, as in a real run. An arc counts as wrong if it is wrong at any epoch
that is checked, so a slip that was missed counts too.
"""

import sys

from benchmarks.checks import Check, verdict
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.simulate.scenario import Faults, Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import simulated, wrong_integers

BASE = Scenario(frequencies=3, faults=Faults(slips_per_day=40))
NETWORKS = (
    (BASE.changed(stations=24, region="europe", seed=1), PhaseSettings(core_stations=14)),
    (BASE.changed(stations=16, region="global", seed=2), PhaseSettings()),
)
LANES = ("extra_wide_lane", "wide_lane", "narrow_lane")


def checks():
    checked = wrong = 0
    for scenario, settings in NETWORKS:
        made = simulated(Simulation(scenario))
        table = solve_ionosphere(made.station_days, IonosphereSettings(), with_maps=False).biases
        solution = solve_phase(made.station_days, made.products, table, settings)
        for lane in LANES:
            found = wrong_integers(solution, made.truths, lane)
            name = f"{scenario.stations} stations, {scenario.region}, {lane.replace('_', ' ')}s"
            rate = solution.biases.attrs["statistics"][lane]["fix_rate"]
            print(f"{name}: {rate:.1%} fixed, {found.sum()} of {found.size} wrong", flush=True)
            checked, wrong = checked + found.size, wrong + found.sum()
    yield Check("accepted in all", checked, at_least=10_000)
    yield Check("wrong in 1,000", 1000 * wrong / checked, at_most=1.0)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
