"""``gnssbias run`` on replicas of two archives, built from the real data, and nothing else."""

import gzip
import json
from datetime import date

import pytest
from prefect.client.orchestration import get_client

from gnssbias.cli.app import invoke
from storage.catalog import Catalog
from tests.support import tiny_files as tiny

SECRET = "pa55w0rd"


@pytest.fixture(autouse=True)
def _on_the_cluster(scheduler, monkeypatch):
    monkeypatch.setenv("GNSSBIAS_SCHEDULER", scheduler)


def satellite_rms_ns(capsys, store, reference, *more):
    capsys.readouterr()
    arguments = ["--store", str(store), "--reference", str(reference), "--format", "json", *more]
    assert invoke(["compare", *arguments]) == 0
    rows = json.loads(capsys.readouterr().out)["code_biases"]
    return max(row["satellite_rms_ns"] for row in rows)


def run(tmp_path, archive, root, day, *more):
    config = tmp_path / "replica.toml"
    config.write_text(f'[sources]\nbackoff_s = 0\narchives.{archive}.root = "{root}"\n')
    arguments = ["--obs", archive, "--from", str(day), "--store", str(tmp_path / "store.zarr")]
    cheap = ["--only", "dcb", "--systems", "G"]
    assert invoke(["run", *arguments, *cheap, "--config", str(config), *more]) == 0
    return Catalog.open(str(tmp_path / "store.zarr")).manifest(day)


def test_the_noaa_layout_from_s3(data, s3, prefect_url, tmp_path, capsys):
    europe, bucket = data / "networks" / "europe-2010", s3.bucket(public=True)
    for file in europe.glob("obs/????00[23]0.*"):
        s3.upload(file, f"{bucket}/rinex/2010/{file.name[4:7]}/{file.name[:4]}/{file.name}")
    for day, name in (("001", "igs15645"), ("002", "igs15646"), ("003", "igs15650")):
        s3.upload(europe / f"products/{name}.sp3.gz", f"{bucket}/rinex/2010/{day}/{name}.sp3.gz")
    s3.reset()
    stations = "gope,gras,onsa,pots,ptbb,zzzz"
    manifest = run(tmp_path, "noaa-cors", bucket, date(2010, 1, 2), "--stations", stations)

    assert manifest.used_stations == ["GOPE", "GRAS", "ONSA", "POTS", "PTBB"]
    assert manifest.dropped_stations == {"ZZZZ": "ZZZZ: no observation file of 2010-01-02"}
    assert len(manifest.product_files) == 3
    assert not any(s3.signed)
    assert not [path for _, path in s3.requests if "0030.10" in path]
    reference = europe / "reference" / "igsg0020.10i.gz"
    assert satellite_rms_ns(capsys, tmp_path / "store.zarr", reference, "--exclude", "G01") < 0.3


def test_the_sapos_zip_from_a_flaky_server_with_a_login(data, web, prefect_url, tmp_path, capsys):
    dutch = data / "networks" / "netherlands-2021"
    members = {
        f"{name.upper()}00NLD_S_20210010000_01D_30S_MO.crx": f"obs/{name}0010.21d.gz"
        for name in ("delf", "eijs", "wsra")
    }
    members["BRDM00NRW_S_20210010000_01D_MN.rnx"] = "products/brdc0010.21n.gz"
    content = {name: gzip.decompress((dutch / path).read_bytes()) for name, path in members.items()}
    web.put("2021-01-01_NW.zip", tiny.zipped(content))
    web.login = f"user:{SECRET}"
    # Two faults meet the search, and two the worker that fetches whole members.
    web.fail("zip", 503)
    web.fail("zip", "drop", method="GET")
    web.fail("zip", 503, method="GET", larger_than=300_000)
    web.fail("zip", "drop", method="GET", larger_than=300_000)
    root = web.url.replace("//", f"//{web.login}@")
    manifest = run(tmp_path, "sapos-nrw", root, date(2021, 1, 1))

    assert [fault.times for fault in web.faults] == [0] * 4
    assert manifest.used_stations == ["DELF", "EIJS", "WSRA"]
    assert [file.name for file in manifest.product_files] == [[*members][-1]]
    with get_client(sync_client=True) as client:
        told = [
            client.read_flow_runs(sort="START_TIME_DESC"),
            client.read_logs(sort="TIMESTAMP_DESC"),
            client.read_artifacts(sort="CREATED_DESC"),
        ]
    stored = [path.read_text() for path in (tmp_path / "store.zarr").rglob("*.json")]
    assert web.url in repr(told[0])
    assert SECRET not in repr([told, stored, capsys.readouterr()])
    reference = dutch / "reference" / "P1P22011.DCB"
    assert satellite_rms_ns(capsys, tmp_path / "store.zarr", reference) < 1.0
