"""Backfills on a Dask scheduler and workers that are processes of their own."""

import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from distributed import Client

from gnssbias.cli.app import invoke
from storage import open_archive
from storage.catalog import Catalog, list_entries
from tests.support.processes import DaskProcesses, Process, wait_for


@pytest.fixture(scope="module")
def processes(tmp_path_factory, s3_server):
    cluster = DaskProcesses(tmp_path_factory.mktemp("dask"), s3_server.env)
    with Client(cluster.address, set_as_default=False) as client:
        yield cluster, client
    cluster.close()


@pytest.fixture
def cluster(processes):
    cluster, client = processes
    cluster.scale(client, 2)
    return cluster


def test_a_backfill_on_s3_gives_the_biases_of_the_local_run(
    network, cluster, s3, prefect_url, tmp_path, monkeypatch
):
    bucket = s3.bucket()
    for part in ("obs", "products"):
        s3.upload(network.folder / part, f"{bucket}/{part}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    arguments = network.arguments(f"{bucket}/store.zarr", inputs=bucket)
    assert invoke(["run", *arguments, "--scheduler", cluster.address]) == 0
    network.check(f"{bucket}/store.zarr")
    # A whole file that the client fetched would lie in its cache, beside what it knows of the
    # files' heads. It needs one day's orbits, to place the stations that are new to the store.
    cached = [path.read_bytes() for path in tmp_path.glob("gnssbias/files/*")]
    whole = [content for content in cached if not content.startswith(b"\n{")]
    assert len(cached) > len(whole)
    assert [content[:3] for content in whole] == [b"#dP"]


def test_two_runs_on_one_store_while_a_third_process_queries(
    network, cluster, prefect_url, tmp_path
):
    store, (first, shared, last) = tmp_path / "store.zarr", network.days
    plans = {(first, shared): network.stations[:3], (shared, last): network.stations[1:]}
    runs = [
        Process(
            *("gnssbias", "run", *network.arguments(store, days=days)),
            *("--stations", ",".join(stations), "--scheduler", cluster.address),
            folder=tmp_path / str(days[0]),
        )
        for days, stations in plans.items()
    ]
    seen = []

    def query_until_both_end():
        ended = not any(run.is_running for run in runs)
        if list(store.glob("manifests/*/*.json")):
            seen.append(open_archive(store).dcb(realign=False))
        return ended

    with runs[0], runs[1]:
        wait_for(query_until_both_end, "the two runs", step_s=0.1)
        for run in runs:
            run.finish()

    alone = {}
    for entry in list_entries(Catalog.open(str(store)).objects):
        series = open_archive(store, campaign=entry.run).dcb(entry.day, entry.day, realign=False)
        alone[entry.day, tuple(series["station"].values)] = series.isel(time=0)
    assert set(alone) == {(day, tuple(names)) for days, names in plans.items() for day in days}
    assert len(seen) > 1
    assert seen[-1].sizes["time"] == 3
    for series in seen:
        for time in series["time"].values:
            of_day = series.sel(time=time).dropna("station", how="all", subset=["receiver_ns"])
            whole = alone[time.astype("datetime64[D]").item(), tuple(of_day["station"].values)]
            xr.testing.assert_equal(of_day.reindex_like(whole), whole)
            assert np.isfinite(of_day["satellite_ns"]).sum() == whole["satellite_ns"].count()
    assert invoke(["check", "--store", str(store)]) == 0


def test_a_killed_worker_changes_no_result(network, cluster, processes, prefect_url, tmp_path):
    _, client = processes
    store = tmp_path / "store.zarr"

    def worker_at_a_station():
        names = {key: info["name"] for key, info in client.scheduler_info()["workers"].items()}
        for address, keys in client.processing().items():
            if any(str(key).startswith("process_station") for key in keys):
                return cluster.workers[names[address]]
        return None

    def kill_in_mid_run():
        wait_for(lambda: list(store.glob("days/*/*/zarr.json")), "the first result", 0.01)
        victim = wait_for(worker_at_a_station, "a busy worker", 0.01)
        victim.signal(signal.SIGKILL)
        return victim

    with ThreadPoolExecutor(1) as killer:
        killed = killer.submit(kill_in_mid_run)
        assert invoke(["run", *network.arguments(store), "--scheduler", cluster.address]) == 0
    killed.result().finish(-signal.SIGKILL)
    network.check(store)
    assert invoke(["check", "--store", str(store)]) == 0
