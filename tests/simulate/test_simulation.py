"""The observations obey the stated truth, and the flaws have the stated size."""

from datetime import date

import numpy as np
import pytest
import xarray as xr
from pydantic import ValidationError

from gnsscore.constants import L1_M_PER_TECU, M_PER_NS, SPEED_OF_LIGHT_M_S
from gnsscore.errors import UsageError
from gnsscore.geometry.frames import look_angles_deg
from gnsscore.geometry.shell import mapping_factor, pierce_points_deg
from gnsscore.signals import frequency_hz, ionosphere_factor
from gnsscore.simulate.catalogue import SCENARIOS, white_noise
from gnsscore.simulate.scenario import (
    NO_FAULTS,
    NO_NOISE,
    Faults,
    Ionosphere,
    Noise,
    ReceiverChange,
    SatelliteSwap,
    Scenario,
)
from gnsscore.simulate.simulation import Simulation

DAY, NEXT_DAY = date(2024, 3, 1), date(2024, 3, 2)
CLEAN = Scenario(stations=4, systems="G", interval_s=120, noise=NO_NOISE, faults=NO_FAULTS)


def biases_ns(sim, day):
    table = sim.biases(day)
    columns = (table[name].values for name in ("station", "sv", "obs1", "obs2"))
    return dict(zip(zip(*columns, strict=True), table["value_ns"].values, strict=True))


def errors(scenario, signal="C1C", station="S001", day=DAY):
    """What the scenario's noise adds to a signal, and the elevations."""
    obs, truth = Simulation(scenario).observe(station, day)
    clean = Simulation(scenario.changed(noise=NO_NOISE)).observations(station, day)
    return (obs[signal] - clean[signal]).values, truth["elevation_deg"].values


def correlation(first, second):
    both = np.isfinite(first + second)
    return np.corrcoef(first[both], second[both])[0, 1]


@pytest.mark.parametrize("station", ["S002", "S004"])
def test_every_signal_is_range_ionosphere_bias_and_integer(station):
    faults = Faults(slips_per_day=100, outliers_per_day=0, clock_jumps=False)
    sim = Simulation(CLEAN.changed(systems="GRECJ", frequencies=3, interval_s=600, faults=faults))
    (obs, truth), table = sim.observe(station, DAY), biases_ns(sim, DAY)
    assert truth["slip"].any()
    for sv in obs["sv"].values:
        link, true, ranges_m = obs.sel(sv=sv).variables, truth.sel(sv=sv).variables, []
        integers = dict(zip(truth["band"].values, true["ambiguity_cycles"].values.T, strict=True))
        for signal in (s for s in obs if len(s) == 3 and np.isfinite(link[s].values).any()):
            hz = frequency_hz(sv[0], signal[1], sim.orbits.glonass_channels.get(sv, 0))
            receiver_ns = table.get((station, sv, signal, ""), table[station, sv[0], signal, ""])
            delay_m, value = (
                ionosphere_factor(hz) * true["slant_delay_m"].values,
                link[signal].values,
            )
            if signal[0] == "L":
                whole = integers[signal[1]] + true["wind_up_cycles"].values
                value, delay_m = (value - whole) * SPEED_OF_LIGHT_M_S / hz, -delay_m
            ranges_m.append(value - delay_m - M_PER_NS * (table["", sv, signal, ""] + receiver_ns))
        assert len(ranges_m) >= 4
        assert np.nanmax(np.ptp(ranges_m, axis=0)) < 0.0011, sv


def test_a_station_day_does_not_depend_on_the_others():
    small = Simulation(Scenario(stations=2, interval_s=900))
    large = Simulation(small.scenario.changed(stations=300, days=300))
    large.observations("S250", large.days[-1])
    xr.testing.assert_identical(small.observations("S002", DAY), large.observations("S002", DAY))
    other = Simulation(small.scenario.changed(seed=1))
    assert (
        biases_ns(other, DAY)["", "G01", "C1W", "C2W"]
        != biases_ns(small, DAY)["", "G01", "C1W", "C2W"]
    )


def test_receiver_types_differ_in_their_signals():
    sim = Simulation(Scenario(stations=4, duration_s=600))
    alpha, beta, _, gamma = (set(sim.observations(station, DAY)) for station in sim.stations)
    assert {"C1C", "C1W", "C5Q"} <= alpha
    assert alpha - beta == {"C1W"}
    assert {"C1X", "C5X"} <= gamma - alpha


@pytest.mark.parametrize(
    ("kind", "least", "most"), [("smooth", 0, 1e-4), ("structured", 0.01, 0.1)]
)
def test_only_the_smooth_ionosphere_is_a_thin_shell(kind, least, most):
    sim = Simulation(CLEAN.changed(ionosphere=Ionosphere(kind=kind)))
    truth, site = sim.observe("S001", DAY)[1].sel(sv="G05").dropna("time"), sim.network["S001"]
    time = truth["time"].values
    look = look_angles_deg(sim.position_m("S001"), sim.orbits.state("G05", time).position_m)
    vertical = sim.vtec_tecu(time, *pierce_points_deg(site.lat_deg, site.lon_deg, *look, 450.0))
    shell_m = L1_M_PER_TECU * vertical * mapping_factor(look[1], 450.0)
    assert least <= np.sqrt(np.mean((truth["slant_delay_m"].values / shell_m - 1) ** 2)) < most


