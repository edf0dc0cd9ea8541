"""Faults of disk, server and cluster: a day is whole or absent, and the next run completes it."""

import errno
import os
import shutil
from datetime import date
from pathlib import Path

import pytest
import xarray as xr

import gnsscore.ionosphere.solve
import tasks.station
from gnsscore.errors import DataError
from storage import open_archive
from storage.catalog import Catalog
from storage.sources.errors import UnreachableError
from tasks.runtime import preflight

TWO_DAYS = ("--to", "2024-03-02", "--only", "dcb,maps")


def assert_whole_or_absent(cli, store, finished):
    """Returns how many days there are."""
    archive = open_archive(store)
    for day in archive.days():
        assert set(Catalog.open(str(store)).manifest(day).products) == {"dcb", "levels", "maps"}
        xr.testing.assert_allclose(archive.dcb(day, day), open_archive(finished).dcb(day, day))
    assert cli("check", "--store", store).status == 0
    return len(archive.days())


def assert_cleaned(cli, store):
    catalog = Catalog.open(str(store))

    def unneeded():
        held = {"/".join(key.split("/")[:3]) for key in catalog.objects.walk("days")}
        needed = {path for manifest in catalog.manifests() for path in manifest.groups}
        return {path for path in held - needed if not path.endswith("zarr.json")}

    assert unneeded()
    assert cli("clean", "--store", store).status == 0
    assert not unneeded()


def test_a_disk_that_fills_at_any_point(run, cli, store, finished, monkeypatch):
    write_bytes, free = Path.write_bytes, {}

    def until_full(path, content):
        if free and store in path.parents and (free["full"] or path.match(free["at"])):
            free["full"] = True
            write_bytes(path, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    monkeypatch.setenv("GNSSBIAS_CLUSTER_DAYS_IN_FLIGHT", "1")
    for at, days in [
        ("leases/*", 0),
        ("station-S002*/samples/c.*", 0),
        # The same station: any other may have been finished beside it.
        ("station-S002*/zarr.json*", 0),
        ("maps_*/vtec_tecu/c.*", 0),
        ("manifests/*/*", 0),
        ("2024-03-02/dcb_*/sv/c.*", 1),
    ]:
        free.update(at=at, full=False)
        result = run(*TWO_DAYS)
        free.clear()
        assert (result.status, "No space left on device" in result.err) == (1, True), at
        assert assert_whole_or_absent(cli, store, finished) == days

    free.update(at="series/*/G/*/c.*", full=False)
    result = run(*TWO_DAYS)
    free.clear()
    assert (result.status, "queries will be slower" in result.err) == (0, True)
    assert assert_whole_or_absent(cli, store, finished) == 2
    assert "2 up to date" in run(*TWO_DAYS).out
    assert_cleaned(cli, store)
    assert assert_whole_or_absent(cli, store, finished) == 2


def test_s3_errors_in_mid_write(run, cli, s3, finished, monkeypatch):
    import s3fs

    # The clients' own patience would hide the faults, and take minutes.
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    monkeypatch.setattr(s3fs.S3FileSystem, "cachable", False)
    monkeypatch.setenv("GNSSBIAS_RETRY_ATTEMPTS", "2")
    store = f"{s3.bucket()}/store.zarr"
    one_day = ("--store", store, "--only", "dcb,maps")
    for path, status, after in [
        ("station-S002", 403, 2),
        ("/maps_", 503, 3),
        ("manifests", 500, 0),
    ]:
        s3.fail("PUT", path, status, after=after)
        result = run(*one_day)
        s3.reset()
        assert (result.status, "cannot write to the store" in result.err) == (1, True), path
        assert assert_whole_or_absent(cli, store, finished) == 0
    s3.fail("PUT", "manifests", 503, times=1)
    assert run(*one_day).status == 0
    assert not any(method == "PUT" and "/days/" in path for method, path in s3.requests)
    assert_cleaned(cli, store)
    assert assert_whole_or_absent(cli, store, finished) == 1


def test_a_transient_fault_is_retried_for_its_station_alone(run, store, monkeypatch):
    fetch, fetched = tasks.station.fetch_available, []

    def flaky(files, settings):
        fetched.append(files[0].station)
        if fetched[-1] == "S002" and fetched.count("S002") < 3:
            raise UnreachableError(files[0].url, "timed out")
        return fetch(files, settings)

    monkeypatch.setattr(tasks.station, "fetch_available", flaky)
    assert run().status == 0
    assert sorted(fetched) == ["S001", "S002", "S002", "S002", "S003"]

    fetched.clear()
    monkeypatch.setenv("GNSSBIAS_RETRY_ATTEMPTS", "2")
    result = run("--from", "2024-03-02")
    assert (result.status, "timed out" in result.err) == (1, True)
    assert open_archive(store).days() == [date(2024, 3, 1)]


@pytest.mark.parametrize("error", [DataError("too few arcs"), IndexError("a bug")])
def test_bad_data_is_not_retried_and_shows_no_traceback(run, monkeypatch, error):
    calls = []

    def failing(*args, **options):
        calls.append(1)
        raise error

    monkeypatch.setattr(gnsscore.ionosphere.solve, "solve_ionosphere", failing)
    result = run("--only", "dcb,maps", "--stations", "S001")
    assert (result.status, len(calls)) == (1, 1)
    assert "2024-03-01: dcb failed: " in result.err
    assert str(error) in result.err
    assert "maps failed: needs the dcb stage" in result.err
    assert "Traceback" in run("--stations", "S001", "--debug").err


def test_a_path_that_the_workers_cannot_see_is_told_before_any_work(
    run, network, store, monkeypatch
):
    check_paths = preflight.check_paths

    def after_unmounting(client, paths):
        shutil.rmtree(network / "obs")
        check_paths(client, paths)

    monkeypatch.setattr(preflight, "check_paths", after_unmounting)
    result = run()
    assert (result.status, f"cannot see {network}/obs/" in result.err) == (2, True)
    assert not (store / "days").exists()


def test_a_worker_of_another_version_is_told_before_any_work(run, store, monkeypatch):
    monkeypatch.setattr(preflight, "version", lambda name: "99.0")
    result = run()
    assert result.status == 2
    assert "has gnssbias 0." in result.err
    assert "but this run has gnssbias 99.0" in result.err
    assert not (store / "days").exists()


def test_a_cluster_class_is_started_and_given_up_without_workers(run, tmp_path, monkeypatch):
    config = tmp_path / "cluster.toml"
    config.write_text(
        '[cluster]\nclass_name = "distributed.LocalCluster"\n'
        '[cluster.options]\nprocesses = false\nn_workers = 0\nhost = "127.0.0.1"\n'
        'protocol = "tcp://"\nthreads_per_worker = 1\n'
        'dashboard_address = "127.0.0.1:0"\nworker_dashboard_address = "127.0.0.1:0"\n'
    )
    own_cluster = ("--config", config, "--scheduler", "", "--stations", "S001")
    assert "not both" in run("--config", config).err
    assert run(*own_cluster).status == 0

    monkeypatch.setattr("distributed.LocalCluster.scale", lambda self, n: None)
    monkeypatch.setenv("GNSSBIAS_CLUSTER_WAIT_S", "0.1")
    result = run(*own_cluster, "--force")
    assert (result.status, "has had no worker" in result.err) == (1, True)
