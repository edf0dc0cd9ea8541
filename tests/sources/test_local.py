"""Finding the files of a day on a disk."""

import gzip
import os
import pickle
from datetime import date, datetime, timedelta

import pytest

from gnsscore.errors import UsageError
from gnsscore.formats import describe
from storage.sources import directory_index
from storage.sources.disk import Disk
from storage.sources.errors import MissingError
from storage.sources.fetch import read_bytes
from storage.sources.search import Sources
from tests.support import tiny_files as tiny
from tests.support.tiny_files import write_tree

DAY = date(2024, 3, 1)
BEFORE, AFTER = DAY - timedelta(1), DAY + timedelta(1)


def names(found):
    return [file.name for file in found.files]


def by_station(found):
    return {name: [file.name for file in files] for name, files in found.stations.items()}


@pytest.fixture
def peeks(monkeypatch):
    """The names of the files whose heads were read."""
    seen, peek = [], describe.peek
    monkeypatch.setattr(describe, "peek", lambda head, name: seen.append(name) or peek(head, name))
    return seen


@pytest.fixture
def listings(monkeypatch):
    seen, children = [], Disk.children
    monkeypatch.setattr(
        Disk, "children", lambda disk, folder: seen.append(folder.url) or children(disk, folder)
    )
    return seen


def test_content_decides_kind_station_and_day(tmp_path, settings):
    files = {
        "deep/er/no-extension": gzip.compress(tiny.observations("AAAA", DAY)),
        "bbbb0010.99o": tiny.observations("BBBB", DAY),
        "cccc0610.24o": tiny.observations("CCCC", AFTER),
        "dddd0610.24o": tiny.sp3(DAY),
        "README.txt": b"Some notes\n",
        "index.html": b"<html></html>",
    }
    sources = Sources(settings(), observations=[write_tree(tmp_path, files)])
    found = sources.observations(DAY)
    assert by_station(found) == {"AAAA": ["no-extension"], "BBBB": ["bbbb0010.99o"]}
    assert by_station(sources.observations(AFTER)) == {"CCCC": ["cccc0610.24o"]}
    assert names(sources.products(DAY)) == ["dddd0610.24o"]
    assert [(each.code, each.station) for each in found.problems] == [("other-day", "CCCC")]
    assert sources.strays() == []
    file = pickle.loads(pickle.dumps(found.stations["AAAA"][0]))
    assert read_bytes(file, sources.settings) == files["deep/er/no-extension"]


def test_unreadable_files_are_placed_by_their_names(tmp_path, settings):
    files = {
        "aaaa0610.24d.gz": b"<!DOCTYPE html><html>Not found</html>",
        "BBBB00SWE_R_20240620000_01D_30S_MO.crx": b"",
        "cccc0610.24o": b"\x00\x01 noise",
        "igs23035.sp3.gz": b"\x1f\x8b broken",
        "somewhere.rnx": b"noise",
    }
    (tmp_path / "dddd0610.24o").symlink_to(tmp_path / "gone")
    sources = Sources(settings(), observations=[write_tree(tmp_path, files)])
    problems = {problem.station: str(problem) for problem in sources.observations(DAY).problems}
    assert set(problems) == {"AAAA", "CCCC", "DDDD"}
    assert problems["AAAA"].startswith(f"{tmp_path}/aaaa0610.24d.gz: this is an HTML")
    assert problems["DDDD"].endswith("dddd0610.24o: no such file or folder")
    assert [problem.station for problem in sources.observations(AFTER).problems] == ["BBBB"]
    assert ["igs23035" in str(problem) for problem in sources.products(DAY).problems] == [True]
    assert [problem.name for problem in sources.strays()] == [f"{tmp_path}/somewhere.rnx"]


@pytest.mark.parametrize(
    ("role", "spec", "message"),
    [
        ("observations", "absent", "absent: no such file or folder"),
        ("observations", "*.crx", "no file matches"),
        ("observations", "empty.24o", "empty.24o: the file is empty"),
        ("observations", "maps", "this is an IONEX file, of no use as observations"),
        ("products", "maps", "it can be a reference"),
        ("observations", "noaa-core", "did you mean the archive noaa-cors"),
        ("observations", "cas", "the archive cas has no observations"),
        ("observations", "{year}/{ddd}", r"\{year\} is not a field"),
        ("references", " ", "is empty"),
        ("products", "nope://host/file", "cannot open nope://"),
    ],
)
def test_a_wrong_source_is_a_usage_error(tmp_path, settings, monkeypatch, role, spec, message):
    monkeypatch.chdir(write_tree(tmp_path, {"empty.24o": b"", "maps": tiny.ionex(DAY)}))
    with pytest.raises(UsageError, match=message):
        Sources(settings(), **{role: [spec]})


