"""The stage of the daily flow, without a cluster."""

from datetime import date
from typing import NamedTuple

import xarray as xr

from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from tasks.phase import PHASE
from tasks.stage import Finished, Job, StoredStation


class InMemory(NamedTuple):
    dataset: xr.Dataset

    def read(self, variables=None):
        return self.dataset if variables is None else self.dataset[list(variables)]


def outcome(small, settings):
    stations = {
        day.attrs["station"]: StoredStation(
            InMemory(day), day.attrs["position_ecef_m"], day.attrs["quality"]
        )
        for day in small.station_days
    }
    results = {"dcb": InMemory(small.code_biases)}
    job = Job(date(2024, 3, 1), settings, stations, Finished(small.products), results)
    return PHASE.start(job).result()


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
