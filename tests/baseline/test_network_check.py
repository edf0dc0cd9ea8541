from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gnsscore.baseline.check import daily_rows, shortest_baselines
from gnsscore.baseline.settings import CheckSettings
from gnsscore.baseline.station_diagnosis import Misfit, disagreeing_stations, moved_stations
from gnsscore.geometry.frames import local_axes
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from tasks.baselines import BASELINES
from tasks.stage import Finished, Job, StoredStation

SCENARIO = Scenario(stations=4, region="local", systems="G", duration_s=4 * 3600, interval_s=120)


@pytest.fixture(scope="module")
def network():
    simulation, day = Simulation(SCENARIO), SCENARIO.first_day
    products = simulation.products(day)
    days = {
        name: preprocess_station(
            simulation.observations(name, day), products, day, PreprocessSettings(interval_s=120)
        )
        for name in simulation.stations
    }
    biases = solve_ionosphere(days.values(), IonosphereSettings(), with_maps=False).biases
    phase = solve_phase(list(days.values()), products, biases, PhaseSettings())
    stations = {name: stored_station(day) for name, day in days.items()}
    return Job(
        day, CheckSettings(), stations, Finished(products), {"ambiguities": held(phase.ambiguities)}
    )


def held(dataset):
    return SimpleNamespace(read=lambda: dataset)


def stored_station(day):
    return StoredStation(held(day), day.attrs["position_ecef_m"], {})


@pytest.fixture(scope="module")
def sound(network):
    return BASELINES.start(network).result()


def test_a_sound_network_raises_no_flag(sound):
    table = sound.products["baselines"]
    assert sound.summary == {"baselines": 3, "fixed": 3, "moved": [], "integers_disagree": []}
    assert table["integers_compared"].min() >= 10
    assert table.attrs["warnings"] == []


def test_a_moved_station_and_one_with_other_integers_are_flagged(network, sound):
    table = sound.products["baselines"]
    ends = [*table["station_a"].values, *table["station_b"].values]
    hub, leaf = max(ends, key=ends.count), min(ends, key=ends.count)
    day = network.stations[hub].data.read()
    given_m = day.attrs["position_ecef_m"] - 0.1 * local_axes(day.attrs["position_ecef_m"])[0]
    stations = {**network.stations, hub: stored_station(day.assign_attrs(position_ecef_m=given_m))}
    integers = network.results["ambiguities"].read().copy(deep=True)
    own = np.flatnonzero(integers["station"] == leaf)
    integers["wide_lane"].values[own[::3]] += 1

    job = replace(network, stations=stations, results={"ambiguities": held(integers)})
    attrs = BASELINES.start(job).result().products["baselines"].attrs
    assert attrs["moved"] == {hub: pytest.approx([0.1, 0, 0], abs=0.03)}
    assert attrs["integers_disagree"] == [leaf]
    assert (attrs["warnings"][0].code, attrs["warnings"][0].subject) == ("station-moved", hub)


def test_stations_out_of_reach_are_left_out(network):
    outcome = BASELINES.start(replace(network, settings=CheckSettings(max_length_km=1))).result()
    assert outcome.products == {}
    (notice,) = outcome.left_out
    assert (notice.code, notice.subject) == ("no-neighbour", "S001, S002, S003, S004")


def test_a_move_shows_against_earlier_days(sound):
    table = sound.products["baselines"]
    later = table.copy(deep=True)
    sign = (table["station_b"] == "S002").astype(int) - (table["station_a"] == "S002").astype(int)
    later["vector_enu_m"].values[:, 1] += 0.08 * sign.values
    rows = list(daily_rows([("1", table), ("2", table), ("3", table), ("4", later)]))
    assert {(row["day"], name) for row in rows for name in row["moved"]} == {("4", "S002")}


def test_the_spanning_set_is_the_shortest_and_takes_zero_baselines():
    along_m = {"A": 0, "B": 0, "C": 5e3, "D": 7e3, "FAR1": 900e3, "FAR2": 901e3}
    pairs = shortest_baselines({name: [x, 0, 0] for name, x in along_m.items()}, 100)
    assert pairs[:3] == [("A", "B"), ("FAR1", "FAR2"), ("C", "D")]
    assert pairs[3:] in ([("A", "C")], [("B", "C")])


@pytest.mark.parametrize(
    ("east_m", "named"),
    [
        ([0.1, -0.1, 0.0], {"B"}),
        ([0.0, 0.0, 0.1], {"D"}),
        ([-0.1, 0.0, 0.2], {"A", "D"}),
        ([0.015, 0.015, 0.015], set()),
        ([0.1], {"A", "B"}),
    ],
)
def test_who_moved_along_a_chain(east_m, named):
    tree = [
        Misfit(a, b, np.array([east, 0, 0]), 0.02, 0.05)
        for a, b, east in zip("ABC", "BCD", east_m, strict=False)
    ]
    assert set(moved_stations(tree)) == named


def test_who_disagrees_along_a_chain():
    chain = [("A", "B"), ("B", "C"), ("C", "D")]
    assert disagreeing_stations(dict(zip(chain, [False, False, True], strict=True))) == ["B"]
    assert disagreeing_stations(dict(zip(chain, [False, True, True], strict=True))) == ["A"]
    assert disagreeing_stations({("A", "B"): False}) == ["A", "B"]