def test_stations_match_in_any_case_and_length_and_absent_ones_are_told(tmp_path, settings):
    files = {name: tiny.observations(name, DAY) for name in ("AAAA", "BBBB00SWE", "CCCC")}
    sources = Sources(settings(), observations=[write_tree(tmp_path, files)])
    found = sources.observations(DAY, [" aaaa00nor", "bbbb", "ZZZZ"])
    assert list(found.stations) == ["AAAA", "BBBB"]
    assert [str(problem) for problem in found.problems] == [
        "ZZZZ: no observation file of 2024-03-01"
    ]


@pytest.mark.parametrize(
    ("glob", "stations"),
    [
        ("a/*.24o", ["AAAA"]),
        ("**/*.24O", ["AAAA", "BBBB", "CCCC"]),
        ("{a,c*}", ["AAAA", "BBBB", "CCCC"]),
        ("c[1]", ["CCCC"]),
    ],
)
def test_globs(tmp_path, settings, glob, stations):
    paths = {"AAAA": "a/aaaa0610.24o", "BBBB": "a/b/bbbb0610.24o", "CCCC": "c[1]/cccc0610.24o"}
    write_tree(tmp_path, {path: tiny.observations(name, DAY) for name, path in paths.items()})
    sources = Sources(settings(), observations=[f"{tmp_path}/{glob}"])
    assert list(sources.observations(DAY).stations) == stations


def test_overlapping_sources_link_loops_and_stores_give_each_file_once(tmp_path, settings):
    files = {"a/file": tiny.observations("AAAA", DAY), "out/zarr.json": b"{}", "out/c/0.rnx": b""}
    write_tree(tmp_path, files)
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe.txt")
    sources = Sources(settings(), observations=[str(tmp_path), f"file://{tmp_path}/a/file"])
    assert by_station(sources.observations(DAY)) == {"AAAA": ["file"]}
    assert sources.strays() == []


def test_zips_of_many_stations_and_zips_within_zips(tmp_path, settings):
    pieces = {
        f"BBBB/bbbb061{letter}.24o": tiny.observations("BBBB", datetime(2024, 3, 1, hour))
        for hour, letter in enumerate("ab")
    }
    inside = {
        "../../aaaa0610.24o": tiny.observations("AAAA", DAY),
        "inner.zip": tiny.zipped(pieces),
        "cccc0610.24o": b"",
        "__MACOSX/._aaaa0610.24o": b"\x00",
        "navigation": tiny.navigation(DAY),
    }
    zip_file = tmp_path / "in" / "order.zip"
    write_tree(zip_file.parent, {zip_file.name: tiny.zipped(inside)})
    sources = Sources(settings(), observations=[str(zip_file)])
    found = sources.observations(DAY)
    assert by_station(found) == {"AAAA": ["aaaa0610.24o"], "BBBB": ["bbbb061a.24o", "bbbb061b.24o"]}
    assert [problem.station for problem in found.problems] == ["CCCC"]
    assert names(sources.products(DAY)) == ["navigation"]
    assert [read_bytes(file, settings()) for file in found.stations["BBBB"]] == [*pieces.values()]
    assert read_bytes(found.stations["AAAA"][0], settings()) == inside["../../aaaa0610.24o"]
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [zip_file]

    zip_file.write_bytes(tiny.zipped({**inside, "late": tiny.observations("DDDD", AFTER)}))
    again = Sources(settings(), observations=[str(zip_file)]).observations(DAY)
    assert again.stations["AAAA"][0].fingerprint == found.stations["AAAA"][0].fingerprint
    zip_file.write_bytes(tiny.zipped({"other": b""}))
    with pytest.raises(MissingError, match="no longer in the zip"):
        read_bytes(found.stations["AAAA"][0], settings())


def test_products_of_a_day_and_never_a_published_bias(tmp_path, settings):
    week = timedelta(7)
    files = {f"orbit{shift:+}": tiny.sp3(DAY + timedelta(shift)) for shift in range(-2, 3)}
    files |= {
        "brdc0600.24n": tiny.navigation(BEFORE),
        "brdc0610.24n": tiny.navigation(datetime(2024, 2, 29, 22), DAY),
        "stale-first": tiny.navigation(DAY - week, *[DAY] * 5),
        "igs1.snx": tiny.sinex(DAY - 9 * week, DAY - 8 * week),
        "igs2.snx": tiny.sinex(DAY - 3 * week, DAY - 2 * week),
        "ours.snx": tiny.sinex(DAY - 90 * week, DAY - 90 * week),
        "antennas": tiny.antex(),
        "maps": tiny.ionex(DAY),
        "biases": tiny.bias_sinex(DAY),
    }
    found = Sources(settings(), products=[write_tree(tmp_path, files)]).products(DAY)
    assert set(names(found)) == {
        *("orbit-1", "orbit+0", "orbit+1", "brdc0610.24n", "stale-first"),
        *("igs2.snx", "ours.snx", "antennas"),
    }


