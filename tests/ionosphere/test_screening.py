"""A wrong station, system, arc or code costs only itself."""

import json

import numpy as np
import pytest
import xarray as xr

from gnsscore.errors import DataError
from gnsscore.ionosphere.exclusions import excluded_arcs, excluded_stations, exclusions_in
from gnsscore.ionosphere.kriging import day_filter, groups
from gnsscore.ionosphere.screening import screen
from gnsscore.simulate.scenario import Scenario
from tasks import ionosphere as stages
from tests.support.simulated_biases import SimulatedNetwork, rows
from tests.support.spoiled_delays import largest_change_ns, longest_arc, spoil, without_arcs

BASE = Scenario(stations=4, systems="G", interval_s=300)
COARSE_MAPS = {"grid": "mops", "interval_s": 21_600}
# Far below the 0.1 ns that is promised: the wrong data are not in the solution at all.
SAME_NS = 1e-6


@pytest.fixture(scope="module")
def network():
    return SimulatedNetwork(BASE, interval_s=300)


@pytest.fixture(scope="module")
def without_first(network):
    return network.solve(network.station_days[1:]).biases


def solve_spoiled(network, fault, amount, count=None, **settings):
    first, *others = network.station_days[:count]
    return network.solve([spoil(first, fault, amount), *others], **settings)


def codes(biases):
    return [(notice.code, notice.subject) for notice in biases.attrs["warnings"]]


@pytest.mark.parametrize(
    ("fault", "amount", "found_as"),
    [
        ("constant", 6e6, "impossible"),
        ("constant", np.nan, "impossible"),
        ("sigma", 1e-9, "impossible"),
        ("sigma", 0.002, "impossible"),
        ("position", -30.0, "impossible"),
        ("noise", 0.3, "noise"),
        ("phase scale", -1.0, "shape"),
        ("arc drifts", 2.0, "shape"),
        ("time", 4.0, "shape"),
        ("levels", 30.0, "level"),
        ("links", 0.8, "level"),
        ("drift", 3.0, "level"),
    ],
)
def test_a_wrong_station_is_left_out(network, without_first, fault, amount, found_as):
    biases = solve_spoiled(network, fault, amount).biases
    assert [(e.station, e.sv, e.fault) for e in exclusions_in(biases)] == [("S001", "", found_as)]
    assert codes(biases) == [("station-excluded", "S001")]
    assert not rows(biases, station="S001")
    assert largest_change_ns(biases, without_first) < SAME_NS


@pytest.mark.parametrize("method", ["kriging", "kriging-subset", "grid-idw", "grid-planar"])
def test_every_method_gives_the_biases_and_maps_of_the_other_two_stations(network, method):
    settings = {"method": method, "interval_s": 1800, "with_maps": True, "maps": COARSE_MAPS}
    settings["grid_filter"] = {"max_points": 30}
    biases, maps, _ = solve_spoiled(network, "scale", 3.0, count=3, **settings)
    expected = network.solve(network.station_days[1:3], **settings)
    assert list(excluded_stations(biases)) == ["S001"]
    assert largest_change_ns(biases, expected.biases) < SAME_NS
    xr.testing.assert_allclose(maps, expected.maps)


def test_a_wrong_arc_is_left_out_and_later_stages_can_tell_which(network):
    first, *others = network.station_days
    gone = np.arange(first.sizes["arc"]) == longest_arc(first)
    expected = network.solve([without_arcs(first, gone), *others]).biases
    for fault, amount in (("arc", 3.0), ("arc", np.inf), ("arc step", 5.0), ("arc drift", 3.0)):
        biases = solve_spoiled(network, fault, amount).biases
        assert codes(biases) == [("arc-excluded", "S001")]
        assert largest_change_ns(biases, expected) < SAME_NS
        biases.attrs = json.loads(json.dumps(biases.attrs))
        assert excluded_arcs(first, biases).tolist() == gone.tolist()
        assert not excluded_arcs(others[0], biases).any()


