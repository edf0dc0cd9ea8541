"""The products of a simulated network with multipath and slips, held against the truth."""

import json

import numpy as np
import pytest
import xarray as xr

from gnsscore.arrays import rms
from gnsscore.constants import M_PER_NS, SPEED_OF_LIGHT_M_S
from gnsscore.export.files import export_day
from gnsscore.formats.clock import read_clock
from gnsscore.geometry.observation_model import model_station_day
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.phase.choice import Candidate, choose_core
from gnsscore.phase.lanes import fraction
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import exported_osbs, simulated, wrong_integers

SIM = Simulation(
    Scenario(stations=8, region="local", frequencies=3, duration_s=36_000, interval_s=60)
)
DAY = SIM.days[0]


@pytest.fixture(scope="module")
def inputs():
    """The code biases are estimated, and the last station is an outside user."""
    made = simulated(SIM, interval_s=60)
    table = solve_ionosphere(made.station_days[:-1], IonosphereSettings(), with_maps=False).biases
    return made._replace(code_biases=table)


@pytest.fixture(scope="module")
def solution(inputs):
    settings = PhaseSettings(core_stations=5)
    return solve_phase(inputs.station_days[:-1], inputs.products, inputs.code_biases, settings)


@pytest.mark.parametrize("lane", ["extra_wide_lane", "wide_lane", "narrow_lane"])
def test_integers_of_the_core_and_the_others_are_right_together(inputs, solution, lane):
    wrong = wrong_integers(solution, inputs.truths, lane)
    assert solution.stations["core"].values.tolist() == [True] * 5 + [False] * 2
    assert solution.biases.attrs["statistics"][lane]["fix_rate"] >= 0.95
    assert wrong.size > 200
    assert not wrong.any()


def test_the_check_of_the_integers_notices_a_wrong_one(inputs, solution):
    arcs = solution.ambiguities.copy(deep=True)
    longest = int(np.argmax((arcs["end"] - arcs["start"]).values))
    arcs["narrow_lane"].values[longest] += 1
    wrong = wrong_integers(solution._replace(ambiguities=arcs), inputs.truths, "narrow_lane")
    assert wrong.index[wrong].tolist() == [longest]


def test_positions_are_true_to_a_centimetre_or_two(solution):
    true_m = [SIM.position_m(name) for name in solution.stations["station"].values]
    assert np.abs(solution.stations["position_m"].values - true_m).max() < 0.02


def test_clocks_follow_the_true_ones(solution):
    clocks = solution.clocks
    true_s = np.column_stack(
        [SIM.orbits.state(sv, clocks["time"].values)[2] for sv in clocks["sv"].values]
    )
    error_ns = (clocks["clock_s"] - true_s) * 1e9
    error_ns -= error_ns.mean("time")
    assert error_ns.std() < 0.2
    assert (error_ns - error_ns.mean("sv")).diff("time").std() < 0.04


