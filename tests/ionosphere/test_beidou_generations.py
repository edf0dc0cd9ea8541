from dataclasses import replace
from datetime import date

import pytest

from gnsscore.beidou import beidou3_at_stations, beidou3_in_biases, beidou3_satellites
from gnsscore.ionosphere.network import gather
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from gnsscore.spacecraft import Conventions, Spacecraft
from tests.support.simulated_biases import SimulatedNetwork, rows
from tests.support.spoiled_delays import without_arcs

OLD, NEW, EITHER = ["C2I", "C6I", "C7I"], ["C2I", "C6I", "C5P"], ["C2I", "C6I"]
BEFORE, AFTER = date(2025, 1, 1), date(2026, 6, 1)


@pytest.mark.parametrize(
    ("receivers", "day", "expected"),
    [
        ([{"C11": NEW}], BEFORE, {"C11"}),
        ([{"C11": ["C2I", "C7D"]}], BEFORE, {"C11"}),
        ([{"C11": OLD}], AFTER, set()),
        ([{"C11": EITHER}, {"C11": NEW}], BEFORE, {"C11"}),
        ([{"C11": OLD}, {"C11": OLD}, {"C11": NEW}], BEFORE, set()),
        ([{"C09": OLD, "C11": EITHER}], BEFORE, {"C11"}),
        ([{"C11": EITHER, "C21": EITHER, "G05": ["C5X"]}], BEFORE, {"C21"}),
        ([{"C11": EITHER}], AFTER, {"C11"}),
        ([{"C21": OLD, "C11": ["C1I", "C6I", "C7I"]}], BEFORE, {"C21"}),
    ],
)
def test_signals_decide_and_then_the_date(receivers, day, expected):
    assert beidou3_satellites(receivers, day) == expected


def test_the_record_of_the_spacecraft_goes_before_the_number_but_not_before_new_signals():
    tracked = {"C11": EITHER, "C12": OLD, "C13": NEW, "C30": EITHER}
    recorded = {"C11": 3, "C12": 3, "C13": 2, "C30": 2}
    assert beidou3_satellites([tracked], BEFORE, recorded) == {"C11", "C12", "C13"}


def test_the_record_reaches_the_code_biases_through_the_station_day():
    simulation = Simulation(Scenario(stations=1, systems="C", interval_s=300, duration_s=21_600))
    day = simulation.days[0]
    products, obs = simulation.products(day), simulation.observations("S001", day)
    plain = preprocess_station(obs, products, day, PreprocessSettings(interval_s=300))
    sv = max(beidou3_at_stations([plain]))
    record = Conventions(spacecraft={sv: Spacecraft("C099", "BDS-2M", "a table")})
    products = replace(products, conventions=record)
    told = preprocess_station(obs, products, day, PreprocessSettings(interval_s=300))
    assert gather([told], IonosphereSettings()).beidou3 == beidou3_at_stations([plain]) - {sv}


def test_beidou3_on_low_numbers_shares_the_receivers_one_bias():
    """The second station tracks only what both generations send, and learns from the first."""
    scenario = Scenario(stations=2, systems="C", frequencies=3, interval_s=300, duration_s=21_600)
    network = SimulatedNetwork(scenario, interval_s=300)
    first, second = (without_arcs(s, s["sv"].values < "C19") for s in network.station_days)
    first["code_signal"].values[:, 2] = "C5P"
    seen = sorted(set(first["sv"].values) & set(second["sv"].values))
    low = dict(zip(seen, ["C11", "C12", "C13", "C14"], strict=False))
    renumbered = [
        s.assign(sv=s["sv"].copy(data=[low.get(sv, sv) for sv in s["sv"].values]))
        for s in (first, second)
    ]
    biases, expected = (network.solve(each).biases for each in (renumbered, [first, second]))
    assert beidou3_in_biases(biases) >= set(low.values())
    for station in ("S001", "S002"):
        (found,), (right,) = (
            rows(table, station=station, obs1="C2I", obs2="C6I") for table in (biases, expected)
        )
        assert found["sv"] == "C"
        assert found["value_ns"] == pytest.approx(right["value_ns"], abs=1e-4)
        assert found["sigma_ns"] == pytest.approx(right["sigma_ns"], abs=1e-4)
