"""What pre-processing lets through, and networks and products that are not whole."""

from dataclasses import replace

import numpy as np
import pytest

from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import DataError
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.skip_reasons import core_omissions
from gnsscore.phase.solve import solve_phase
from gnsscore.simulate.scenario import NO_FAULTS, Scenario, Station
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import Broadcast, simulated, wrong_integers

SETTINGS = PhaseSettings()


def solve(small, first=None, products=None, code_biases=None, settings=SETTINGS):
    days = [small.station_days[0] if first is None else first, *small.station_days[1:]]
    biases = small.code_biases if code_biases is None else code_biases
    return solve_phase(days, products or small.products, biases, settings)


def fix_rate(solution, lane="narrow_lane"):
    return solution.biases.attrs["statistics"][lane]["fix_rate"]


def assert_fixed_and_right(solution, truths):
    assert fix_rate(solution) >= 0.9
    assert not wrong_integers(solution, truths, "narrow_lane").any()


def spoilt(station_day, cycles, first_epoch, last_epoch):
    """The phases of the satellite that is highest at ``first_epoch`` are off for a while."""
    day = station_day.copy(deep=True)
    epoch, arc_index = day["epoch"].values, day["arc_index"].values
    arc = arc_index[np.argmax(day["elevation_deg"].values * (epoch == first_epoch))]
    rows = (arc_index == arc) & (first_epoch <= epoch) & (epoch <= last_epoch)
    wavelength_m = SPEED_OF_LIGHT_M_S / day["frequency_hz"].values[arc, :2]
    day["phase_m"].values[rows, :2] += np.array(cycles) * wavelength_m
    return day, day["sv"].values[arc]


def clearest_event(solution):
    return max(solution.events.to_dataframe().itertuples(), key=lambda event: abs(event.w))


def test_clean_data_raise_no_alarm(small, small_solution):
    assert small_solution.events.sizes["event"] <= 1
    assert 0.02 < np.nanmedian(small_solution.ambiguities["slip_mdb_m"]) < 0.15
    assert_fixed_and_right(small_solution, small.truths)


@pytest.mark.parametrize(("cycles", "size_m"), [((1, 1), 0.107), ((9, 7), 1.718)])
def test_a_slip_is_named_and_both_sides_are_fixed(small, cycles, size_m):
    day, sv = spoilt(small.station_days[0], cycles, 304, 2880)
    solution = solve(small, day)
    slip = clearest_event(solution)
    assert (slip.kind, slip.station, slip.sv) == ("slip", "S001", sv)
    assert slip.epoch == day["time"].values[310]
    assert slip.size_m == pytest.approx(size_m, abs=0.03)
    assert slip.mdb_m < 0.107
    pieces = solution.ambiguities.to_dataframe().query(f"station == 'S001' and sv == '{sv}'")
    steps = pieces[["narrow_lane", "wide_lane"]].diff().iloc[1]
    assert steps.tolist() == [cycles[0], cycles[0] - cycles[1]]


def test_an_outlier_is_named_and_leaves_its_arc_whole(small, small_solution):
    day, sv = spoilt(small.station_days[0], (3, 3), 300, 300)
    solution = solve(small, day)
    event = clearest_event(solution)
    assert (event.kind, event.station, event.sv) == ("outlier", "S001", sv)
    assert solution.ambiguities.sizes == small_solution.ambiguities.sizes
    change_s = solution.clocks["clock_s"] - small_solution.clocks["clock_s"]
    assert np.abs(change_s).max() * SPEED_OF_LIGHT_M_S < 0.02


def test_an_arc_off_by_half_a_cycle_stays_float(small):
    day, sv = spoilt(small.station_days[0], (0.5, 0.5), 0, 2880)
    solution = solve(small, day)
    arc = solution.ambiguities.to_dataframe().query(f"station == 'S001' and sv == '{sv}'").iloc[0]
    assert np.isfinite(arc["wide_lane"])
    assert np.isnan(arc["narrow_lane"])
    assert_fixed_and_right(solution, small.truths)


def test_a_flagged_half_cycle_is_not_fixed(small):
    day = small.station_days[0].copy(deep=True)
    day["half_cycle"].values[1:] = True
    arcs = solve(small, day).ambiguities.to_dataframe()
    assert arcs.query("station == 'S001'")[["wide_lane", "narrow_lane"]][1:].isna().all(axis=None)
    assert arcs.query("station == 'S002'")["narrow_lane"].notna().mean() > 0.8