def test_an_outside_user_gets_integers_from_the_exported_files(inputs, solution):
    """No estimation: files, raw observations, the true position and troposphere, and means."""
    osbs = exported_osbs(DAY, inputs.code_biases, solution).to_dataframe().query("station == ''")
    osb_m = osbs.groupby(["sv", "obs1"])["value_ns"].mean() * M_PER_NS
    ((_, content),) = export_day("clock", DAY, solution._asdict())
    user = inputs.station_days[-1]
    arc, time = user["arc_index"].values, user["time"].values[user["epoch"].values]
    sv = user["sv"].values[arc]

    def corrected_m(kind):
        keys = zip(np.repeat(user["sv"].values, 3), user[f"{kind}_signal"].values.flat, strict=True)
        bias_m = np.reshape([osb_m.get(key, np.nan) for key in keys], (-1, 3))
        return (user[f"{kind}_m"].values - bias_m[arc] - getattr(model, f"{kind}_m")).T

    model = model_station_day(user, inputs.products.orbits)
    code, phase, hz = corrected_m("code"), corrected_m("phase"), user["frequency_hz"].values[arc].T
    clocks = read_clock(content)["clock_s"].reindex(time=np.unique(time), sv=np.unique(sv))
    clock_s = clocks.sel(time=xr.DataArray(time), sv=xr.DataArray(sv)).values
    zenith_m = SIM.observe(user.attrs["station"], DAY)[1]["zenith_wet_m"]
    wet_m = zenith_m.sel(time=time, method="nearest").values * model.wet_mapping

    def lane(a, b):
        narrow_m = (hz[a] * code[a] + hz[b] * code[b]) / (hz[a] + hz[b])
        return (
            hz[a] * phase[a] - hz[b] * phase[b] - (hz[a] - hz[b]) * narrow_m
        ) / SPEED_OF_LIGHT_M_S

    free_m = (hz[0] ** 2 * phase[0] - hz[1] ** 2 * phase[1]) / (hz[0] ** 2 - hz[1] ** 2)
    free_m += SPEED_OF_LIGHT_M_S * clock_s - wet_m
    for system in "GE":
        table = np.full((3, user.sizes["time"], user.sizes["arc"]), np.nan)
        rows = (sv.astype("U1") == system) & (model.elevation_deg > 15)
        cycles = [lane(1, 2), lane(0, 1), free_m * (hz[0] + hz[1]) / SPEED_OF_LIGHT_M_S]
        table[:, user["epoch"].values[rows], arc[rows]] = np.array(cycles)[:, rows]
        # Every pair of arcs that share two hours.
        between = xr.DataArray(table[..., None] - table[..., None, :], dims=list("ltab"))
        means = between.mean("t").where(between.count("t") >= 120).values
        extra, wide, free = means[:, *np.triu_indices(user.sizes["arc"], 1)]
        f1, f2 = hz[:2, rows][:, 0]
        # One receiver's multipath is in these floats. Without biases their RMS would be 0.29.
        assert np.isfinite(wide).sum() > 20
        assert rms(fraction(extra)) < 0.05
        assert rms(fraction(wide)) < 0.17
        narrow = free - np.rint(wide) * f2 / (f1 - f2)
        assert np.mean(np.abs(fraction(narrow[np.isfinite(narrow)])) < 0.15) >= 0.9


def test_wide_lane_biases_are_true_within_their_sigmas(inputs):
    truth = SIM.biases(DAY)
    solution = solve_phase(
        inputs.station_days[:4], inputs.products, truth, PhaseSettings(systems="G")
    )
    true_ns = (
        truth.to_dataframe()
        .query("kind == 'OSB' and station == ''")
        .set_index(["obs1", "sv"])["value_ns"]
    )
    true_cycles = true_ns["L1C"] * 1.57542 - true_ns["L2W"] * 1.22760
    lanes = solution.lanes
    error = lanes["wide_lane_cycles"].values - true_cycles[lanes["sv"].values].to_numpy()
    error = fraction(error - np.angle(np.exp(2j * np.pi * error).sum()) / (2 * np.pi))
    assert np.std(error) < 0.06
    assert 0.3 < np.std(error / lanes["wide_lane_sigma_cycles"].values) < 1.6
    drift = lanes["wide_lane_series_cycles"] - lanes["wide_lane_cycles"]
    assert np.abs(drift).median() < 0.1


def test_the_table_is_plain_and_holds_receivers(solution):
    table = solution.biases
    assert json.loads(json.dumps(table.attrs, allow_nan=False)) == table.attrs
    assert table.attrs["clock_bands"] == {"E": "15", "G": "12"}
    assert set(table["station"].values) == {"", *SIM.stations[:-1]}
    assert not table.to_dataframe().duplicated(["station", "sv", "obs1"]).any()
    assert (table["sigma_ns"] > 0).all()


def test_the_core_is_spread_and_complete():
    candidates = {f"A{n:02d}": Candidate((n * 1e3, 0, 0), 1000) for n in range(20)}
    candidates |= {"FAR1": Candidate((1e6, 0, 0), 1000), "FAR2": Candidate((0, 1e6, 0), 900)}
    candidates |= {"POOR": Candidate((0, 0, 2e6), 100)}
    assert choose_core(candidates, 4) == ["A00", "A19", "FAR1", "FAR2"]
    assert choose_core(candidates, 30) == sorted(candidates)
