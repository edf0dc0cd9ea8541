"""The satellite metadata and the named ANTEX file, from a replica of the IGS on loopback."""

import gzip
from datetime import UTC, date, datetime

import pytest

from flows.planner import Planner
from flows.settings import Settings
from gnsscore.formats.identify import FileKind
from storage.sources.archives import wants_igs_tables
from storage.sources.search import Sources
from storage.sources.settings import SourceSettings
from storage.store.manifest import Manifest
from tasks.day_products import load_day_products, stored_day_products
from tests.support import product_files as made
from tests.support import tiny_files
from tests.support import tiny_files as tiny
from tests.support.product_files import DAY
from tests.support.stores import bias_table, new_store, put_day

SLOT = ("G01", "G063", "GPS-IIF", "2011:197", None)
METADATA, RELEASE = "igs_satellite_metadata.snx", "igs14_2148.atx.gz"
ANTEX = made.antex(made.antenna(f"{'BLOCK IIF':20}{'G01':20}G063", {"G01": 1500}, (2011,)))


@pytest.fixture
def replicas(web, settings):
    """BKG, with the orbits in the folder of before 2023, and the IGS."""
    orbits = made.sp3().replace(b"/* \n", b"/* PCV:IGS14_2148 OL/AL:NONE\n", 1)
    web.put("bkg/IGS/products/orbits/2148/igs21480.sp3.gz", gzip.compress(orbits))
    web.put(f"igs/{METADATA}", made.satellite_metadata(SLOT))
    web.put(f"igs/pcv_archive/{RELEASE}", gzip.compress(ANTEX))
    web.put("igs/igs14.atx", ANTEX)
    places = {"bkg-igs": {"root": f"{web.url}/bkg"}, "igs-tables": {"root": f"{web.url}/igs"}}
    return settings(archives=places)


def tables(found):
    return {file.name for file in found.files if file.kind != FileKind.SP3}


def igs_requests(web):
    return [path for _, path in web.requests if path.startswith("/igs/")]


def stored(replicas):
    files = Sources(replicas, observations=["bkg-igs"]).products(DAY).files
    _, used = load_day_products(files, DAY, replicas)
    manifest = Manifest(
        day=DAY,
        campaign="test",
        run="test",
        created=datetime.now(UTC),
        software="",
        settings={"obs": ["bkg-igs"], "products": [], "preprocess": {"systems": "G"}},
        product_files=used.files,
        product_warnings=used.warnings,
        conventions=used.conventions,
    )
    assert Manifest.from_json(manifest.to_json()) == manifest
    return manifest


def test_a_named_archive_brings_the_metadata_and_the_named_release(replicas):
    manifest = stored(replicas)
    assert [file.name for file in manifest.product_files] == ["igs21480.sp3.gz", METADATA, RELEASE]
    assert manifest.product_warnings == []
    assert manifest.conventions.antenna_model == "IGS14_2148"
    assert manifest.conventions.spacecraft["G01"].source == METADATA


def test_each_table_is_asked_for_once_and_the_family_stands_in_for_a_release(web, replicas):
    (web.root / "igs" / "pcv_archive" / RELEASE).unlink()
    sources = Sources(replicas, observations=["bkg-igs"])
    assert tables(sources.products(DAY)) == {METADATA, "igs14.atx"}
    before = igs_requests(web)
    assert tables(sources.products(DAY)) == {METADATA, "igs14.atx"}
    assert igs_requests(web) == before


@pytest.mark.parametrize(
    ("fault", "method"), [(404, None), (403, None), (503, None), ("page", None), ("drop", "GET")]
)
def test_a_failure_of_the_igs_is_a_warning(web, replicas, fault, method):
    web.fail("^/igs/", fault, times=float("inf"), method=method)
    found = Sources(replicas, observations=["bkg-igs"]).products(DAY)
    assert [file.name for file in found.files] == ["igs21480.sp3.gz"]
    assert [(problem.code, problem.name) for problem in found.problems] == [
        ("no-igs-table", "satellite metadata"),
        ("no-igs-table", "antenna model IGS14_2148"),
    ]
    assert fault != 503 or len(igs_requests(web)) == 2


