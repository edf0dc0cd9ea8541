"""TEC against the simulated truth, and ROT and ROTI against their definitions."""

import io
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gnssbias as gb
from gnssbias.station_inputs import days_of
from gnsscore.compare.references import references_from
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.formats import write_observations
from gnsscore.ionosphere.slant import rate_index, rate_per_min
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.simulation import Simulation
from gnsscore.spacecraft import Conventions
from storage.sources.days import observation_days
from storage.sources.settings import SourceSettings
from tasks.published_biases import biases_of_day

OBS, ORBITS = "s0010610.24o", "orbits.sp3"
TECU_PER_NS = 2.8539
"""On GPS L1 and L2."""


@pytest.fixture(autouse=True)
def in_samples(samples, monkeypatch):
    monkeypatch.chdir(samples)


@pytest.fixture(scope="module")
def tec(samples):
    return gb.tec(samples / OBS, samples / ORBITS)


@pytest.fixture(scope="module")
def true_tecu():
    simulation = Simulation(SCENARIOS["tiny"].changed(days=2))
    return simulation.observe("S001", simulation.days[0])[1]["slant_delay_m"] / L1_M_PER_TECU


def at_samples(table, tec):
    labels = {name: xr.DataArray(tec[name].values, dims="sample") for name in ("time", "sv")}
    return table.sel(labels).values


def error_tecu(tec, true_tecu, name="stec_tecu"):
    return (tec[name].values - at_samples(true_tecu, tec))[tec["elevation_deg"].values > 15]


def test_one_station_calibrates_itself_within_its_sigma(tec, true_tecu):
    error = error_tecu(tec, true_tecu)
    rms_tecu = np.sqrt(np.nanmean(error**2))
    assert rms_tecu < 3 * float(tec["sigma_tecu"].median())
    assert (
        rms_tecu < np.sqrt(np.mean(error_tecu(tec, true_tecu, "uncalibrated_stec_tecu") ** 2)) / 3
    )
    assert (tec["levelled_by"].values == "network").mean() > 0.9


def test_vertical_tec_is_slant_tec_over_the_thin_shells_factor(tec):
    sine = 6371 / (6371 + 550) * np.cos(np.radians(tec["elevation_deg"].values))
    assert tec["mapping"].values == pytest.approx(1 / np.sqrt(1 - sine**2), rel=1e-5)
    xr.testing.assert_allclose(tec["vtec_tecu"] * tec["mapping"], tec["stec_tecu"])


def test_rot_is_the_true_change_per_minute(tec, true_tecu):
    true = at_samples(true_tecu - true_tecu.shift(time=1), tec)
    rot = tec["rot_tecu_per_min"].values
    known = np.isfinite(rot) & (tec["elevation_deg"].values > 15)
    assert known.mean() > 0.7
    assert np.std((rot - true)[known]) < 0.05 < np.std(true[known])


def test_rot_and_roti_stop_at_gaps_and_at_the_ends_of_arcs():
    time_s = np.concatenate([np.arange(0, 900, 30), np.arange(1020, 1500, 30), [0, 30, 60]]) * 1.0
    arc = np.repeat([0, 1], [time_s.size - 3, 3])
    tecu = np.random.default_rng(0).normal(size=time_s.size) + 100 * arc
    rot = rate_per_min(arc, time_s, tecu, 30.0)
    assert np.flatnonzero(np.isnan(rot)).tolist() == [0, 30, time_s.size - 3]
    assert rot[1] == pytest.approx(2 * (tecu[1] - tecu[0]))

    roti = rate_index(arc, time_s, rot, 30.0)
    for index, (own, now_s) in enumerate(zip(arc, time_s, strict=True)):
        near = (arc == own) & (time_s > now_s - 150) & (time_s <= now_s + 150) & np.isfinite(rot)
        expected = np.std(rot[near]) if near.sum() >= 5 else np.nan
        assert roti[index] == pytest.approx(expected, nan_ok=True)


def test_samples_are_picked_by_time_and_satellite_and_keep_their_labels(tec, tmp_path):
    tec.to_netcdf(tmp_path / "tec.nc")
    sv = tec["sv"].values[0]
    for samples in (tec, xr.load_dataset(tmp_path / "tec.nc")):
        part = samples.sel(time=slice("2024-03-01 00:10", "2024-03-01 00:19")).sel(sv=sv)
        table = part.to_dataframe()
        assert table["time"].tolist() == list(
            pd.date_range("2024-03-01 00:10", periods=10, freq="min")
        )
        assert set(table["sv"]) == {sv}


def test_several_days_are_solved_one_by_one_and_a_bad_one_is_named(tec):
    both = gb.tec("sim/obs/*/*/S001*", "sim/products")
    assert sorted(set(both["time"].dt.day.values)) == [1, 2]
    with pytest.warns(gb.NoticeWarning, match="2024-03-02: "):
        first = gb.tec("sim/obs/*/*/S001*", ORBITS)
    xr.testing.assert_equal(first, tec)


@pytest.mark.parametrize("biases", ["dcb.bia", "osb.bia"])
def test_published_biases_are_held_and_the_receivers_is_estimated(biases, true_tecu):
    tec = gb.tec("s001061a.24o", ORBITS, biases)
    assert (tec.attrs["calibration"], tec.attrs["bias_files"]) == ("published", biases)
    assert np.std(error_tecu(tec, true_tecu)) < 1.0

    # A method that leaves the arcs' levels takes out the true DSB and one value for the receiver.
    tec = gb.tec("s001061a.24o", ORBITS, biases, ionosphere={"method": "grid-planar"})
    rows = gb.read("dcb.bia").to_dataframe()
    true_ns = rows.query("station == '' and obs1 == 'C1W' and obs2 == 'C2W'").set_index("sv")
    taken_tecu = (tec["stec_tecu"] - tec["uncalibrated_stec_tecu"]).values
    receiver_ns = taken_tecu / TECU_PER_NS - true_ns["value_ns"][tec["sv"].values].values
    assert np.nanmax(receiver_ns) - np.nanmin(receiver_ns) < 0.02


