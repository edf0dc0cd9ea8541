"""``estimate`` on files and on Datasets, with good and bad stations."""

import pickle
import shutil
from dataclasses import replace
from datetime import date, datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gnssbias as gb
from flows.stages import STAGES
from gnssbias.inputs import one_day
from gnsscore.spacecraft import Conventions, Spacecraft
from tasks.stage import Finished, Outcome

DAY = "2024-03-01"


@pytest.fixture(autouse=True)
def in_samples(samples, monkeypatch):
    monkeypatch.chdir(samples)


@pytest.fixture(scope="module")
def solution(samples):
    return gb.estimate(samples / "sim/obs", samples / "sim/products", DAY, also="baselines")


@pytest.fixture(scope="module")
def pair(samples):
    files = [samples / "s0010610.24o", samples / "s0020610.24o"]
    return gb.estimate(files, samples / "orbits.sp3", only="dcb")


def test_the_biases_are_the_true_ones(solution):
    true = gb.read("dcb.bia").to_dataframe()
    rows = solution.code_biases.query("signals == 'C1C-C2W' and station == ''").merge(
        true, on=["kind", "sv", "station", "obs1", "obs2"], suffixes=("", "_true")
    )
    assert len(rows) > 10
    assert (rows["value_ns"] - rows["value_ns_true"]).std() < 0.5
    assert rows["value_ns_true"].std() > 2
    assert (solution.dropped, solution.failures) == ({}, {})


def test_biases_name_the_spacecraft_that_are_confirmed(solution):
    first, second = solution.code_biases["sv"].unique()[:2]
    spacecraft = {
        first: Spacecraft("G063", "GPS-IIF", "a.snx"),
        second: Spacecraft("G061", "GPS-IIR-B", "old.atx", confirmed=False),
    }
    table = replace(solution, conventions=Conventions(spacecraft=spacecraft)).code_biases
    named = table.loc[table["svn"] != "", ["sv", "svn", "block"]].drop_duplicates()
    assert named.values.tolist() == [[first, "G063", "GPS-IIF"]]


def test_every_dataset_can_be_saved(solution, tmp_path):
    datasets = {**solution.datasets, **solution.station_days, "tec": solution.tec()}
    assert {"dcb", "maps", "phase", "clocks", "baselines"} <= set(datasets)
    for name, dataset in datasets.items():
        dataset.to_netcdf(tmp_path / f"{name}.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{name}.nc"), dataset)


def test_a_solution_survives_pickling_and_changes_to_what_it_hands_out(solution):
    copy = pickle.loads(pickle.dumps(solution))
    copy.maps["vtec_tecu"].values[:] = 0
    xr.testing.assert_identical(copy.maps, solution.maps)
    assert repr(copy) == repr(solution)


def test_a_solution_calibrates_further_observations(pair):
    tec = gb.tec("s001061a.24o", "orbits.sp3", pair)
    assert tec.attrs["bias_files"] == "the solution of 2024-03-01"


def test_datasets_give_the_values_of_their_files(pair):
    first, second, orbits = map(gb.read, ["s0010610.24o", "s0020610.24o", "orbits.sp3"])
    pieces = [first.isel(time=slice(100)), first.isel(time=slice(100, None))]
    for obs, products in (([first, second], orbits), ([*pieces, "s0020610.24o", orbits], None)):
        pd.testing.assert_frame_equal(
            gb.estimate(obs, products, only="dcb").code_biases, pair.code_biases
        )
    xr.testing.assert_identical(first, gb.read("s0010610.24o"))


def test_a_bad_station_costs_only_itself_and_is_reported(pair, tmp_path):
    for name in ("s0010610.24o", "s0020610.24o"):
        shutil.copy(name, tmp_path)
    (tmp_path / "html0610.24o").write_text("<html>Not found</html>")
    with pytest.warns(gb.NoticeWarning, match="HTML: .*html0610.24o.* HTML or XML page") as caught:
        solution = gb.estimate(tmp_path, "orbits.sp3", only="dcb")
    assert [warning.filename for warning in caught] == [__file__]
    pd.testing.assert_frame_equal(solution.code_biases, pair.code_biases)
    assert solution.dropped["HTML"] in solution.notices
    assert "HTML (unreadable-file)" in repr(solution)
    with pytest.raises(gb.DataError, match="dropped"):
        solution.tec("html")


def test_a_bad_dataset_costs_only_itself(pair):
    third = gb.read("sim/obs/2024/061/S00300SIM_R_20240610000_04H_01M_GO.rnx.gz")
    one_band = third.drop_vars([name for name in third.data_vars if name[1] == "2"])
    with pytest.warns(gb.NoticeWarning, match="S003"):
        solution = gb.estimate(["s00[12]0610.24o", one_band], "orbits.sp3", only="dcb")
    pd.testing.assert_frame_equal(solution.code_biases, pair.code_biases)


