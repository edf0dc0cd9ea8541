"""``status`` accounts for every file and notice, and says once what repeats."""

from datetime import UTC, date, datetime, timedelta

import pytest

import gnssbias as gb
from flows.day_manifest import ManifestDraft
from flows.planner import Planner
from flows.settings import Settings
from gnsscore.ionosphere.exclusions import Exclusion
from gnsscore.notices import Notice, file_notice
from storage.catalog import commit_if_new
from storage.day_account import file_rows
from storage.store.manifest import FileRecord, Manifest, StationRecord
from tests.support import tiny_files
from tests.support.stores import bias_table, new_store, put_day

DAYS = [date(2024, 3, 1) + timedelta(n) for n in range(3)]
USED = [f"S{number:03d}" for number in range(8)]
EXCLUSION = Exclusion("station-excluded", "its delays fit no ionosphere", "S007").notice()


def file(name):
    return FileRecord(name=name, url=f"/data/{name}", fingerprint="")


def station(name, day):
    own = f"{name}{day:%j}0.24o"
    warnings = [
        file_notice("no-orbit", own, "no orbit for G04: left out"),
        file_notice("system-not-used", own, "SBAS is not processed"),
    ]
    if name == "S001":
        warnings.append(file_notice("damaged-record", own, "the epoch is cut", line=day.day))
    return StationRecord(files=[file(own)], path="-", warnings=warnings, quality={"coverage": 1.0})


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("status") / "store.zarr"
    objects = new_store(path)
    for day in DAYS:
        stations = {name: station(name, day) for name in USED}
        cause = file_notice("moving-receiver", "ship.obs", "the receiver moves")
        stations["SHIP"] = StationRecord(files=[file("ship.obs")], dropped=cause)
        put_day(
            objects,
            day,
            bias_table(day, {"G01": 1.0, "G02": -1.0}, dict.fromkeys(USED[:-1], 2.0)),
            left_out=[EXCLUSION] * (day != DAYS[0]),
            stations=stations,
            warnings=[file_notice("unreadable-file", "/data/page.gz", "this is a web page")],
        )
    return path


def test_what_repeats_over_stations_or_days_is_said_once_with_its_count(cli, store):
    lines = cli("status", "--store", store).out.splitlines()
    for words, count in {
        "no orbit": "23 more",
        "is cut": "3 days",
        "web page": "3 days",
        "routine": "24",
    }.items():
        (line,) = [line for line in lines if words in line]
        assert count in line


def test_the_details_list_every_file_and_every_notice_with_its_code(cli, store):
    command = ("status", "--store", store, "--details", "--to", DAYS[1])
    _, day = cli(*command, "--format", "json").json["days"]
    files = {row["name"]: (row["station"], row["state"], row["codes"]) for row in day["files"]}
    assert len(files) == len(USED) + 2
    assert files["S0010620.24o"] == (
        "S001",
        "used",
        ["damaged-record", "no-orbit", "system-not-used"],
    )
    assert files["S0070620.24o"][1] == "excluded"
    assert files["ship.obs"] == ("SHIP", "dropped", ["moving-receiver"])
    assert files["page.gz"] == ("", "unused", ["unreadable-file"])
    assert len(day["notices"]) == 2 * len(USED) + 4
    assert len(day["warnings"]) == len(USED) + 2

    text = cli(*command).out
    assert [name for name in files if name not in text] == []
    for notice in day["notices"]:
        assert "2024-03-02: {subject}: {text} [{code}]".format(**notice) in text


def test_a_file_that_gave_nothing_is_not_called_used():
    manifest = Manifest(
        day=DAYS[0],
        campaign="a",
        run="b",
        created=datetime.now(UTC),
        software="",
        stations={
            "SITE": StationRecord(
                files=[file("best.rnx"), file("copy.24o"), file("other.24o")],
                path="-",
                warnings=[
                    file_notice("duplicate-file", "copy.24o", "not used"),
                    file_notice("copies-disagree", "/data/other.24o", "disagrees with best.rnx"),
                ],
            )
        },
        product_files=[file("final.sp3"), file("rapid.sp3")],
        product_warnings=[file_notice("unused-orbits", "rapid.sp3", "not used")],
        warnings=[
            file_notice("week-rollover", "/elsewhere/best.rnx", "not used"),
            Notice("shared-name", "SITE", "has this name"),
        ],
    )
    assert {row["url"]: row["state"] for row in file_rows(manifest)} == {
        "/data/best.rnx": "used",
        "/data/copy.24o": "unused",
        "/data/other.24o": "overruled",
        "/data/final.sp3": "used",
        "/data/rapid.sp3": "unused",
        "/elsewhere/best.rnx": "unused",
    }


