"""Station-days in format 2: few objects, every value kept, and plain Zarr."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from gnsscore.errors import DataError
from gnsscore.formats import read_observations, standard_signals
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from storage import open_archive
from storage.catalog import Catalog
from storage.store import root
from storage.store.groups import Stored
from storage.store.objects import DiskObjects
from storage.store.results import DayFolder
from tests.support import real_networks
from tests.support.pages import blocks

SIMULATION = Simulation(Scenario(stations=1, systems="GRE", frequencies=3, duration_s=7200))
DAY = SIMULATION.days[0]


@pytest.fixture(scope="module")
def station_day():
    obs = SIMULATION.observations("S001", DAY)
    return preprocess_station(obs, SIMULATION.products(DAY), DAY, PreprocessSettings())


def stored(folder, station_day, version=2):
    objects = DiskObjects(str(folder))
    root.create(objects)
    metadata = json.loads((folder / "zarr.json").read_text())
    metadata["attributes"]["gnssbias_format_version"] = version
    (folder / "zarr.json").write_text(json.dumps(metadata))
    day = DayFolder.prepare(objects, DAY)
    path = day.new_path("station-S001", "key")
    day.write_station(path, station_day, {})
    files = [file for file in (folder / path).rglob("*") if file.is_file()]
    return Stored(objects, path), files


@pytest.mark.parametrize("variables", [None, ["code_m"], ["slant_delay_m", "sv"], ["frequency_hz"]])
def test_both_formats_give_back_the_same(tmp_path, station_day, variables):
    (old, many), (new, few) = (stored(tmp_path / str(n), station_day, n) for n in (1, 2))
    assert (len(many) > 40, len(few)) == (True, 4)
    found, expected = new.read(variables), old.read(variables)
    xr.testing.assert_identical(found, expected)
    assert {n: v.dtype for n, v in found.variables.items()} == {
        n: v.dtype for n, v in expected.variables.items()
    }
    xr.testing.assert_equal(new.read(), station_day)


@pytest.mark.parametrize("wrong_m", [np.inf, 1e300, 2e7 + 1e-6])
def test_values_that_do_not_pack_are_stored_as_they_are(tmp_path, station_day, wrong_m):
    odd = station_day.copy(deep=True)
    odd["code_m"].values[5, 1] = wrong_m
    xr.testing.assert_equal(stored(tmp_path, odd)[0].read(), odd)


def test_xarray_opens_a_packed_station_day_and_the_manual_tells_how_to_read_it(
    tmp_path, station_day
):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        group = xr.open_zarr(tmp_path / stored(tmp_path, station_day)[0].path).load()
    names = {}
    exec(next(each.text for each in blocks("docs/store.md") if each.language == "python"), names)
    for index, name in ((0, "epoch"), (3, "elevation_deg"), (6, "slant_delay_m")):
        np.testing.assert_allclose(names["column"](group, index), station_day[name], rtol=1e-7)
    np.testing.assert_equal(names["column"](group, 12), station_day["code_m"].values[:, 2])


def test_a_real_day_is_smaller_than_its_hatanaka_file_and_keeps_what_rinex_resolves(data, tmp_path):
    path, day = data / "networks/netherlands-2021/obs/eijs0010.21d.gz", real_networks.DUTCH[1]
    obs = standard_signals(read_observations(path, kinds="CL"))
    made = preprocess_station(
        obs, real_networks.products(*real_networks.DUTCH), day, PreprocessSettings()
    )
    group, files = stored(tmp_path, made)
    assert sum(file.stat().st_size for file in files) < path.stat().st_size
    read = group.read()
    rows = read["arc_index"].values == 0
    own = obs.sel(sv=read["sv"].values[0], time=read["time"].values[read["epoch"].values[rows]])
    cycles = read["phase_m"].values[rows, 0] * read["frequency_hz"].values[0, 0] / 299_792_458
    np.testing.assert_allclose(
        cycles.round(3), own[read["phase_signal"].values[0, 0]], atol=1e-6, rtol=0
    )
    np.testing.assert_equal(
        read["code_m"].values[rows, 0], own[read["code_signal"].values[0, 0]].values
    )


def test_what_an_object_names_is_on_the_disk_before_it_is_published(tmp_path, monkeypatch):
    steps, fsync, rename = [], os.fsync, Path.replace
    monkeypatch.setattr(os, "fsync", lambda fd: steps.append(os.fstat(fd).st_ino) or fsync(fd))
    monkeypatch.setattr(Path, "replace", lambda *paths: steps.append("rename") or rename(*paths))
    objects = DiskObjects(str(tmp_path))
    objects.put({"days/a/c.0": b"values"})
    objects.publish("manifests/1.json", b"{}")
    renamed = steps.index("rename")
    for key in ("days/a/c.0", "days/a", "days", "", "manifests/1.json"):
        assert (tmp_path / key).stat().st_ino in steps[:renamed], key
    assert steps[renamed + 1 :] == [(tmp_path / "manifests").stat().st_ino]


def test_dropped_observations_cost_no_query_and_come_back_for_a_stage_that_needs_them(
    run, cli, store, monkeypatch
):
    assert run().status == 0
    before = open_archive(store).stec()
    monkeypatch.setenv("GNSSBIAS_DROP_OBSERVATIONS", "true")
    assert "1 up to date" in run().out
    assert [chunk.name for chunk in store.glob("days/*/station-*/samples/c.*")] == ["c.0.0"] * 3
    xr.testing.assert_identical(open_archive(store).stec(), before)
    assert cli("check", "--store", store).status == 0
    with pytest.raises(DataError, match="codes and phases were dropped"):
        Catalog.open(str(store)).station_day(DAY, "S001", ["phase_m"])

    monkeypatch.delenv("GNSSBIAS_DROP_OBSERVATIONS")
    assert run("--only", "maps").status == 0
    assert len(list(store.glob("days/*/station-*"))) == 3
    assert run("--only", "phase").status == 0
    assert len(list(store.glob("days/*/dcb_*"))) == 1
    assert "code_m" in open_archive(store).station_day("2024-03-01", "S001")


def test_a_forced_run_packs_too_and_a_drop_that_was_killed_is_finished(run, store, monkeypatch):
    assert run("--force").status == 0
    second = {path: path.read_bytes() for path in store.glob("days/*/station-*/samples/c.0.1")}
    assert len(second) == 3
    monkeypatch.setenv("GNSSBIAS_DROP_OBSERVATIONS", "true")
    assert run().status == 0
    for path, content in second.items():
        path.write_bytes(content)
    assert run().status == 0
    assert not any(path.exists() for path in second)
