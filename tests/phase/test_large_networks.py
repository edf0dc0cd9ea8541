"""What only large networks do, tried on a small one: jobs, and a filter for each system."""

import pickle

import numpy as np
import pytest
import xarray as xr

from gnsscore.ionosphere.exclusions import Exclusion, arc_spans_s
from gnsscore.jobs import jobs_run_by
from gnsscore.phase import screening
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.clocks import with_prior_clocks, without_clocks
from gnsscore.phase.quality import core_stations
from gnsscore.phase.reduction import Corrections, choose_bands, reduce_station
from gnsscore.phase.screening import screen
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.simulate.scenario import NO_FAULTS, Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import simulated

STRIDE, EPOCH = 2, 40


class Elsewhere:
    """Runs jobs as another process would, and keeps their items."""

    def __init__(self):
        self.items = []

    def __call__(self, function, items):
        self.items += items
        for item in items:
            copy, own = pickle.loads(pickle.dumps((function, item)))
            yield pickle.loads(pickle.dumps(copy(own)))


@pytest.fixture(scope="module")
def day():
    scenario = Scenario(
        stations=5,
        region="local",
        systems="GE",
        duration_s=10_800,
        interval_s=150,
        faults=NO_FAULTS,
    )
    return simulated(Simulation(scenario), interval_s=150)


@pytest.fixture(scope="module")
def network(day):
    known = Corrections.of(choose_bands(day.station_days, "GE"), day.code_biases)
    parts = [reduce_station(d, day.products, known, PhaseSettings())[0] for d in day.station_days]
    return without_clocks(with_prior_clocks(PhaseNetwork.joined(parts)))


@pytest.fixture
def filtered(monkeypatch):
    """Filter each system on its own, and list the systems and last epochs of the filters."""
    runs, verdicts = [], screening._verdicts

    def listed(network, stride):
        runs.append(("".join(set(network.system)), network.samples.epoch.max()))
        return verdicts(network, stride)

    monkeypatch.setattr(screening, "_MOST_LINKS_TOGETHER", 0)
    monkeypatch.setattr(screening, "_verdicts", listed)
    return runs


def longest(network, system, station):
    return np.argmax(
        network.lengths * (network.system == system) * (network.arcs.station == station)
    )


def with_errors(network, *errors):
    """Each error is an arc, and the first and last epoch at which it is 0.4 m off."""
    samples, phase_m = network.samples, network.samples.phase_m.copy()
    for arc, first, last in errors:
        phase_m[(samples.arc == arc) & (first <= samples.epoch) & (samples.epoch <= last)] += 0.4
    return network.with_samples(phase_m=phase_m)


def events(screened):
    return screened.events.to_dataframe()[["kind", "station", "sv"]].values.tolist()


def test_the_systems_filters_find_what_the_joint_one_finds(network, request):
    gps, galileo = longest(network, "G", 0), longest(network, "E", 3)
    network = with_errors(network, (gps, EPOCH, np.inf), (galileo, EPOCH + 10, EPOCH + 10))
    joint = screen(network, STRIDE)
    runs = request.getfixturevalue("filtered")
    apart = screen(network, STRIDE)
    assert sorted(system for system, _ in runs) == ["E", "G"]
    sv = network.arcs.sv
    assert events(apart) == [["slip", "S001", sv[gps]], ["outlier", "S004", sv[galileo]]]
    assert events(apart) == events(joint)
    assert np.median(apart.mdb_m / joint.mdb_m) == pytest.approx(1.0, abs=0.1)


def test_the_loss_of_an_arc_that_misled_no_test_needs_no_new_filter(network, filtered):
    lost, slipped = longest(network, "G", 0), longest(network, "E", 3)
    network = with_errors(network, (lost, EPOCH, EPOCH), (slipped, EPOCH, np.inf))
    earlier = screen(network, STRIDE).tests
    filtered.clear()
    again = screen(network.edited(network.samples.arc != lost), STRIDE, earlier)
    assert filtered == []
    assert events(again) == [["slip", "S004", network.arcs.sv[slipped]]]


def test_a_verdict_that_rested_on_a_lost_arc_is_taken_back(network, filtered):
    """Two stations see a satellite alone. Without the first, a jump is that of its clock."""
    sv = network.arcs.sv[longest(network, "G", 0)]
    samples, station = network.samples, network.arcs.station[network.samples.arc]
    network = network.edited(
        (network.arcs.sv[samples.arc] != sv) | ((station < 2) & (samples.epoch < EPOCH + 10))
    )
    witness, jumping = np.flatnonzero(network.arcs.sv == sv)
    loose = network.with_samples(clock_sigma_m=np.full(network.samples.arc.size, 0.5))
    network = with_errors(loose, (jumping, EPOCH, EPOCH))
    first = screen(network, STRIDE)
    assert events(first) == [["outlier", "S002", sv]]
    filtered.clear()
    again = screen(network.edited(network.samples.arc != witness), STRIDE, first.tests)
    assert events(again) == []
    assert filtered == [("G", EPOCH + 8 + 2 * STRIDE)]


def test_jobs_give_the_result_of_one_process_and_get_only_their_own_biases(day, monkeypatch):
    settings = PhaseSettings(core_stations=3)
    names = [each.attrs["station"] for each in day.station_days]
    records = [
        Exclusion("station-excluded", "", name, d["sv"].values[0], tuple(arc_spans_s(d)[0]))
        for name, d in zip(names, day.station_days, strict=True)
    ]
    table = day.code_biases.assign_attrs(excluded=[each.as_record() for each in records])
    expected = solve_phase(day.station_days, day.products, table, settings)
    monkeypatch.setattr(core_stations, "_STATIONS_PER_JOB", 1)
    with jobs_run_by(runner := Elsewhere()):
        found = solve_phase(day.station_days, day.products, table, settings)
    for one, other in zip(found[:-1], expected[:-1], strict=True):
        xr.testing.assert_identical(one, other)
    outside = sorted(set(names) - set(found.attributes["core"]))
    assert len(runner.items) == len(names)
    for name, job in zip(outside, runner.items[3:], strict=True):
        assert {station for station, _, _ in job.corrections.code_m} == {"", name}
        assert [each["station"] for each in job.corrections.code_biases.attrs["excluded"]] == [name]