def test_an_arc_between_the_filters_epochs_is_tested_too(network):
    first, *others = network.station_days
    own = first["arc_index"].values == longest_arc(first)
    epoch = first["epoch"].values
    middle = 6 * (int(np.median(epoch[own])) // 6)
    short = spoil(first, "arc", 20.0).isel(sample=~own | ((epoch > middle) & (epoch < middle + 5)))
    biases = network.solve([short, *others]).biases
    assert np.flatnonzero(excluded_arcs(short, biases)).tolist() == [longest_arc(first)]


def test_a_large_network_drops_a_wrong_level_without_filtering_again(network, monkeypatch):
    for name, rays in {"_SINGLE_GROUP": 0, "_CORE": 12, "_CLUSTER": 8, "_GIVEN": 12}.items():
        monkeypatch.setattr(groups, name, rays)
    first, *others = network.station_days
    gone = np.arange(first.sizes["arc"]) == longest_arc(first)
    expected = network.solve([without_arcs(first, gone), *others]).biases
    runs, real = [], day_filter.run_jobs
    monkeypatch.setattr(
        day_filter, "run_jobs", lambda f, jobs: runs.extend(j := list(jobs)) or real(f, j)
    )
    biases, maps, _ = solve_spoiled(network, "arc", 50.0, with_maps=True, maps=COARSE_MAPS)
    assert (codes(biases), len(runs)) == ([("arc-excluded", "S001")], 1)
    assert largest_change_ns(biases, expected) < 0.1
    assert np.nanmedian(np.abs(network.map_errors_tecu(maps))) < 1.0


def test_wrong_offsets_cost_the_code_and_not_the_station(network):
    first, *others = network.station_days
    expected = network.solve([spoil(first, "offsets", np.nan), *others]).biases
    for amount in (1.0, 1e5):
        biases = solve_spoiled(network, "offsets", amount).biases
        assert [(e.station, e.sv, e.signal) for e in exclusions_in(biases)] == [
            ("S001", "G", "C1C")
        ]
        assert largest_change_ns(biases, expected) < SAME_NS
        assert not excluded_arcs(first, biases).any()


def test_a_wrong_system_leaves_the_others_of_a_lone_station():
    network = SimulatedNetwork(BASE.changed(stations=1, systems="GE"), interval_s=300)
    (station,) = network.station_days
    galileo = np.array([sv[0] == "E" for sv in station["sv"].values])
    expected = network.solve([without_arcs(station, galileo)]).biases
    for fault, amount in (("constant", 63e3), ("phase scale", -1.0)):
        biases = network.solve([spoil(station, fault, amount, system="E")]).biases
        assert codes(biases) == [("system-excluded", "S001")]
        assert "Galileo" in biases.attrs["warnings"][0].text
        assert largest_change_ns(biases, expected) < SAME_NS


def test_two_stations_that_contradict_each_other_say_so_and_widen_their_sigma(network):
    first, _, third, _ = network.station_days
    biases = network.solve([spoil(first, "links", 2.0), third]).biases
    assert codes(biases) == [("unresolved-contradiction", name) for name in ("S001", "S003")]
    satellites, _ = network.errors_ns(biases, "G", ("C1W", "C2W"))
    assert np.median(satellites[:, 1]) > 0.7
    assert np.median(np.abs(satellites[:, 0] / satellites[:, 1])) < 2.0


@pytest.mark.parametrize(("fault", "amount"), [("levels", 2.0), ("links", 20.0)])
def test_of_two_stations_the_one_that_is_absurd_in_itself_is_left_out(network, fault, amount):
    first, _, third, _ = network.station_days
    biases = network.solve([first, spoil(third, fault, amount)]).biases
    assert codes(biases) == [("station-excluded", "S003")]


def test_a_numerical_failure_costs_only_the_station_behind_it(network, without_first, monkeypatch):
    first, *others = network.station_days
    real = screen.join_stations

    def failing(stations, *arguments):
        if any(station.name == "S001" for station in stations):
            raise np.linalg.LinAlgError("not positive definite")
        return real(stations, *arguments)

    monkeypatch.setattr(screen, "join_stations", failing)
    biases = network.solve([others[0], first, *others[1:]]).biases
    assert [(e.station, e.fault) for e in exclusions_in(biases)] == [("S001", "numerical")]
    assert largest_change_ns(biases, without_first) < SAME_NS


def test_a_day_without_any_bias_has_failed(network):
    first = network.station_days[0]
    one_satellite = without_arcs(first, first["sv"].values != first["sv"].values[0])
    one_epoch = one_satellite.isel(sample=[int(one_satellite["elevation_deg"].values.argmax())])
    too_little = one_epoch.isel(signal=[])
    for station in (spoil(first, "constant", np.nan), spoil(too_little, "sigma", 20.0)):
        with pytest.raises(DataError) as error:
            network.solve([station])
        assert error.value.code == "no-code-biases"


def test_maps_without_any_value_are_no_product(network):
    far_away = {"grid": (-60.0, -50.0, 5.0, 100.0, 110.0, 5.0)}
    solution = network.solve(network.station_days[:1], with_maps=True, maps=far_away)
    with pytest.raises(DataError) as error:
        stages._maps(solution)
    assert error.value.code == "no-maps"


def test_a_dataset_of_another_layout_is_refused(network):
    with pytest.raises(DataError, match="slant_delay_m is missing"):
        network.solve([network.station_days[0].drop_vars("slant_delay_m")])
