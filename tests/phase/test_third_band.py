"""A known wander of GPS L5, put into a simulated network and looked for in the products."""

from dataclasses import replace

import numpy as np
import pytest

from gnsscore.constants import M_PER_NS
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.phase.validate import leave_one_out
from gnsscore.simulate.scenario import NO_FAULTS, Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import (
    Broadcast,
    exported_osbs,
    l5_less_l2_m,
    scatter_m,
    simulated,
    wrong_integers,
)

SIM = Simulation(
    Scenario(stations=4, region="local", frequencies=3, interval_s=120, faults=NO_FAULTS)
)
DAY = SIM.days[0]
L5_M = 0.254828


def wander_m(sv, time):
    """As large as on a Block IIF satellite in eclipse, and with another mean in each pass."""
    turns = seconds_since(time, day_start(DAY)) / 86_400 + [int(name[1:]) / 7 for name in sv]
    return 0.05 * np.sin(2 * np.pi * turns) + 0.05 * np.sin(4 * np.pi * turns)


def wandering(station_day):
    day = station_day.copy(deep=True)
    sv, time = day["sv"].values[day["arc_index"].values], day["time"].values[day["epoch"].values]
    day["phase_m"].values[:, 2] += wander_m(sv, time) * (sv.astype("U1") == "G")
    return day


@pytest.fixture(scope="module")
def inputs():
    """The orbits count as broadcast ones, since the third band needs no better."""
    made = simulated(SIM, interval_s=120)
    orbits = Broadcast(made.products.orbits.tracks, made.products.orbits.sources)
    return made._replace(
        station_days=[wandering(day) for day in made.station_days],
        products=replace(made.products, orbits=orbits),
        code_biases=made.code_biases.isel(bias=made.code_biases["obs1"].str.startswith("C")),
    )


def solved(inputs, station_days):
    return solve_phase(station_days, inputs.products, inputs.code_biases, PhaseSettings())


@pytest.fixture(scope="module")
def solution(inputs):
    return solved(inputs, inputs.station_days[:-1])


@pytest.fixture(scope="module")
def osbs(inputs, solution):
    return exported_osbs(DAY, inputs.code_biases, solution)


def test_the_exported_rows_follow_the_wander_also_from_pass_to_pass(osbs):
    rows = osbs.to_dataframe().query("station == '' and obs1 == 'L5Q' and sv.str[0] == 'G'")
    assert set((rows.end - rows.start).dt.seconds) == {900}
    true_m = wander_m(rows.sv, rows.start.to_numpy() + np.timedelta64(450, "s"))
    error_m = rows.value_ns * M_PER_NS - true_m
    error_m -= error_m.groupby(rows.sv).transform("median")
    assert np.std(true_m) > 0.04
    assert np.quantile(np.abs(error_m), 0.9) < 0.01


def test_only_gps_l5_varies_and_only_while_it_is_seen(inputs, solution, osbs):
    counts = osbs.to_dataframe().query("station == ''").groupby(["sv", "obs1"]).size()
    assert {(sv[0], signal) for sv, signal in counts.index[counts > 1]} == {
        ("G", signal) for signal in ("L5I", "L5Q", "L5X")
    }
    assert counts.max() < 60
    assert not solution.biases.to_dataframe().duplicated(["station", "sv", "obs1"]).any()


def test_an_outside_station_loses_the_wander(inputs, solution, osbs):
    daily = solution._replace(lanes=solution.lanes.drop_dims("interval"))
    user = inputs.station_days[-1]
    before, after = (
        l5_less_l2_m(user, table) for table in (exported_osbs(DAY, inputs.code_biases, daily), osbs)
    )
    assert len(after) > 0.98 * len(before)
    assert scatter_m(before) > 0.02
    assert scatter_m(after) < 0.01


def test_the_extra_wide_lanes_are_not_disturbed(inputs, solution):
    assert not wrong_integers(solution, inputs.truths, "extra_wide_lane").any()
    assert solution.attributes["statistics"]["extra_wide_lane"]["residual_rms_cycles"] < 0.03


def test_stations_outside_the_core_apply_the_series(inputs):
    settings = PhaseSettings(core_stations=2, systems="G")
    arcs = solve_phase(*inputs.inputs, settings).ambiguities.to_dataframe()
    residuals = arcs.groupby("station").extra_wide_lane_residual_cycles.std()
    assert residuals.count() == 4
    assert residuals.max() < 0.05


def test_validate_scores_l5(inputs, osbs):
    station_days, station = inputs.station_days, SIM.stations[-1]
    settings = IonosphereSettings(), PhaseSettings(systems="G")
    scores = leave_one_out(station_days, station, inputs.products, *settings)
    from_file_m = scatter_m(l5_less_l2_m(station_days[-1], osbs))
    assert scores["l5_rms_m"] == pytest.approx(from_file_m, rel=0.1)


def test_an_unseen_slip_at_one_station_stays_out_of_the_series(inputs, solution):
    day = inputs.station_days[0].copy(deep=True)
    arc = day["arc_index"].values
    of_l5 = (day["sv"].values.astype("U1")[arc] == "G") & (day["third_arc"].values >= 0)
    rows = np.flatnonzero(arc == np.argmax(np.bincount(arc, of_l5)))
    day["phase_m"].values[rows[-rows.size // 3 :], 2] += L5_M / 2
    lanes = solved(inputs, [day, *inputs.station_days[1:-1]]).lanes
    name, sv = "extra_wide_lane_series_cycles", day["sv"].values[arc[rows[0]]]
    change = (lanes[name] - solution.lanes[name]).sel(sv=sv)
    # A plain mean of the three stations would step by 0.17 cycle.
    assert abs(change.diff("interval")).max() < 0.04