def test_a_failed_stage_costs_only_itself(monkeypatch):
    def fail(*arguments, **options):
        raise ZeroDivisionError("no luck")

    monkeypatch.setattr("tasks.ionosphere._maps", fail)
    with pytest.warns(gb.NoticeWarning, match="maps: unexpected ZeroDivisionError"):
        solution = gb.estimate("s001061a.24o", "orbits.sp3", only="dcb,maps")
    assert np.isfinite(solution.code_biases["value_ns"]).any()
    with pytest.raises(gb.DataError, match=r"no maps product: .*no luck"):
        solution.maps  # noqa: B018


@pytest.mark.parametrize("day", ["2024-062", datetime(2024, 3, 2, 13), np.datetime64("2024-03-02")])
def test_the_day_may_be_written_in_any_way(day):
    assert one_day(day) == date(2024, 3, 2)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("sim/obs", "sim/products"), gb.UsageError, '2 days.*day="2024-03-01"'),
        (("noaa-cors", "orbits.sp3"), gb.UsageError, "name the day"),
        (("nowhere", "orbits.sp3"), gb.UsageError, "nowhere"),
        (([], "orbits.sp3"), gb.UsageError, "no observations"),
        ((42, "orbits.sp3"), gb.UsageError, "not int"),
        ((xr.Dataset(), "orbits.sp3"), gb.UsageError, "gnssbias.read"),
        (("s0010610.24o", "maps.inx"), gb.UsageError, "IONEX file, of no use as products"),
        (("s0010610.24o",), gb.DataError, "no orbits for 2024-03-01"),
        (("s0010610.24o", "orbits.sp3", "2024-03-09"), gb.DataError, "no observation file"),
        (("sim/products", "orbits.sp3"), gb.DataError, "no readable observations"),
    ],
)
def test_a_wrong_call_says_why(arguments, error, message):
    with pytest.raises(error, match=message):
        gb.estimate(*arguments)


def test_a_dataset_of_the_wrong_kind_is_refused():
    with pytest.raises(gb.UsageError, match=r"maps\.inx: this is an IONEX file, of no use as"):
        gb.estimate("s0010610.24o", gb.read("maps.inx"))


def test_a_day_without_a_product_is_an_error():
    with pytest.raises(gb.DataError, match="gave no product: dcb: no station has slant delays"):
        gb.estimate("s001061a.24o", "orbits.sp3", ionosphere={"elevation_mask_deg": 89.9})


def test_background_maps_may_be_a_file_or_a_dataset():
    one, other, without = (
        gb.estimate("s001061a.24o", "orbits.sp3", background=maps, only="dcb").code_biases
        for maps in ("maps.inx", gb.read("maps.inx"), None)
    )
    pd.testing.assert_frame_equal(one, other)
    assert not one.equals(without)


def test_a_dataset_of_another_day_is_reported():
    late = gb.read("sim/obs/2024/062/S00200SIM_R_20240620000_04H_01M_GO.rnx.gz")
    with pytest.warns(gb.NoticeWarning, match="S002: no observations of 2024-03-01"):
        gb.estimate(["s001061a.24o", late], "orbits.sp3", DAY, only="dcb")


@pytest.mark.parametrize("call", [partial(gb.estimate, only="dcb"), gb.tec])
def test_a_mended_fault_is_warned_of_but_no_routine_omission(call):
    obs = gb.read("s001061a.24o")
    with pytest.warns(gb.NoticeWarning) as caught:
        call([obs.assign(L2W=-obs["L2W"]).assign_attrs(skipped_systems=["S"])], "orbits.sp3")
    assert [warning.message.notice.code for warning in caught] == ["phase-sign"]
    assert caught[0].filename == __file__


def test_a_station_that_only_the_phase_stage_excludes_has_no_calibrated_tec(pair, monkeypatch):
    outcome = Outcome({}, [gb.Notice("station-excluded", "S002", "it moves")])
    stage = replace(STAGES["phase"].stage, start=lambda job: Finished(outcome))
    monkeypatch.setitem(STAGES, "phase", STAGES["phase"]._replace(stage=stage))
    with pytest.warns(gb.NoticeWarning, match="S002: it moves"):
        solution = gb.estimate("s00[12]0610.24o", "orbits.sp3", only="dcb,phase")
    counts = solution.tec().to_dataframe().groupby("station").count()
    assert (counts.stec_tecu > 0).tolist() == (counts.vtec_tecu > 0).tolist() == [True, False]
    assert counts.uncalibrated_stec_tecu.min() > 0
    assert solution.tec("S002")["stec_tecu"].isnull().all()
    xr.testing.assert_equal(solution.tec("S001"), pair.tec("S001"))
