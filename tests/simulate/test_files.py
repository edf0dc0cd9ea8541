"""The files hold what the simulation holds in memory."""

from datetime import date

import numpy as np
import pytest

from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.formats.ionex import read_ionex
from gnsscore.formats.observations.reader import read_observations
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.orbits.products import load_products
from gnsscore.simulate import files
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.scenario import Faults, ReceiverChange, Scenario
from gnsscore.simulate.simulation import Simulation

DAY = date(2024, 3, 1)
SIM = Simulation(
    Scenario(
        stations=2,
        systems="GRECJ",
        frequencies=3,
        duration_s=7200,
        interval_s=60,
        faults=Faults(slips_per_day=200, gaps_per_day=100),
        events=(ReceiverChange(station="S001", day=DAY, at_s=3600),),
    )
)


def test_rinex_reads_back_value_for_value():
    name, data = files.observation_file(SIM, "S001", DAY)
    read, made = read_observations(data, name=name), SIM.observations("S001", DAY)
    assert name == "obs/2024/061/S00100SIM_R_20240610000_02H_01M_MO.rnx.gz"
    assert set(read) == set(made)
    for signal in made:
        np.testing.assert_allclose(read[signal], made[signal].sel(sv=read.sv), rtol=0, atol=1e-6)
    for key in ("station", "position", "interval", "glonass_channels", "warnings"):
        assert read.attrs[key] == made.attrs[key]
    for found, given in zip(read.attrs["setups"], made.attrs["setups"], strict=True):
        assert given.items() <= found.items()
    assert [setup["receiver"] for setup in read.attrs["setups"]] == ["SIM ALPHA 1", "SIM ALPHA 2"]


def test_products_give_the_true_orbits_and_positions():
    products = load_products(files.product_files(SIM, DAY), DAY)
    assert products.warnings == []
    assert products.orbits.satellites == SIM.orbits.satellites
    np.testing.assert_allclose(
        products.station_position("S002"), SIM.position_m("S002"), rtol=1e-12
    )
    time = add_seconds(day_start(DAY), np.arange(7200.0, 80_000.0, 777.0))
    for sv in ("G01", "R09", "E27", "C06", "J02"):
        read, true = products.orbits.state(sv, time), SIM.orbits.state(sv, time)
        assert np.abs(read.position_m - true.position_m).max() < 0.003
        assert np.abs(read.velocity_m_s - true.velocity_m_s).max() < 1e-3
        assert np.abs(read.clock_s - true.clock_s).max() < 3e-10


def test_reference_files_hold_the_truth():
    (_, dsbs), (_, osbs), (_, ionex) = files.reference_files(SIM, DAY)

    def values(*tables):
        keys = ("sv", "station", "obs1", "obs2", "start")
        return {
            tuple(row): value
            for table in tables
            for value, *row in zip(
                table.value_ns.values, *(table[k].values for k in keys), strict=True
            )
        }

    read = values(read_bias_sinex(dsbs), read_bias_sinex(osbs))
    assert read == pytest.approx(values(SIM.biases(DAY)), abs=1e-4)
    maps = read_ionex(ionex)
    true = SIM.vtec_tecu(maps.time.values[:, None, None], maps.lat.values[:, None], maps.lon.values)
    assert np.abs(maps.vtec_tecu.values - true).max() < 0.06


def test_the_same_seed_gives_the_same_observation_bytes():
    again = Simulation(SIM.scenario)
    assert files.observation_file(again, "S002", DAY) == files.observation_file(SIM, "S002", DAY)


def test_a_campaign_has_its_three_folders():
    folders = [
        path.split("/")[0] for path, _ in files.simulated_files(Simulation(SCENARIOS["tiny"]))
    ]
    assert folders == ["products"] * 2 + ["reference"] * 3 + ["obs"] * 3
