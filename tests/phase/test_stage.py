"""The stage of the daily flow, without a cluster."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import xarray as xr

from gnsscore.ephemeris.settings import EphemerisSettings
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from tasks.ephemeris import EPHEMERIS
from tasks.phase import PHASE
from tasks.stage import Finished, InMemory, Job, StoredStation
from tests.support.phase_faults import with_values


def outcome(small, settings, stage=PHASE, station_days=None):
    stations = {
        day.attrs["station"]: StoredStation(
            InMemory(day), day.attrs["position_ecef_m"], day.attrs["quality"]
        )
        for day in station_days or small.station_days
    }
    results = {"dcb": InMemory(small.code_biases)}
    job = Job(date(2024, 3, 1), settings, stations, Finished(small.products), results)
    return stage.start(job).result()


def test_the_jobs_give_what_one_process_gives(small):
    settings = PhaseSettings(core_stations=3)
    found, expected = outcome(small, settings), solve_phase(*small.inputs, settings)
    assert found.products.keys() == {
        "phase",
        "lanes",
        "ambiguities",
        "clocks",
        "stations",
        "events",
    }
    xr.testing.assert_identical(found.products["phase"], expected.biases)
    assert found.products["stations"]["core"].values.tolist() == [True, True, True, False]
    assert found.summary["narrow_lane_fix_rate"] >= 0.9


def test_a_day_without_usable_arcs_says_so_and_does_not_fail(small):
    found = outcome(small, PhaseSettings(systems="E", core_stations=3))
    assert found.products == {}
    assert found.left_out == ["phase biases: no arc of the systems E has an orbit and code OSBs"]


def test_another_station_takes_the_place_of_a_wrong_one_in_the_core(small):
    settings = PhaseSettings(core_stations=3)
    days = small.station_days
    name = outcome(small, settings).products["stations"]["station"].values[0]
    healthy = [day for day in days if day.attrs["station"] != name]
    wrong = with_values(next(d for d in days if d.attrs["station"] == name), "phase_m", np.negative)
    found = outcome(small, settings, station_days=[wrong, *healthy])
    expected = outcome(small, settings, station_days=healthy)
    for product, dataset in expected.products.items():
        xr.testing.assert_equal(found.products[product], dataset)
    (excluded,) = (notice for notice in found.left_out if notice not in expected.left_out)
    assert (excluded.code, excluded.subject) == ("station-excluded", name)


@pytest.mark.parametrize(
    ("stage", "settings"), [(PHASE, PhaseSettings()), (EPHEMERIS, EphemerisSettings())]
)
def test_a_day_of_wrong_stations_has_no_product_and_names_them(small, stage, settings):
    small = small._replace(products=replace(small.products, broadcast=small.products.orbits))
    days = [with_values(day, "phase_m", np.negative) for day in small.station_days]
    found = outcome(small, settings, stage, days)
    assert found.products == {}
    assert found.left_out[0].text == "every station was found to be wrong"
    assert [notice.subject for notice in found.left_out[1:]] == ["S001", "S002", "S003", "S004"]
