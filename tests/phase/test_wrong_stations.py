"""A station or arc that is wrong changes the others no more than leaving it out would."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
import xarray as xr

from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.ephemeris.check import check_ephemerides
from gnsscore.ephemeris.settings import EphemerisSettings
from gnsscore.errors import DataError
from gnsscore.ionosphere.exclusions import Exclusion, arc_spans_s
from gnsscore.phase import solve as solve_module
from gnsscore.phase.quality.core_stations import StationSource, solve_healthy_core
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.simulate.scenario import NO_FAULTS, Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import Broadcast, simulated
from tests.support.phase_faults import (
    FAULTS,
    distance,
    excluded,
    late,
    longest_arc,
    moved,
    of_system,
    spoilt,
    with_values,
    without_samples,
)

STATION, ARC = [("station-excluded", "S001")], [("arc-excluded", "S001")]
SCENARIO = Scenario(
    stations=4, region="local", systems="G", duration_s=10_800, interval_s=150, faults=NO_FAULTS
)


class Network:
    """Solves a simulated day with something else in the place of its first station."""

    def __init__(self, scenario):
        days, self.products, self.biases = simulated(Simulation(scenario), interval_s=150).inputs
        self.first, *self.others = days
        self.arc = longest_arc(self.first)
        self.without_station = cache(partial(self.solve, None))
        self.without_arc = cache(partial(self.solve, without_samples(self.first, self.arc)))

    def solve(self, first, biases=None, **settings):
        days = self.others if first is None else [first, *self.others]
        biases = self.biases if biases is None else biases
        return solve_phase(days, self.products, biases, PhaseSettings(**settings))

    def rejected(self, first):
        """What the quality control finds, which is the same for all methods."""
        stations, inputs = StationSource.of([first, *self.others]), (self.products, self.biases)
        found = solve_healthy_core(stations, *inputs, PhaseSettings(), lambda core: core).rejections
        return [(notice.code, notice.subject) for notice in (each.notice("") for each in found)]


@pytest.fixture(scope="module")
def network():
    return Network(SCENARIO)


@pytest.fixture(scope="module")
def two_systems():
    return Network(SCENARIO.changed(systems="GE", frequencies=3))


def assert_same(found, expected):
    """The model's times come from all of a receiver's codes, and so differ in the last digits."""
    for one, other in zip(found, expected, strict=True):
        assert (one is None) == (other is None)
        if one is not None:
            xr.testing.assert_allclose(one, other, rtol=0, atol=5e-4)
    if found.clocks is not None:
        apart_s = abs(found.clocks["clock_s"] - expected.clocks["clock_s"]).max()
        assert apart_s * SPEED_OF_LIGHT_M_S < 1e-4


@pytest.mark.parametrize("fault", FAULTS)
def test_a_station_or_an_arc_that_is_metres_to_kilometres_off(network, fault):
    seed = FAULTS.index(fault)
    size_m = 10 ** np.random.default_rng(seed).uniform(1, 7)
    assert network.rejected(spoilt(network.first, fault, size_m, seed=seed)) == STATION
    assert network.rejected(spoilt(network.first, fault, size_m, network.arc, seed=seed)) == ARC


WRONG = {
    "reversed phases": lambda day: with_values(day, "phase_m", np.negative),
    "swapped codes": lambda day: with_values(day, "code_m", lambda code: code[:, [1, 0, 2]]),
    "infinite phases": lambda day: with_values(day, "phase_m", lambda phase: phase * np.inf),
    "no frequencies": lambda day: with_values(day, "frequency_hz", np.zeros_like),
    "10 cm of noise": lambda day: spoilt(day, "phase noise", 0.1),
    "2 km away": lambda day: moved(day, (2e3, 0, 0)),
    "no position": lambda day: moved(day, (np.nan, 0, 0)),
    "10 ms late": lambda day: late(day, 0.01),
    "another interval": lambda day: day.assign_attrs(interval_s=30.0),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_station(network, fault):
    assert network.rejected(WRONG[fault](network.first)) == STATION


@pytest.mark.parametrize("method", ["network", "free-range", "single-difference"])
def test_the_result_is_that_without_the_wrong_station_or_arc(network, method):
    found = network.solve(WRONG["10 cm of noise"](network.first), method=method)
    assert excluded(found) == STATION
    assert_same(found, network.without_station(method=method))
    found = network.solve(spoilt(network.first, "code offsets", 40, network.arc), method=method)
    assert excluded(found) == ARC
    assert_same(found, network.without_arc(method=method))


def test_a_slip_is_cut_for_single_differences_too(network):
    slipped = spoilt(network.first, "phase steps", 0.4, network.arc)
    found = network.solve(slipped, method="single-difference")
    expected = network.without_arc(method="single-difference")
    assert found.ambiguities.sizes["arc"] == expected.ambiguities.sizes["arc"] + 2


@pytest.mark.parametrize("fault", ["10 cm of noise", "10 ms late"])
def test_of_two_stations_the_wrong_one_is_named(network, fault):
    days = [WRONG[fault](network.first), network.others[0]]
    found = solve_phase(days, network.products, network.biases, PhaseSettings())
    assert excluded(found) == STATION


def test_a_position_100_m_off_is_only_solved_for(network):
    found = network.solve(moved(network.first, (60, -80, 0)))
    apart = distance(found, network.solve(network.first), but=[])
    assert not excluded(found)
    assert apart.position_m < 0.02
    assert apart.clock_m < 0.02


def test_a_code_offset_below_the_limit_does_not_move_the_clocks(network):
    found = network.solve(spoilt(network.first, "range offsets", 1.5, network.arc, seed=1))
    assert not excluded(found)
    assert distance(found, network.without_arc(), but="S001").clock_m < 0.02


def test_an_outlier_between_the_filters_epochs_does_not_reach_the_clocks(network):
    epoch = network.first["epoch"].values
    middle = int(np.median(epoch[network.arc])) | 1
    found = network.solve(
        with_values(network.first, "phase_m", lambda m: m + 0.3, network.arc & (epoch == middle))
    )
    assert not excluded(found)
    assert found.events["kind"].values.tolist() == ["outlier"]
    assert distance(found, network.solve(network.first), but=[]).clock_m < 0.01


def test_values_that_are_no_numbers_cost_only_their_samples(network):
    found = network.solve(with_values(network.first, "code_m", lambda m: m * np.inf, network.arc))
    assert_same(found, network.without_arc())
    assert [(n.code, n.subject) for n in found.attributes["warnings"]] == [
        ("invalid-samples", "S001")
    ]


def test_one_wrong_system_costs_only_that_system(two_systems):
    first, galileo = two_systems.first, of_system(two_systems.first, "E")
    found = two_systems.solve(with_values(first, "phase_m", np.negative, galileo))
    assert excluded(found) == [("system-excluded", "S001")]
    assert_same(found, two_systems.solve(without_samples(first, galileo)))


def test_a_wrong_third_band_costs_only_that_band(two_systems):
    found = two_systems.solve(spoilt(two_systems.first, "phase drift", 100, slots=slice(2, 3)))
    arcs = found.ambiguities.to_dataframe().query("station == 'S001'")
    assert excluded(found) == ARC * 2
    assert arcs["extra_wide_lane"].isna().all()
    assert arcs["narrow_lane"].notna().mean() > 0.8


@pytest.mark.parametrize("fault", ["no frequencies", "10 cm of noise"])
def test_a_wrong_station_outside_the_core(network, fault):
    inputs, settings = (network.products, network.biases), PhaseSettings()
    core = solve_module.core_part(network.others, *inputs, settings)
    stations = StationSource.of([WRONG[fault](network.first)])
    found = solve_module.join_parts(
        core, solve_module.outer_parts(stations, *inputs, core, settings)
    )
    assert excluded(found) == STATION
    assert_same(found, network.without_station())


@pytest.mark.parametrize("name", ["S001", "S003"])
def test_a_station_that_makes_the_solution_fail_is_found(network, monkeypatch, name):
    def estimate(stations, first, rate):
        if first and name in [station.name for station in stations.stations]:
            raise np.linalg.LinAlgError("not positive definite")
        return real(stations, first, rate)

    real = solve_module.estimate
    monkeypatch.setattr(solve_module, "estimate", estimate)
    found = network.solve(network.first)
    assert excluded(found) == [("station-excluded", name)]
    assert len(found.attributes["core"]) == 3


def test_a_failure_that_no_station_causes_is_raised(network, monkeypatch):
    monkeypatch.setattr(solve_module, "estimate", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        network.solve(network.first)


def test_what_the_code_biases_exclude_is_not_used(network):
    def table(*details):
        record = Exclusion("station-excluded", "it is wrong", "S001", *details).as_record()
        return network.biases.assign_attrs(excluded=[record])

    found = network.solve(network.first, table())
    assert excluded(found) == STATION
    assert_same(found, network.without_station())
    arc = network.first["arc_index"].values[network.arc][0]
    span_s = tuple(arc_spans_s(network.first)[arc])
    found = network.solve(network.first, table(network.first["sv"].values[arc], span_s))
    assert_same(found, network.without_arc())


def test_a_station_without_code_biases_serves_the_others_and_gets_no_bias(network):
    table = network.biases.isel(bias=network.biases["station"].values != "S001")
    found = network.solve(
        with_values(network.first, "code_m", lambda m: m + np.array([30, -45, 0])), table
    )
    assert not excluded(found)
    assert "S001" not in found.biases["station"].values
    assert max(distance(found, network.solve(network.first), but=[])) < 0.01


def test_a_dataset_of_another_layout_is_refused(network):
    with pytest.raises(DataError, match="not a station-day: phase_m is missing"):
        network.solve(network.first.drop_vars("phase_m"))
    with pytest.raises(DataError, match="not a bias table"):
        network.solve(network.first, network.first)


@pytest.mark.parametrize("precise", [True, False])
def test_a_wrong_station_or_arc_does_not_make_an_ephemeris_suspect(network, precise):
    orbits = network.products.orbits
    broadcast = Broadcast(orbits.tracks, orbits.sources)
    products = replace(
        network.products, orbits=orbits if precise else broadcast, broadcast=broadcast
    )

    def check(*first):
        days = [*first, *network.others]
        return check_ephemerides(days, products, network.biases, EphemerisSettings())

    found = check(spoilt(network.first, "range drift", 300))
    assert excluded(found) == STATION
    xr.testing.assert_equal(found, check())
    found = check(spoilt(network.first, "range offsets", 80, network.arc))
    assert excluded(found) == ARC
    assert not found["suspect"].any()
    xr.testing.assert_allclose(found, check(without_samples(network.first, network.arc)), atol=1e-4)
