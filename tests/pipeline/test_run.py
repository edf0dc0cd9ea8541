"""What a run makes, what it takes over, and what it says."""

import gzip
import hashlib
import json
import shutil
from datetime import date

import httpx
import numpy as np
import pytest

import flows.day_flow
import gnssbias as gb
from flows import RunFailed, reprocess
from storage import open_archive
from storage.catalog import Catalog

DAY = date(2024, 3, 1)


def snapshot(store):
    return {path: path.stat().st_mtime_ns for path in store.rglob("*") if path.is_file()}


def groups(store):
    return {path.name for path in store.glob("days/*/*") if path.is_dir()}


def kinds(names):
    return sorted(name.split("_")[0] for name in names)


def station_file(network, station, day_of_year="061"):
    return next(network.glob(f"obs/2024/{day_of_year}/{station}*"))


def test_provenance_names_inputs_settings_and_software(finished, simulated):
    catalog = Catalog.open(str(finished))
    source = station_file(simulated, "S001")
    made = catalog.station_day(DAY, "S001").attrs["provenance"]
    hashes = {file["name"]: file["sha256"] for file in made["inputs"]}
    assert hashes[source.name] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert any(name.endswith("ORB.SP3") for name in hashes)
    assert made["settings"]["interval_s"] == 30
    assert made["software"].startswith("gnssbias 0.")
    assert catalog.read(DAY, "dcb").attrs["provenance"]["inputs"]["stations"]["S001"] == made["key"]


def test_no_work_is_done_twice(run, network, store):
    assert run().status == 0
    before, made = snapshot(store), groups(store)
    again = run()
    assert (again.status, "1 up to date" in again.out) == (0, True)
    assert snapshot(store) == before

    station_file(network, "S001").touch()
    assert run().status == 0
    assert groups(store) == made

    assert run("--only", "maps").status == 0
    assert kinds(groups(store) - made) == ["maps"]
    assert "1 up to date" in run().out
    assert open_archive(store).vtec().sizes["time"] > 1

    made = groups(store)
    assert run("--force").status == 0
    assert kinds(groups(store) - made) == ["dcb", "station-S001", "station-S002", "station-S003"]


def test_a_late_station_costs_itself_and_its_day(run, network, store, tmp_path):
    late = station_file(network, "S003", "062")
    shutil.move(late, tmp_path / "late")
    assert run("--to", "2024-03-02").status == 0
    shutil.move(tmp_path / "late", late)
    before, made = snapshot(store), groups(store)

    dry = run("--to", "2024-03-02", "--dry-run")
    row = " ".join(dry.out.splitlines()[2].split())
    assert row == "2024-03-02 to do 3 1 0 0 dcb new station S003"
    assert (dry.status, snapshot(store)) == (0, before)

    assert "1 up to date, 1 made" in run("--to", "2024-03-02").out
    assert kinds(groups(store) - made) == ["dcb", "station-S003"]
    receiver_ns = open_archive(store).dcb(station="S003", signals="C1W-C2W").receiver_ns
    assert np.isfinite(receiver_ns).sum() == 2


def test_a_dry_run_makes_no_store(run, store):
    assert "1 to do" in run("--dry-run").out
    assert not store.exists()


@pytest.mark.parametrize("content", [b"<html>503</html>", "header only"])
def test_an_unreadable_file_costs_its_station_day_and_one_line(run, cli, network, store, content):
    broken = station_file(network, "S002")
    if content == "header only":
        text = gzip.decompress(broken.read_bytes())
        content = gzip.compress(text[: text.index(b"END OF HEADER") + 14])
    broken.write_bytes(content)
    result = run()
    assert result.status == 0
    (line,) = (line for line in (result.out + result.err).splitlines() if broken.name in line)
    assert line.startswith("warning: 2024-03-01: S002 dropped: ")
    assert "Dropped:\n  2024-03-01: S002: " in result.out
    assert result.out.count("S002") == 1
    (day,) = cli("status", "--store", store, "--format", "json").json["days"]
    assert (day["stations"], list(day["dropped"])) == (["S001", "S003"], ["S002"])
    assert "1 up to date" in run().out


def test_days_without_orbits_or_stations_fail_by_name_and_the_others_finish(
    run, cli, network, store
):
    for orbits in network.glob("products/*2024061*SP3"):
        orbits.unlink()
    for file in network.glob("obs/2024/062/*"):
        file.write_bytes(b"")
    result = run("--to", "2024-03-04")
    assert result.status == 1
    assert "error: 2024-03-01 failed: no orbits for 2024-03-01" in result.err
    assert "error: 2024-03-02 failed: no usable station" in result.err
    assert "error: 2024-03-04 failed: no observation file of 2024-03-04" in result.err
    assert open_archive(store).days() == [date(2024, 3, 3)]
    days = cli("status", "--store", store, "--format", "json").json["days"]
    assert [day["state"] for day in days] == ["failed", "failed", "made", "failed"]


def test_a_failed_attempt_does_not_displace_a_good_day(run, cli, network, store):
    assert run().status == 0
    shutil.rmtree(network / "obs/2024/061")
    assert run().status == 1
    assert open_archive(store).days() == [DAY]
    assert "failed: no observation file" in cli("status", "--store", store).out


