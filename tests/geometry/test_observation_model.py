"""The observation model's own logic, and the signs of its small terms on real data."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gnsscore.arrays import group_median
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.formats.observations.reader import read_observations
from gnsscore.formats.observations.standard import standard_signals
from gnsscore.geometry import troposphere
from gnsscore.geometry.frames import earth_fixed, rotate_with_earth
from gnsscore.geometry.light_time import position_at_transmission
from gnsscore.geometry.observation_model import model_station_day
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.tides import solid_tide_m
from gnsscore.geometry.vectors import dot, length, unit
from gnsscore.geometry.wind_up import unwrap_passes
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.observables import ionosphere_free_m
from gnsscore.orbits.products import load_products
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import NO_FAULTS, NO_NOISE, ReceiverChange, Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.data import named_bytes

DAY = date(2024, 3, 1)


def test_hydrostatic_delay_at_sea_level():
    assert troposphere.zenith_delays_m(45.0, 0.0)[0] == pytest.approx(2.30697, abs=1e-5)


def test_the_moons_shadow_falls_on_mexico_in_the_eclipse_of_april_2024():
    """Greatest eclipse was at 18:17:20 UTC, at 25.3° N and 104.1° W."""
    sky = sky_at(np.array(["2024-04-08T18:17:38"], "datetime64[ns]"))
    place_m = earth_fixed(25.3, -104.1, 0.0)
    apart = length(unit(sky.sun_m - place_m) - unit(sky.moon_m - place_m))
    assert np.degrees(apart) < 0.02


@pytest.mark.parametrize("sv", ["G03", "J02"])
def test_light_time_agrees_with_evaluating_the_orbit_at_transmission(sv):
    sim = Simulation(Scenario(systems="GJ"))
    station_m, time = sim.position_m("S001"), add_seconds(day_start(DAY), np.arange(0, 86e3, 999))
    travel_s = np.zeros(time.size)
    for _ in range(4):
        sent_m = sim.orbits.state(sv, add_seconds(time, -travel_s)).position_m
        travel_s = length(rotate_with_earth(sent_m, travel_s) - station_m) / SPEED_OF_LIGHT_M_S
    ours_m = position_at_transmission(station_m, *sim.orbits.state(sv, time)[:2])
    assert np.abs(length(ours_m - station_m) - travel_s * SPEED_OF_LIGHT_M_S).max() < 2e-5


def test_wind_up_is_continuous_and_small_at_the_top_of_each_pass():
    time_s = np.r_[0:3000:30, 20_000:23_000:30].astype(float)
    true = np.tile(np.linspace(-1.2, 1.6, 100), 2)
    elevation_deg = np.tile(60 - np.abs(np.arange(100.0) - 45), 2)
    rows = np.random.default_rng(0).permutation(200)
    cycles = unwrap_passes((true - np.rint(true))[rows], time_s[rows], elevation_deg[rows])
    np.testing.assert_allclose(cycles, true[rows], atol=1e-12)


def test_a_station_day_is_modelled_through_clock_jumps_and_a_change_of_receiver():
    faults = NO_FAULTS.model_copy(update={"clock_jumps": True})
    change = ReceiverChange(station="S002", day=DAY, at_s=40_000)
    quiet = {"noise": NO_NOISE, "faults": faults, "zenith_wet_m": 0}
    sim = Simulation(Scenario(systems="E", interval_s=60, events=(change,), **quiet))
    obs = sim.observations("S002", DAY)
    day = preprocess_station(obs, sim.products(DAY), DAY, PreprocessSettings())
    assert set(day["setup"].values) == {0, 1}
    model, arc, epoch = model_station_day(day, sim.orbits), day.arc_index.values, day.epoch.values
    left_m = ionosphere_free_m(day.phase_m.values - model.phase_m, day.frequency_hz.values[arc])
    step_m = np.where(np.diff(arc) == 0, np.diff(left_m + model.satellite_clock_m), np.nan)
    assert np.nanmax(np.abs(step_m - group_median(epoch[1:], step_m)[epoch[1:]])) < 0.002


@pytest.fixture(scope="module")
def potsdam(data):
    folder, day = data / "networks" / "europe-2010", date(2010, 1, 2)
    paths = [*folder.glob("products/igs1564[56]*"), *folder.glob("products/*.snx*")]
    paths += (data / "networks" / "antennas").iterdir()
    products = load_products(named_bytes(paths), day)
    obs = standard_signals(read_observations(folder / "obs" / "pots0020.10d.gz"))
    return preprocess_station(obs, products, day, PreprocessSettings()), products


def test_real_phases_show_each_small_term_with_a_factor_of_one(potsdam):
    """A fit at the epochs of the IGS clocks, with one free factor for each term."""
    day, products = potsdam
    model = model_station_day(day, products.orbits, products.antennas)
    bare = model_station_day(day, products.orbits)
    time, arc = day.time.values[day.epoch.values], day.arc_index.values
    hz, time_s = day.frequency_hz.values[arc], seconds_since(time, time.min())
    tide_m = solid_tide_m(np.array(day.attrs["position_ecef_m"]), sky_at(time))
    terms_m = {
        "wind-up": model.wind_up_cycles * SPEED_OF_LIGHT_M_S / hz[:, :2].sum(axis=1),
        "tide": -dot(model.line_of_sight, tide_m),
        "antennas": ionosphere_free_m(model.phase_m - bare.phase_m, hz),
    }
    left_m = ionosphere_free_m(day.phase_m.values - model.phase_m, hz) + model.satellite_clock_m
    rows = (time_s % 900 == 0) & np.isfinite(left_m) & (model.elevation_deg > 10)
    knots = np.maximum(1 - np.abs(time_s[:, None] / 7200 - np.arange(13)), 0)
    nuisance = [labels[rows, None] == np.unique(labels[rows]) for labels in (time_s, arc)]
    slow = np.column_stack(
        [*terms_m.values(), model.line_of_sight, knots * model.wet_mapping[:, None]]
    )
    design, weight = np.hstack([slow[rows], *nuisance]), 1 / model.wet_mapping[rows]
    solution = np.linalg.lstsq(design * weight[:, None], left_m[rows] * weight)[0]
    factors = dict(zip(terms_m, 1 + solution, strict=False))
    assert factors == pytest.approx(dict.fromkeys(terms_m, 1.0), abs=0.1)
    assert np.std(left_m[rows] - design @ solution) < 0.01


def test_an_unknown_antenna_is_named(potsdam):
    day, products = potsdam
    setups = [day.attrs["setups"][0] | {"antenna": "HOME MADE       NONE"}]
    model = model_station_day(day.assign_attrs(setups=setups), products.orbits, products.antennas)
    assert ["HOME MADE" in warning for warning in model.warnings] == [True]
    assert np.isfinite(model.phase_m[:, :2]).all()


def test_a_satellite_without_an_orbit_has_no_model(potsdam):
    day, products = potsdam
    tracks = {sv: track for sv, track in products.orbits.tracks.items() if sv != "G05"}
    model = model_station_day(day, replace(products.orbits, tracks=tracks), products.antennas)
    np.testing.assert_array_equal(np.isnan(model.phase_m[:, 0]), day.sv[day.arc_index] == "G05")
