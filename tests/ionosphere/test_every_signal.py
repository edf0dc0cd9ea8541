"""The joint solution on a simulated network with five systems and mixed receivers."""

import numpy as np
import pytest

from gnsscore import signals
from gnsscore.arrays import rms
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.errors import DataError
from gnsscore.ionosphere.slant import calibrated_stec
from gnsscore.simulate.scenario import ReceiverChange, Scenario
from tests.support.simulated_biases import SimulatedNetwork, rows

BASE = Scenario(stations=4, interval_s=120)


@pytest.fixture(scope="module")
def network():
    return SimulatedNetwork(BASE.changed(systems="GRECJ", frequencies=3), interval_s=120)


@pytest.fixture(scope="module")
def biases(network):
    return network.solve().biases


def values(table, **wanted):
    return {(r["station"], r["sv"]): r["value_ns"] for r in rows(table, **wanted)}


@pytest.mark.parametrize(
    ("system", "pair", "limit_ns"),
    [
        ("G", ("C1W", "C2W"), 0.2),
        ("G", ("C1C", "C2W"), 0.2),
        ("G", ("C1C", "C1W"), 0.2),
        ("G", ("C1C", "C5Q"), 0.25),
        ("E", ("C1C", "C5Q"), 0.25),
        ("E", ("C1C", "C7Q"), 0.25),
        ("E", ("C1X", "C5X"), 0.4),
        ("C", ("C2I", "C6I"), 0.3),
        ("R", ("C1P", "C2P"), 1.0),
    ],
)
def test_satellite_dsbs_are_the_true_ones(network, biases, system, pair, limit_ns):
    satellites, _ = network.errors_ns(biases, system, pair)
    assert len(satellites) >= 10
    assert rms(satellites[:, 0]) < limit_ns


def test_a_receiver_without_p1_has_no_bias_of_p1(biases):
    codes = {code for r in rows(biases, station="S002", sv="G") for code in (r["obs1"], r["obs2"])}
    assert "C1C" in codes
    assert "C1W" not in codes


def test_each_pair_of_the_datum_has_zero_mean_over_its_satellites(biases):
    assert set(biases.attrs["datum"]) >= set("GREC")
    for pairs in biases.attrs["datum"].values():
        for pair, members in pairs.items():
            found = values(
                biases, station="", **dict(zip(("obs1", "obs2"), pair.split("-"), strict=True))
            )
            if len(members) > 1:
                assert np.mean([found["", sv] for sv in members]) == pytest.approx(0.0, abs=1e-6)


def test_osbs_give_back_every_dsb_and_leave_the_clocks_alone(biases):
    osb = {(r["station"], r["sv"], r["obs1"]): r["value_ns"] for r in rows(biases, kind="OSB")}
    closed = [
        osb[r["station"], r["sv"], r["obs1"]]
        - osb[r["station"], r["sv"], r["obs2"]]
        - r["value_ns"]
        for r in rows(biases, kind="DSB", reason="")
    ]
    assert np.isfinite(closed).mean() > 0.95
    assert np.nanmax(np.abs(closed)) < 1e-6
    gamma = (signals.frequency_hz("G", "1") / signals.frequency_hz("G", "2")) ** 2
    assert osb["", "G05", "C2W"] == pytest.approx(gamma * osb["", "G05", "C1W"])
    assert abs(osb["", "G05", "C1W"]) > 0.01


@pytest.mark.parametrize("system", "GREC")
def test_calibrated_slant_tec_is_the_true_one(network, biases, system):
    """GLONASS needs its per-channel biases for this, and BeiDou the offset of BeiDou-2."""
    station_day = network.station_days[0]
    stec = calibrated_stec(station_day, biases)
    stec = stec.isel(sample=[sv[0] == system for sv in stec["sv"].values])
    _, truth = network.simulation.observe(station_day.attrs["station"], network.day)
    true_tecu = truth["slant_delay_m"].sel(time=stec["time"], sv=stec["sv"]).values / L1_M_PER_TECU
    high = stec["elevation_deg"].values > 20
    assert rms((stec["stec_tecu"].values - true_tecu)[high]) < 0.8
    assert 0.3 < rms(((stec["stec_tecu"] - true_tecu) / stec["sigma_tecu"]).values[high]) < 1.5
    assert rms((stec["uncalibrated_stec_tecu"].values - true_tecu)[high]) > 5.0


def test_without_biases_no_tec_is_called_calibrated(network):
    stec = calibrated_stec(network.station_days[0], None)
    assert np.isnan(stec["stec_tecu"]).all()
    assert np.isfinite(stec["uncalibrated_stec_tecu"]).all()


def test_a_receiver_change_within_the_day_gives_two_biases():
    change = ReceiverChange(station="S001", day=BASE.first_day, at_s=13 * 3600, step_ns=4.0)
    network = SimulatedNetwork(
        BASE.changed(stations=3, systems="G", events=(change,)), interval_s=120
    )
    before, after = rows(network.solve().biases, station="S001", obs1="C1W", obs2="C2W")
    assert before["end"] == after["start"] == np.datetime64(f"{BASE.first_day}T13:00")
    assert after["value_ns"] - before["value_ns"] == pytest.approx(4.0, abs=0.3)


class _OneSatelliteWithoutP1(SimulatedNetwork):
    def observations(self, station):
        obs = super().observations(station)
        if "C1W" in obs:
            obs["C1W"].loc[:, "G05"] = np.nan
        return obs


def test_what_no_station_tracks_is_missing_with_the_reason():
    biases = (
        _OneSatelliteWithoutP1(BASE.changed(stations=2, systems="G"), interval_s=120).solve().biases
    )
    assert not rows(biases, sv="G05", obs1="C1W", obs2="C2W")
    (tracked,) = rows(biases, sv="G05", obs1="C1C", obs2="C2W")
    assert tracked["sigma_ns"] < 0.5
    for row in rows(biases, sv="G05", kind="OSB"):
        assert np.isnan(row["value_ns"])
        assert "C1W" in row["reason"]
    assert rows(biases, sv="G05", kind="OSB")


def test_no_data_above_the_mask_is_an_error(network):
    with pytest.raises(DataError, match=r"above 89\.99°"):
        network.solve(elevation_mask_deg=89.99)