def test_one_station_gives_code_biases_and_says_what_it_left_out(run, store):
    result = run("--stations", "s001,NONE", "--only", "dcb,maps,phase")
    assert result.status == 0
    assert "NONE dropped" in result.err
    assert "  2024-03-01: phase: " in result.out.partition("Left out:")[2]
    assert open_archive(store).dcb().station.values.tolist() == ["S001"]


def test_optional_stages_run_on_request_and_can_be_queried(run, cli, store):
    assert run().status == 0
    assert "the baselines stage was not run" in cli("query", "baselines", "--store", store).err
    assert run("--also", "Baselines,ephemeris").status == 0
    rows = cli("query", "baselines", "--store", store, "--station", "S003", "--format", "json").json
    assert rows
    assert all("S003" in (row["station_a"], row["station_b"]) for row in rows)
    assert "navigation" in cli("query", "ephemeris", "--store", store).err


def test_georinex_as_the_reader_gives_the_same_biases(run, store):
    for reader in ("native", "georinex"):
        assert run("--stations", "S001", "--reader", reader, "--campaign", reader).status == 0
    native, other = (open_archive(store, campaign=c).dcb() for c in ("native", "georinex"))
    assert len(groups(store)) == 4
    np.testing.assert_allclose(other.satellite_ns, native.satellite_ns, atol=1e-6)


def test_a_background_is_used_recorded_and_flagged_in_comparisons(run, cli, network, store):
    assert run("--campaign", "plain").status == 0
    assert run("--background", network / "reference").status == 0
    (used,) = Catalog.open(str(store)).manifest(DAY).background_files
    assert "2024061" in used.name
    plain, helped = (open_archive(store, campaign=c).dcb().satellite_ns for c in ("plain", None))
    assert abs(plain - helped).max() > 1e-3
    assert "1 up to date" in run("--background", network / "reference").out
    compared = cli("compare", "--store", store, "--reference", network / "reference")
    assert "not independent" in compared.err


def test_published_satellite_biases_are_held_as_estimate_holds_them(run, cli, network, store):
    (source,) = network.glob("reference/*061*DCB.BIA")
    held = ["--stations", "S001", "--satellite-biases", source]
    assert f"{source.name}: the satellites' code biases are held" in run(*held).err
    stored = Catalog.open(str(store)).read(DAY, "dcb")
    published = gb.read(source)
    solution = gb.estimate(
        network / "obs", network / "products", DAY, stations="S001", only="dcb",
        satellite_biases=published,
    )  # fmt: skip
    np.testing.assert_array_equal(stored.value_ns, solution.datasets["dcb"].value_ns)
    assert "held-satellite-biases" in {notice.code for notice in solution.notices}

    compared = cli("compare", "--store", store, "--reference", source, "--format", "json")
    assert "hold published satellite biases" in compared.err
    assert max(row["satellite_rms_ns"] for row in compared.json["code_biases"]) < 0.001
    assert "1 up to date" in run(*held, "--dry-run").out
    source.write_bytes(source.read_bytes() + b"\n")
    assert "new satellite biases" in run(*held, "--dry-run").out
    assert run("--satellite-biases", min(network.glob("products/*SP3"))).status == 2


def test_days_overlap_but_only_so_many(run, monkeypatch):
    monkeypatch.setenv("GNSSBIAS_CLUSTER_DAYS_IN_FLIGHT", "2")
    flying, counts, day = set(), [], flows.day_flow.run_day

    def counted(plan, context):
        flying.add(plan.inputs.day)
        counts.append(len(flying))
        try:
            return day(plan, context)
        finally:
            flying.remove(plan.inputs.day)

    monkeypatch.setattr(flows.day_flow, "run_day", counted)
    assert run("--to", "2024-03-03", "--stations", "S001").status == 0
    assert max(counts) == 2


def test_prefect_gets_names_a_summary_and_no_password(network, store, scheduler, prefect_url):
    with pytest.raises(RunFailed, match="2024-03-04 failed: no ") as caught:
        reprocess(
            obs=[network / "obs"],
            products=str(network / "products"),
            first="2024-03-03",
            last=date(2024, 3, 4),
            store=store.with_name("named.zarr"),
            reference=network / "reference",
            scheduler=scheduler.replace("tcp://", "tcp://me:hunter2@"),
            settings={"only": "dcb"},
        )
    assert [day.state for day in caught.value.summary.days] == ["made", "failed"]

    def found(kind, **where):
        return httpx.post(f"{prefect_url}/{kind}/filter", json=where).json()

    name = "named.zarr 2024-03-03 to 2024-03-04"
    (flow_run,) = found("flow_runs", flow_runs={"name": {"any_": [name]}})
    assert flow_run["state_type"] == "FAILED"
    assert "hunter2" not in json.dumps(flow_run)
    own = {"id": {"any_": [flow_run["id"]]}}
    (artifact,) = found("artifacts", flow_runs=own, artifacts={"type": {"any_": ["markdown"]}})
    assert "2 days: 1 made, 1 failed" in artifact["data"]
    assert "satellite_rms_ns" in artifact["data"]