def test_references_that_cover_the_day_go_before_near_ones(tmp_path, settings):
    files = {"maps-before": tiny.ionex(BEFORE), "maps": tiny.ionex(DAY)}
    files |= {f"biases{n}": tiny.bias_sinex(DAY - timedelta(n)) for n in (2, 3)}
    sources = Sources(settings(), references=[write_tree(tmp_path, files)])
    assert names(sources.references(DAY)) == ["biases2", "maps"]
    assert names(sources.references(DAY + timedelta(30))) == ["biases2", "maps"]
    assert names(sources.references(DAY + timedelta(130))) == []


def test_a_second_run_opens_only_what_changed(tmp_path, settings, peeks):
    folder = write_tree(tmp_path, {name: tiny.observations(name, DAY) for name in ("AAAA", "BBBB")})
    first = Sources(settings(), observations=[folder]).observations(DAY)
    assert Sources(settings(), observations=[folder]).observations(DAY) == first
    assert peeks == ["AAAA", "BBBB"]
    (tmp_path / "BBBB").write_bytes(tiny.observations("BBBB", DAY, epochs=3))
    third = Sources(settings(), observations=[folder]).observations(DAY)
    assert peeks == ["AAAA", "BBBB", "BBBB"]
    assert third.stations["BBBB"][0].fingerprint != first.stations["BBBB"][0].fingerprint


@pytest.mark.parametrize("layout", ["%Y/%j", "%Y/%m/%d", "%Y-%m-%d", "AAAA/%Y/%j"])
def test_one_day_of_a_dated_tree_is_found_without_listing_the_rest(
    tmp_path, settings, listings, layout
):
    days = [DAY + timedelta(shift) for shift in (*range(-3000, 400, 200), -1, 1)]
    files = {f"{day:{layout}}/file": tiny.observations("AAAA", day) for day in days}
    files[f"{DAY:{layout}}/bbbb0010.99o"] = tiny.observations("BBBB", DAY)
    files[f"{BEFORE:{layout}}/orbit"] = tiny.sp3(BEFORE)
    sources = Sources(settings(), observations=[write_tree(tmp_path, files)])
    assert by_station(sources.observations(DAY)) == {"AAAA": ["file"], "BBBB": ["bbbb0010.99o"]}
    near = [f"{tmp_path}/{day:{layout}}" for day in (BEFORE, DAY, AFTER)]
    assert all(any(path.startswith(folder) for path in near) for folder in listings)
    assert names(sources.products(DAY)) == ["orbit"]


def test_folders_that_only_look_like_dates_are_searched(tmp_path, settings):
    folders = {"AAAA": "2011", "BBBB": "2024", "CCCC": "download/2024-06-30"}
    files = {f"{folder}/file": tiny.observations(name, DAY) for name, folder in folders.items()}
    sources = Sources(settings(), observations=[write_tree(tmp_path, files)])
    assert list(sources.observations(DAY).stations) == list(folders)


def test_in_a_crowded_folder_standard_names_are_believed(tmp_path, settings, peeks, monkeypatch):
    monkeypatch.setattr(directory_index, "MAX_FILES_TO_SNIFF_ON_DISK", 20)
    days = [DAY + timedelta(shift) for shift in range(-15, 15)]
    files = {f"aaaa{day:%j}0.24o": tiny.whole_day("AAAA", day) for day in days}
    files["odd-name"] = tiny.observations("BBBB", DAY)
    sources = Sources(settings(), observations=[write_tree(tmp_path, files)])
    assert list(sources.observations(DAY).stations) == ["AAAA", "BBBB"]
    assert sorted(peeks) == ["aaaa0610.24o", "odd-name"]


@pytest.mark.parametrize(
    ("network", "day", "stations", "products", "references"),
    [
        ("europe-2010", date(2010, 1, 4), 5, 4, 2),
        ("mgex-2016", date(2016, 1, 5), 12, 6, 6),
        ("netherlands-2021", date(2021, 1, 1), 6, 6, 2),
        ("global-2015", date(2015, 5, 1), 9, 4, 4),
        ("active-2011", date(2011, 10, 10), 2, 4, 3),
        ("herstmonceux-2018", date(2018, 1, 1), 3, 4, 5),
        ("equator-2024", date(2024, 1, 10), 2, 1, 2),
        ("ijmuiden-2025", date(2025, 6, 26), 1, 1, 1),
    ],
)
def test_real_networks(data, settings, network, day, stations, products, references):
    root = data / "networks" / network
    sources = Sources(
        settings(),
        observations=[str(root / "obs")],
        products=[str(root / "products")],
        references=[str(root / "reference")],
    )
    found = sources.observations(day)
    assert [len(files) for files in found.stations.values()] == [1] * stations
    assert len(sources.products(day).files) == products
    assert len(sources.references(day).files) == references
    assert found.problems == sources.strays() == []