def test_a_file_of_another_kind_is_not_taken_for_a_table(web, replicas):
    web.put(f"igs/{METADATA}", ANTEX)
    found = Sources(replicas, observations=["bkg-igs"]).products(DAY)
    assert tables(found) == {RELEASE}
    assert "this is an ANTEX file" in found.problems[0].cause


def test_a_finished_day_keeps_its_tables_through_a_new_release_and_an_outage(
    web, replicas, tmp_path
):
    manifest = stored(replicas)
    web.put(f"igs/{METADATA}", made.satellite_metadata(SLOT, SLOT, issued="21:200"))
    uncached = replicas.model_copy(update={"cache_dir": str(tmp_path / "elsewhere")})
    assert stored_day_products(manifest, uncached).conventions == manifest.conventions
    web.fail("^/igs/", 503, times=float("inf"))
    found = Sources(replicas, observations=["bkg-igs"]).products(DAY, manifest.lasting_products)
    assert {file.url: file.fingerprint for file in found.files} == manifest.lasting_products
    assert found.problems == []


@pytest.mark.parametrize("force", [False, True])
def test_only_a_forced_run_gives_a_finished_day_a_new_release(web, replicas, tmp_path, force):
    manifest, store = stored(replicas), new_store(tmp_path / "store")
    biases = bias_table(DAY, {"G01": 1.0, "G02": -1.0}, {"ONSA": 2.0})
    put_day(store, DAY, biases, product_files=manifest.product_files)
    web.put(f"igs/{METADATA}", made.satellite_metadata(SLOT, SLOT, issued="21:200"))
    obs = tiny_files.write_tree(tmp_path / "obs", {"file": tiny_files.whole_day("ONSA", DAY)})
    uncached = replicas.model_copy(update={"cache_dir": str(tmp_path / "elsewhere")})
    run = Settings(obs=[obs], products=["bkg-igs"], sources=uncached, force=force, dry_run=True)
    files = Planner(run, store, "test").plan(DAY).inputs.products
    is_kept = {file.url: file.fingerprint for file in files} == manifest.lasting_products
    assert is_kept != force


def test_local_tables_are_found_by_content_and_nothing_is_fetched(web, replicas, tmp_path):
    files = {
        "a": made.satellite_metadata(SLOT),
        "b": ANTEX,
        "c": made.blq(("SITE", None, 0.01, 0)),
        "d": made.orbex([0], {"G01": [[1, 0, 0, 0]]}),
    }
    folder = tiny.write_tree(tmp_path / "own", files)
    sources = Sources(replicas, observations=["bkg-igs"], products=[folder])
    assert tables(sources.products(DAY)) == set("abcd")
    assert tables(sources.products(date(2021, 3, 8))) == set("abc")
    assert igs_requests(web) == []


MIRROR = {"root": "/mirror"}


@pytest.mark.parametrize(
    ("specs", "changes", "wanted"),
    [
        (["noaa-cors"], {}, True),
        (["obs", "CODE"], {}, True),
        (["obs"], {}, False),
        (["obs", "igs-tables"], {}, True),
        (["noaa-cors"], {"igs_tables": False}, False),
        (["noaa-cors"], {"s3_endpoint_url": "http://127.0.0.1:1"}, False),
        (["bkg-igs"], {"archives": {"bkg-igs": MIRROR}}, False),
        (["ours"], {"archives": {"ours": MIRROR}}, False),
        (["ours"], {"archives": {"ours": MIRROR, "igs-tables": MIRROR}}, True),
        (["obs"], {"archives": {"igs-tables": MIRROR}}, False),
    ],
)
def test_only_a_public_archive_leads_to_the_public_igs(monkeypatch, specs, changes, wanted):
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    assert wants_igs_tables(specs, SourceSettings(**changes)) == wanted
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    assert not wants_igs_tables(["noaa-cors"], SourceSettings())
