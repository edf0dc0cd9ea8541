import pytest

from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.simulate.scenario import NO_FAULTS, Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import simulated

SMALL = Scenario(stations=4, region="local", systems="G", duration_s=18_000, faults=NO_FAULTS)


@pytest.fixture(scope="session")
def small():
    """Four stations within 300 km, five hours of GPS without faults. Not to be changed."""
    return simulated(Simulation(SMALL))


@pytest.fixture(scope="session")
def small_solution(small):
    return solve_phase(*small.inputs, PhaseSettings())