def test_the_tables_are_dataframes(store):
    status = gb.status(store, first=DAYS[2])
    assert status.days.warnings.tolist() == [10]
    assert status.files.state.value_counts()["used"] == 7
    kinds = status.notices.groupby("kind").station.agg(set)
    assert (kinds["dropped"], kinds["excluded"], kinds["routine"]) == (
        {"SHIP"},
        {"S007"},
        set(USED),
    )
    assert "S007" in status._repr_html_()

    empty = gb.status(store, first="2025-01-01")
    assert repr(empty) == "The store has no days."
    for name in ("days", "files", "notices", "findings", "history"):
        assert getattr(empty, name).day.tolist() == []


def test_an_excluded_station_shows_in_status_findings_and_stations(cli, store):
    text = cli("status", "--store", store).out
    assert f"Excluded:\n  2 days from 2024-03-02 to 2024-03-03: {EXCLUSION}" in text
    (finding,) = gb.status(store).findings.query("subject == 'S007'").itertuples()
    assert (finding.day.date(), finding.text) == (
        DAYS[1],
        f"{EXCLUSION.text} (2 days, to {DAYS[2]})",
    )
    stations = gb.open_archive(store).stations(station="S007,SHIP", last=DAYS[1])
    assert stations.state.tolist() == ["used", "dropped", "excluded", "dropped"]


def test_the_details_give_each_notice_once_under_its_kind(tmp_path):
    copy = file_notice("duplicate-file", "copy.24o", "it is a copy")
    cause = file_notice("moving-receiver", "ship.obs", "the receiver moves")
    put_day(
        new_store(tmp_path / "store"),
        DAYS[0],
        bias_table(DAYS[0], {"G01": 1.0, "G02": -1.0}, {"SITE": 2.0}),
        left_out=[Notice("undetermined-bias", "", "2 DSBs have no value")],
        stations={
            "SITE": StationRecord(files=[file("copy.24o")], path="-", warnings=[copy]),
            "SHIP": StationRecord(files=[file("ship.obs")], dropped=cause),
        },
    )
    status = gb.status(tmp_path / "store")
    paragraphs = status.as_text(details=True).split("\n\n")
    for words, heading in {
        "it is a copy": "Routine",
        "receiver moves": "Dropped",
        "have no value": "Left out",
    }.items():
        assert [text.partition(":")[0] for text in paragraphs if words in text] == [heading]
    assert status.as_record()["days"][0]["warnings"] == []


def test_a_failed_day_lists_the_files_that_were_refused_before_any_work(tmp_path):
    causes = {
        "PAGE": file_notice("unreadable-file", "/data/page0610.24o", "a web page", line=1),
        "LATE": file_notice("week-rollover", "/data/late0610.24o", "its data are of 2004"),
        "GONE": Notice("no-file", "gone", "no observation file"),
    }
    manifest = Manifest(
        day=DAYS[0],
        campaign="a",
        run="b",
        created=datetime.now(UTC),
        software="",
        stations={name: StationRecord(dropped=cause) for name, cause in causes.items()},
        failures={"day": Notice("no-usable-station", "", "no station is usable")},
    )
    commit_if_new(new_store(tmp_path / "store"), manifest)
    status = gb.status(tmp_path / "store")
    assert status.files[["station", "name", "state", "codes"]].values.tolist() == [
        ["PAGE", "page0610.24o", "dropped", ["unreadable-file"]],
        ["LATE", "late0610.24o", "dropped", ["week-rollover"]],
    ]
    lines = status.as_text(details=True).splitlines()
    headings = [line for line in lines if line.endswith(":")]
    assert headings == ["Files:", "History:", "Failed:", "Dropped:"]


def test_a_day_without_orbits_accounts_for_its_observation_files(tmp_path):
    offered = {"onsa0610.24o": tiny_files.whole_day("ONSA", DAYS[0]), "page0610.24o": b"<html>"}
    run = Settings(obs=[tiny_files.write_tree(tmp_path / "obs", offered)], dry_run=True)
    plan = Planner(run, new_store(tmp_path / "store"), "test").plan(DAYS[0])
    assert plan.obstacle.code == "no-orbit"
    manifest = ManifestDraft(plan, plan.known_results).manifest("test", "run")
    rows = file_rows(Manifest.from_json(manifest.to_json()))
    assert [(row["station"], row["name"], row["state"]) for row in rows] == [
        ("PAGE", "page0610.24o", "dropped"),
        ("ONSA", "onsa0610.24o", "unused"),
    ]
