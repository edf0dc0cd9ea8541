"""A file counts for each day that it has epochs of, and one that only seems to is accounted for."""

import gzip
import re
from datetime import date, datetime, timedelta

import pytest

from gnsscore.formats import describe
from storage.sources import directory_index
from storage.sources.search import Sources
from tasks.day_products import load_day_products
from tests.support import station_files
from tests.support import tiny_files as tiny
from tests.support.tiny_files import write_tree

DAY = date(2024, 3, 1)
DAYS = [DAY + timedelta(shift) for shift in range(-1, 4)]
MIDNIGHT = datetime(2024, 3, 1)


def observations(start_h, hours, stated_h=None, interval_s=60, station="AAAA"):
    """At 60 s, a day is larger than the head that the search reads of it."""
    first = MIDNIGHT + timedelta(hours=start_h)
    last = None if stated_h is None else MIDNIGHT + timedelta(hours=stated_h)
    return tiny.observations(station, first, last, round(hours * 3600 / interval_s), interval_s)


def days_with_files(sources):
    """Each day, counted from DAY, that has a station."""
    return [(day - DAY).days for day in DAYS if sources.observations(day).stations]


@pytest.mark.parametrize("interval_s", [60, 240], ids=["estimated", "read whole"])
@pytest.mark.parametrize(
    ("start_h", "hours", "stated_h", "days"),
    [
        (0, 24, None, [0]),
        (0, 24.02, 24, [0]),
        (-0.005, 24, None, [0]),
        (-2, 24, None, [-1, 0]),
        (12, 24, 36, [0, 1]),
        (0, 25, None, [0, 1]),
        (0, 26, 23.99, [0, 1]),
        (0, 24, 72, [0]),
    ],
)
def test_the_epochs_decide(tmp_path, settings, interval_s, start_h, hours, stated_h, days):
    content = observations(start_h, hours, stated_h, interval_s)
    sources = Sources(settings(), observations=[write_tree(tmp_path, {"file": content})])
    assert days_with_files(sources) == days
    assert not any(sources.observations(day).problems for day in DAYS)


def test_a_wrong_time_of_first_obs_and_one_damaged_date_move_nothing(tmp_path, settings):
    stale = re.sub(rb"  2024     3     1", b"  2019     7     4", observations(0, 24), count=1)
    stray = observations(0, 24, station="BBBB").replace(b"> 2024 03 01", b"> 2004 03 01", 1)
    sources = Sources(settings(), observations=[write_tree(tmp_path, {"a": stale, "b": stray})])
    assert list(sources.observations(DAY).stations) == ["AAAA", "BBBB"]


@pytest.mark.parametrize("layout", ["crowded", "dated", "template"])
def test_files_of_other_days_are_found_where_names_are_believed(
    tmp_path, settings, monkeypatch, layout
):
    monkeypatch.setattr(directory_index, "MAX_FILES_TO_SNIFF_ON_DISK", 0)
    folder = "" if layout == "crowded" else "2024/061/"
    hours = 74 if layout == "crowded" else 50
    root = write_tree(
        tmp_path, {f"{folder}aaaa0610.24o.gz": gzip.compress(observations(-2, hours))}
    )
    spec = root + "/{yyyy}/{ddd}/{ssss}{ddd}0.{yy}o.gz" * (layout == "template")
    expected = [-1, 0, 1, 2] if layout == "crowded" else [-1, 0, 1]
    assert days_with_files(Sources(settings(), observations=[spec])) == expected


def test_of_regular_daily_files_only_the_heads_are_read(tmp_path, settings, monkeypatch):
    sizes, epoch_times = [], describe.epoch_times
    monkeypatch.setattr(
        describe,
        "epoch_times",
        lambda data, name: sizes.append(len(data)) or epoch_times(data, name),
    )
    files = {f"aaaa06{n}0.24o": observations(24 * (n - 1), 24.02) for n in range(3)}
    sources = Sources(settings(), observations=[write_tree(tmp_path, files)])
    assert [file.name for file in sources.observations(DAY).stations["AAAA"]] == ["aaaa0610.24o"]
    assert max(sizes) < len(files["aaaa0610.24o"])


def test_some_minutes_complete_a_station_but_make_none(tmp_path, settings):
    files = {
        "early": observations(-1, 1.1),
        "late": observations(0.1, 1),
        "alone": observations(-1, 1.1, station="BBBB"),
    }
    found = Sources(settings(), observations=[write_tree(tmp_path, files)]).observations(DAY)
    assert [file.name for file in found.stations.pop("AAAA")] == ["early", "late"]
    assert found.stations == {}
    (problem,) = found.problems
    assert (problem.code, problem.station, problem.name) == ("other-day", None, f"{tmp_path}/alone")


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("aaaa0610.24o", ""),
        ("2024/061/file", ""),
        ("day061/aaaa.rnx", "/day{ddd}/*.rnx"),
    ],
)
def test_a_week_rollover_is_named(tmp_path, settings, path, source):
    root = write_tree(tmp_path, {path: observations(-1024 * 7 * 24, 24)})
    found = Sources(settings(), observations=[root + source]).observations(DAY)
    (problem,) = found.problems
    assert (found.stations, problem.station, problem.notice.code) == ({}, "AAAA", "week-rollover")
    assert "2004-07-16, 1024 weeks earlier" in problem.notice


def test_products_that_are_passed_over_are_accounted_for(tmp_path, settings):
    files = {"igs23035.sp3": tiny.sp3(DAY + timedelta(9)), "maps": tiny.ionex(DAY)}
    files["maps of another day"] = tiny.ionex(DAY + timedelta(2))
    found = Sources(settings(), products=[write_tree(tmp_path, files)]).products(DAY)
    assert [(problem.name, problem.code) for problem in found.problems] == [
        (f"{tmp_path}/igs23035.sp3", "other-day"),
        (f"{tmp_path}/maps", "not-an-input"),
    ]


def test_a_second_orbit_file_of_the_day_is_accounted_for(tmp_path, settings):
    station_files.write_orbits(tmp_path)
    (final,) = tmp_path.rglob("*2024061*")
    (tmp_path / "igr23035.sp3.gz").write_bytes(final.read_bytes())
    files = Sources(settings(), products=[str(tmp_path)]).products(DAY).files
    _, record = load_day_products(files, DAY, settings(), "G")
    unused = [notice for notice in record.warnings if notice.code == "unused-orbits"]
    assert [notice.subject for notice in unused] == ["igr23035.sp3.gz"]
    assert final.name in unused[0].text


def test_a_template_offers_a_namesake_from_a_later_choice(tmp_path, settings):
    names = {"a": "SAME00NLD", "b": "SAME00CHE", "c": "SAME00NLD"}
    files = {
        f"{folder}/{name}_R_20240610000_01D_30S_MO.rnx": tiny.whole_day(name, DAY)
        for folder, name in names.items()
    }
    templates = [f"{folder}/{{SSSS}}*_{{yyyy}}{{ddd}}*" for folder in names]
    layout = {"root": write_tree(tmp_path, files), "observations": templates}
    sources = Sources(settings(archives={"ours": layout}), observations=["ours"])
    for wanted, folders in ((None, "ba"), (["SAME00CHE"], "b")):
        stations = sources.observations(DAY, wanted).stations
        assert "".join(file.url.split("/")[-2] for (file,) in stations.values()) == folders