def test_a_receiver_that_restarts_with_new_biases(small):
    day = small.station_days[0].isel(sample=small.station_days[0]["epoch"].values // 40 != 7)
    later = day["epoch"].values > 300
    kept, arc = np.unique(2 * day["arc_index"].values + later, return_inverse=True)
    day = day.isel(arc=kept // 2).copy(deep=True).assign(arc_index=("sample", arc))
    day["phase_m"].values[later, :2] += (0.08, -0.01)
    solution = solve(small, day)
    assert_fixed_and_right(solution, small.truths)
    assert fix_rate(solution, "wide_lane") >= 0.95


def test_a_network_in_two_parts_that_share_no_sky():
    places = [(50, 10), (51, 11), (50, 12), (-50, -170), (-51, -169), (-50, -168)]
    stations = [Station(name=f"S00{n}", lat_deg=a, lon_deg=b) for n, (a, b) in enumerate(places)]
    scenario = Scenario(stations=tuple(stations), systems="G", duration_s=14_400, faults=NO_FAULTS)
    apart = simulated(Simulation(scenario))
    assert_fixed_and_right(solve(apart), apart.truths)


@pytest.mark.parametrize("fault", ["none at all", "one jumps 5 m", "one is 1 km off"])
def test_the_orbit_products_clocks_are_not_relied_on(small, small_solution, fault):
    sv = small_solution.clocks["clock_s"].count("time").idxmax().item()
    tracks = dict(small.products.orbits.tracks)
    if fault == "none at all":
        tracks = {n: replace(t, clock_s=t.clock_s * np.nan) for n, t in tracks.items()}
    else:
        error_m = 5.0 * (tracks[sv].clock_node_s > 9000) if "jumps" in fault else 1000.0
        tracks[sv] = replace(tracks[sv], clock_s=tracks[sv].clock_s + error_m / SPEED_OF_LIGHT_M_S)
    orbits = replace(small.products.orbits, tracks=tracks)
    solution = solve(small, products=replace(small.products, orbits=orbits))
    assert_fixed_and_right(solution, small.truths)


def test_a_wrong_sinex_position_does_not_move_the_frame(small, small_solution):
    day = small.station_days[0].copy()
    day.attrs["position_ecef_m"] = np.add(day.attrs["position_ecef_m"], (20, -5, 8)).tolist()
    shift_m = solve(small, day).stations["position_m"] - small_solution.stations["position_m"]
    assert np.abs(shift_m).max() < 0.015


def test_broadcast_orbits_give_wide_lanes_and_say_so(small, small_solution):
    orbits = Broadcast(small.products.orbits.tracks, small.products.orbits.sources)
    products = replace(small.products, orbits=orbits)
    solution = solve(small, products=products, settings=PhaseSettings(core_stations=3))
    attrs = solution.biases.attrs
    assert solution.clocks is None
    assert attrs["left_out"] == ["narrow lanes and clocks of GPS: they need precise (SP3) orbits"]
    assert attrs["wide_lane_only"] == solution.lanes["sv"].values.tolist()
    assert "narrow_lane" not in attrs["statistics"]
    assert fix_rate(solution, "wide_lane") >= 0.95
    assert solution.stations["position_m"].isnull().all()


def test_one_station_gives_wide_lanes_and_says_so(small):
    solution = solve_phase(small.station_days[:1], small.products, small.code_biases, SETTINGS)
    assert solution.clocks is None
    assert solution.lanes["wide_lane_cycles"].notnull().all()
    assert "two stations or more" in solution.biases.attrs["left_out"][0]


def test_a_satellite_without_code_biases_is_left_out_by_name(small, small_solution):
    sv = small_solution.lanes["sv"].values[0]
    table = small.code_biases.isel(bias=small.code_biases["sv"].values != sv)
    solution = solve(small, code_biases=table)
    assert sv not in solution.biases["sv"].values
    assert f"phase biases of {sv}: no code OSBs" in solution.biases.attrs["left_out"]


def test_each_satellite_without_phase_biases_has_its_own_cause(small, small_solution):
    first, *others = small_solution.lanes["sv"].values
    observed = {first, *others, "C03", "G99"}
    lanes = small_solution.lanes.sel(sv=others)
    assert list(core_omissions(observed, lanes, small.code_biases, "GEC", {"C03"})) == [
        "phase biases of C03: geostationary",
        f"phase biases of {first}: no usable arc at a core station",
        "phase biases of G99: no code OSBs",
    ]


def test_no_usable_arc_is_an_error(small):
    with pytest.raises(DataError, match="no arc of the systems E"):
        solve(small, settings=PhaseSettings(systems="E"))


def test_stations_that_never_observe_together_give_wide_lanes(small):
    days = []
    for day, later in zip(small.station_days, (False, True), strict=False):
        half = day.isel(sample=(day["epoch"].values > 300) == later)
        kept, arc = np.unique(half["arc_index"].values, return_inverse=True)
        days.append(half.isel(arc=kept).assign(arc_index=("sample", arc)))
    solution = solve_phase(days, small.products, small.code_biases, SETTINGS)
    assert solution.clocks is None
    assert "too few stations see these satellites together" in solution.biases.attrs["left_out"][0]


def test_no_wide_lane_to_build_on(small):
    days = [day.assign(half_cycle=day["half_cycle"] | True) for day in small.station_days]
    with pytest.raises(DataError, match="no arc"):
        solve_phase(days, small.products, small.code_biases, SETTINGS)