def test_the_ionosphere_follows_the_sun_and_has_crests():
    sim, afternoon = Simulation(CLEAN), np.datetime64("2024-03-01T14")
    lat_deg = np.arange(-60.0, 61.0)
    day, night = (sim.vtec_tecu(afternoon, lat_deg, lon_deg) for lon_deg in (0.0, 180.0))
    assert (day > 2 * night).all()
    assert min(day[lat_deg < -10].max(), day[lat_deg > 5].max()) > 1.1 * day[lat_deg == -3]


def test_white_noise_has_its_size_and_no_memory():
    error_m, _ = errors(CLEAN.changed(noise=white_noise(0.2, 0.001)))
    assert np.nanstd(error_m) == pytest.approx(0.2, rel=0.04)
    assert abs(correlation(error_m[1:], error_m[:-1])) < 0.04


def test_multipath_lasts_and_grows_towards_the_horizon():
    noise = Noise(code_m=0, code_multipath_m=0.1, multipath_time_s=300, repeating_share=0)
    error_m, elevation_deg = errors(CLEAN.changed(noise=noise))
    assert correlation(error_m[1:], error_m[:-1]) == pytest.approx(np.exp(-120 / 300), abs=0.05)
    assert np.nanstd(error_m[elevation_deg > 60]) == pytest.approx(0.1, rel=0.15)
    assert np.nanstd(error_m[np.abs(elevation_deg - 10) < 3]) == pytest.approx(0.3, rel=0.15)


def test_frozen_multipath_differs_from_satellite_to_satellite():
    noise = Noise(code_m=0, multipath_time_s=1e9, repeating_share=0, by_elevation=False)
    error_m, _ = errors(CLEAN.changed(noise=noise, duration_s=600))
    assert np.nanmax(np.ptp(error_m, axis=0)) < 0.003
    assert np.nanstd(error_m[0]) > 0.05


def test_half_of_the_multipath_returns_after_a_sidereal_day():
    scenario = CLEAN.changed(noise=Noise(code_m=0), interval_s=118)
    today, tomorrow = (errors(scenario, day=day)[0] for day in (DAY, NEXT_DAY))
    assert correlation(today[2:], tomorrow[:-2]) == pytest.approx(0.5, abs=0.08)


def test_faults_are_where_the_truth_says():
    faults = Faults(slips_per_day=60, gaps_per_day=30, outliers_per_day=40, clock_jumps=False)
    obs, truth = Simulation(CLEAN.changed(faults=faults)).observe("S001", DAY)
    clean = Simulation(CLEAN).observations("S001", DAY)
    gross = (abs(obs["C1C"] - clean["C1C"]) > 5) | (abs(obs["C2W"] - clean["C2W"]) > 5)
    assert (gross == truth["outlier"]).all()
    assert 20 < gross.sum() < 60
    assert (clean["C1C"].notnull() & obs["C1C"].isnull()).sum() > 50
    step = abs(truth["ambiguity_cycles"].diff("time")).sum("band", min_count=1)
    assert ((step > 0) == truth["slip"]).where(step.notnull(), True).all()
    assert 0.2 < (obs["L1Clli"] == 1).sum() / truth["slip"].sum() < 0.8


@pytest.mark.parametrize(("station", "in_phase"), [("S002", False), ("S005", True)])
def test_clock_jumps_show_in_the_code_and_not_always_in_the_phase(station, in_phase):
    faults = NO_FAULTS.model_copy(update={"clock_jumps": True})
    obs, truth = Simulation(CLEAN.changed(stations=5, faults=faults)).observe(station, DAY)
    jumps = abs(truth["receiver_clock_m"].diff("time")) > 2e5
    apart_m = (obs["C1C"] - obs["L1C"] * SPEED_OF_LIGHT_M_S / frequency_hz("G", "1")).diff("time")
    assert jumps.sum() >= 3
    assert ((abs(apart_m).median("sv") > 2e5) == (jumps & (not in_phase))).all()


def test_events_step_one_bias_each_from_their_day_on():
    events = (
        ReceiverChange(station="S001", day=NEXT_DAY, step_ns=3),
        SatelliteSwap(sv="G07", day=NEXT_DAY, step_ns=-4),
    )
    sim = Simulation(CLEAN.changed(days=2, events=events, duration_s=600))
    before, after = biases_ns(sim, DAY), biases_ns(sim, NEXT_DAY)
    steps = {key[:2]: after[key] - before[key] for key in before if key[2:] == ("C1W", "C2W")}
    stepped = {key: step for key, step in steps.items() if abs(step) > 1e-9}
    assert stepped == pytest.approx({("S001", "G"): 3, ("", "G07"): -4})
    headers = [sim.observations("S001", day).attrs["setups"][0]["receiver"] for day in sim.days]
    assert headers == ["SIM ALPHA 1", "SIM ALPHA 2"]


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_named_scenario_gives_observations(name):
    scenario = SCENARIOS[name]
    sim = Simulation(scenario.changed(duration_s=5 * scenario.interval_s))
    obs = sim.observations(sim.stations[-1], sim.days[-1])
    assert obs.sizes["time"] == 5
    assert obs.sizes["sv"] >= 6


def test_impossible_scenarios_are_refused():
    with pytest.raises(ValidationError, match="do not suit"):
        CLEAN.changed(bands={"G": "17"})
    with pytest.raises(ValidationError, match="1 to 25999"):
        CLEAN.changed(stations=0)
    with pytest.raises(UsageError, match="E01"):
        Simulation(CLEAN.changed(events=(SatelliteSwap(sv="E01", day=DAY),)))


def test_a_network_of_thousands_has_names_that_rinex_can_hold():
    names = Simulation(SCENARIOS["cors"]).stations
    assert names[998:1000] == ["S999", "T000"]
    assert len(set(names)) == 2000
    assert names == sorted(names)