def test_published_biases_of_other_signals_are_not_claimed():
    biases = gb.read("dcb.bia")
    biases = biases.isel(bias=biases["obs2"].values == "C2W").assign(
        obs2=lambda table: table["obs2"].str.replace("C2W", "C5Q")
    )
    with pytest.warns(gb.NoticeWarning, match=r"dcb\.bia: not used for 2024-03-01"):
        assert gb.tec("s001061a.24o", ORBITS, biases).attrs["calibration"] == "estimated"


def test_biases_between_bands_come_from_one_file_only():
    shifted = gb.read("osb.bia").assign_attrs(filename="other.bia")
    shifted["value_ns"] = shifted["value_ns"] + 3.0 * (shifted["obs1"] == "C2W")
    references = references_from([gb.read("dcb.bia"), shifted])
    chosen = biases_of_day(references, date(2024, 3, 1), Conventions())
    assert chosen.files == ["dcb.bia"]
    assert set(chosen.table["kind"].values) == {"DSB"}


def test_biases_of_another_day_or_antenna_convention_are_warned_of():
    biases = gb.read("sim/reference/SIM0OPSFIN_20240620000_01D_01D_OSB.BIA")
    biases.attrs["description"] = {"APC_MODEL": ["IGS20_2290"]}
    with pytest.warns(gb.NoticeWarning) as caught:
        tec = gb.tec("s001061a.24o", ORBITS, biases)
    codes = [warning.message.notice.code for warning in caught]
    assert codes == ["biases-of-another-day", "antenna-convention"]
    assert tec.attrs["calibration"] == "published"


def test_biases_that_hold_nothing_for_the_day_are_an_error():
    with pytest.raises(gb.DataError, match="no satellite code biases for 2024-03-01"):
        gb.tec("s001061a.24o", ORBITS, "sim/products")


def test_without_any_bias_the_rates_remain_and_the_result_says_so():
    with pytest.warns(gb.NoticeWarning) as caught:
        tec = gb.tec("s001061a.24o", ORBITS, ionosphere={"elevation_mask_deg": 89.9})
    assert "uncalibrated-tec" in [warning.message.notice.code for warning in caught]
    assert tec.attrs["calibration"] == "none"
    assert tec["stec_tecu"].isnull().all()
    assert tec["roti_tecu_per_min"].notnull().mean() > 0.9


def test_the_command_writes_a_table_and_a_plot(cli, tmp_path):
    files = ("s001061a.24o", "s001061b.24o", "--products", ORBITS, "--biases", "dcb.bia")
    result = cli("tec", *files, "--out", tmp_path / "tec.nc", "--plot", tmp_path / "tec.png")
    assert (result.status, result.out) == (0, "")
    assert "S001: " in result.err
    assert "satellite biases of dcb.bia" in result.err
    assert (tmp_path / "tec.png").read_bytes().startswith(b"\x89PNG")

    saved = xr.load_dataset(tmp_path / "tec.nc")
    printed = pd.read_csv(io.StringIO(cli("tec", *files, "--format", "csv").out))
    assert list(printed.columns[:3]) == ["time", "station", "sv"]
    assert set(printed.columns) == set(saved.variables)
    assert printed["vtec_tecu"].values == pytest.approx(
        saved["vtec_tecu"].values, abs=1e-4, nan_ok=True
    )


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (("--products", ORBITS, "--out", "tec.txt"), 2, "must end in .csv or .nc"),
        (("--products", ORBITS, "--plot", "tec.gif"), 2, ".png"),
        (("--products", ORBITS, "--biases", "nowhere"), 2, "nowhere"),
        ((), 1, "no orbits for 2024-03-01"),
    ],
)
def test_the_command_says_what_is_wrong(cli, flags, status, message):
    result = cli("tec", OBS, *flags)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_a_file_that_runs_across_midnight_is_of_both_days(tmp_path):
    evening = SCENARIOS["tiny"].changed(stations=1, start_s=84_600, duration_s=1800)
    morning = evening.changed(start_s=0, days=2)
    parts = [
        Simulation(scenario).observations("S001", date(2024, 3, day))
        for scenario, day in ((evening, 1), (morning, 2))
    ]
    joined = xr.concat(parts, "time", join="outer")
    (tmp_path / "night.rnx").write_bytes(write_observations(joined, 3.04))
    assert len(observation_days([str(tmp_path)], SourceSettings())) == 2
    assert days_of(joined) == [date(2024, 3, 1), date(2024, 3, 2)]
    assert days_of(joined.isel(time=slice(31))) == [date(2024, 3, 1)]


def test_a_fault_that_comes_back_is_warned_of_with_its_day():
    days = [gb.read(path).isel(time=slice(60)) for path in sorted(Path().glob("sim/obs/*/*/S001*"))]
    with pytest.warns(gb.NoticeWarning) as caught:
        gb.tec([obs.assign(L2W=-obs["L2W"]) for obs in days], "sim/products")
    notices = [warning.message.notice for warning in caught]
    subjects = [notice.subject[:16] for notice in notices if notice.code == "phase-sign"]
    assert subjects == ["2024-03-01: S001", "2024-03-02: S001"]
