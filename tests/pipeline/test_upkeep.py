"""History, campaigns, and the commands that check and delete."""

import json
import shutil
import subprocess
import sys

import pytest
import xarray as xr

from storage import open_archive
from storage.catalog import Catalog
from storage.store.leases import lease


def test_other_settings_keep_the_earlier_result_until_it_is_pruned(run, cli, store, monkeypatch):
    assert run("--campaign", "Low", "--only", "dcb,maps").status == 0
    low = open_archive(store).dcb()
    monkeypatch.setenv("GNSSBIAS_IONOSPHERE_ELEVATION_MASK_DEG", "30")
    assert run().status == 0
    high = open_archive(store).dcb()
    assert not high.equals(low)
    assert len(list(store.glob("days/*/station-*"))) == 3
    xr.testing.assert_identical(open_archive(store, campaign="low").dcb(), low)
    assert "the maps stage was not run" in cli("query", "vtec", "--store", store).err
    campaigns = cli("status", "--store", store, "--format", "json").json["campaigns"]
    assert [item["current_days"] for item in campaigns] == [0, 1]

    rows = cli("compare", "--store", store, "--against", "low", "--format", "json").json
    (row,) = (row for row in rows["code_biases"] if row["signals"] == "C1W-C2W")
    difference_ns = (high.satellite_ns - low.satellite_ns).sel(signal="C1W-C2W")
    assert row["satellite_rms_ns"] == pytest.approx(float(difference_ns.std()))

    prune = ["prune", "--store", store, "--superseded"]
    assert cli(*prune, "--allow-loss").out.endswith("Removed 0 results.\n")
    assert "its replacement lacks the products maps" in cli(*prune, "--across-campaigns").err
    prune += ["--across-campaigns", "--allow-loss"]
    assert "Would remove 1" in cli(*prune, "--dry-run").out
    assert "Removed 0 leftovers" in cli("clean", "--store", store).out
    xr.testing.assert_identical(open_archive(store, campaign="low").dcb(), low)
    copy = shutil.copytree(store, store.with_name("copy.zarr"))

    assert cli(*prune).status == 0
    xr.testing.assert_identical(open_archive(store).dcb(), high)
    assert (
        "no campaign or run is named 'low'"
        in cli("status", "--store", store, "--campaign", "low").err
    )
    assert not list(store.glob("days/*/maps_*"))

    assert cli("prune", "--store", copy, "--campaign", campaigns[1]["campaign"]).status == 0
    xr.testing.assert_identical(open_archive(copy).dcb(), low)
    assert [cli("check", "--store", url).status for url in (store, copy)] == [0, 0]


@pytest.mark.parametrize(
    "pattern", ["days/*/station-S002*/samples/c.0.1", "days/*/dcb_*/zarr.json", "manifests/*/*"]
)
def test_damage_is_found_and_only_it_is_made_again(run, cli, store, pattern):
    assert run().status == 0
    before = open_archive(store).dcb()
    sound = set(store.glob("days/*/station-S00[13]*"))
    victim = next(store.glob(pattern))
    victim.write_bytes(victim.read_bytes()[:-9])

    found = cli("check", "--store", store)
    assert (found.status, f"damaged: {victim.parent}" in found.out) == (1, True)
    assert "to be run again: 2024-03-01" in cli("check", "--store", store, "--repair").out
    assert run().status == 0
    assert cli("check", "--store", store).status == 0
    xr.testing.assert_allclose(open_archive(store).dcb(), before)
    assert set(store.glob("days/*/station-S00[13]*")) == sound


def test_nothing_is_deleted_under_a_live_run_and_a_dead_one_is_no_obstacle(run, cli, store):
    assert run("--stations", "S001").status == 0
    objects = Catalog.open(str(store)).objects
    with lease(objects, "writing") as key:
        held = json.loads((store / key).read_text())
        assert run("--stations", "S001").status == 0
        for command in (["clean"], ["prune", "--superseded"], ["check", "--repair"]):
            refused = cli(*command, "--store", store)
            assert (refused.status, "is writing there" in refused.err) == (1, True)
    with lease(objects, "deleting"):
        assert "is deleting there" in run().err

    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as dead:
        dead.wait()
    (store / key).write_text(json.dumps(held | {"pid": dead.pid}))
    assert cli("clean", "--store", store).out.splitlines() == [key, "Removed 1 leftover."]
