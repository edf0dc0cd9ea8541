"""``free-range`` and ``single-difference``, from station-days to products."""

import numpy as np
import pytest

from gnsscore.phase.lanes import fraction
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.signals import frequency_hz
from gnsscore.simulate.catalogue import white_noise
from gnsscore.simulate.scenario import NO_FAULTS, Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import simulated, wrong_integers
from tests.support.real_networks import DUTCH
from tests.support.wen import loops_differ, real_inputs

METHODS = ["free-range", "single-difference"]
LOCAL = Scenario(stations=5, region="local", systems="E", frequencies=3, mixed_receivers=False)


def solve(inputs, method):
    return solve_phase(*inputs, PhaseSettings(method=method))


def fix_rate(solution, lane):
    return solution.biases.attrs["statistics"][lane]["fix_rate"]


def spread(cycles):
    """RMS modulo whole cycles and one common offset."""
    offset = np.angle(np.exp(2j * np.pi * cycles).mean()) / (2 * np.pi)
    return np.sqrt(np.mean(fraction(cycles - offset) ** 2))


def osb_error_cycles(solution, sim, signal):
    def satellites(table):
        rows = table.to_dataframe().query(
            "station == '' and obs1 == @signal", local_dict={"signal": signal}
        )
        return rows.set_index("sv")["value_ns"]

    error_ns = (satellites(solution.biases) - satellites(sim.biases(sim.days[0]))).dropna()
    assert error_ns.size >= 6
    return error_ns.to_numpy() * 1e-9 * frequency_hz("E", signal[1])


def test_free_range_fixes_all_three_lanes_on_clean_high_rate_data():
    faults = NO_FAULTS.model_copy(update={"clock_jumps": True})
    quiet = {"noise": white_noise(0.01, 0.001), "faults": faults}
    sim = Simulation(LOCAL.changed(duration_s=2500, interval_s=2, elevation_mask_deg=15, **quiet))
    made = simulated(sim, interval_s=2)
    solution = solve(made.inputs, "free-range")
    for lane in ("extra_wide_lane", "wide_lane", "narrow_lane"):
        assert fix_rate(solution, lane) > 0.9
        assert not wrong_integers(solution, made.truths, lane).any()
    for signal in ("L1C", "L5Q", "L7Q"):
        assert spread(osb_error_cycles(solution, sim, signal)) < 0.04


def test_free_range_declines_on_high_rate_data_whose_multipath_stands_still():
    """Nothing in such a short series shows the multipath, and the formal σ would allow fixing."""
    noise = white_noise(0.01, 0.001).model_copy(
        update={"code_multipath_m": 0.03, "repeating_share": 0, "multipath_time_s": 1e6}
    )
    sim = Simulation(LOCAL.changed(duration_s=2500, interval_s=2, noise=noise, faults=NO_FAULTS))
    solution = solve(simulated(sim, interval_s=2).inputs, "free-range")
    assert fix_rate(solution, "wide_lane") > 0.9
    assert solution.ambiguities["narrow_lane"].isnull().all()


def test_single_differences_give_the_true_biases_and_integers():
    sim = Simulation(LOCAL.changed(interval_s=60))
    made = simulated(sim, interval_s=60)
    solution = solve(made.inputs, "single-difference")
    assert fix_rate(solution, "narrow_lane") > 0.85
    for lane in ("wide_lane", "narrow_lane"):
        assert not wrong_integers(solution, made.truths, lane).any()
    first, second = (osb_error_cycles(solution, sim, signal) for signal in ("L1C", "L5Q"))
    assert spread(first - second) < 0.02
    assert spread(first) < 0.08


@pytest.mark.parametrize("method", METHODS)
def test_one_station_for_an_hour_gets_no_narrow_lane(method):
    sim = Simulation(LOCAL.changed(stations=1, duration_s=3600))
    solution = solve(simulated(sim).inputs, method)
    assert solution.lanes["wide_lane_cycles"].notnull().all()
    assert solution.lanes["narrow_lane_cycles"].isnull().all()


@pytest.fixture(scope="module")
def dutch(data):
    return {method: solve(real_inputs(*DUTCH), method) for method in ("network", *METHODS)}


@pytest.mark.parametrize("method", METHODS)
def test_real_wide_lanes_agree_with_the_default_method(dutch, method):
    assert fix_rate(dutch[method], "wide_lane") > 0.95
    ours, default = (dutch[name].lanes["wide_lane_cycles"].values for name in (method, "network"))
    assert spread(ours - default) < 0.025


def test_free_range_leaves_real_narrow_lanes_float_and_says_why(dutch):
    solution = dutch["free-range"]
    assert solution.ambiguities["narrow_lane"].isnull().all()
    assert solution.biases.attrs["statistics"]["narrow_lane"]["residual_rms_cycles"] > 0.25
    assert solution.biases.attrs["wide_lane_only"] == solution.lanes["sv"].values.tolist()
    assert any("multipath" in reason for reason in solution.biases.attrs["left_out"])


def test_real_narrow_lanes_of_single_differences_are_those_of_the_default_method(dutch):
    differ = loops_differ(dutch["single-difference"], dutch["network"], "narrow_lane")
    assert differ.size > 200
    assert not differ.any()
