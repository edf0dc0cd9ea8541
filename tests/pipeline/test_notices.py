"""Which lines a run shows for many notices, and what it says of days without a result."""

from datetime import date, timedelta

import pytest

import gnsscore.ionosphere.solve
import tasks.ionosphere
from flows.summary import DayResult, RunSummary
from gnsscore.errors import DataError
from gnsscore.notice_groups import NoticeTally, group_notices
from gnsscore.notices import Notice, as_notice
from storage import open_archive
from tasks.stage import Outcome

DAYS = [date(2024, 3, 1) + timedelta(n) for n in range(100)]


def test_a_long_run_counts_what_repeats_and_still_names_every_faulty_file():
    tally, shown = NoticeTally(), []
    for number, day in enumerate(DAYS):
        notices = [
            Notice(code, f"S{station:03}", f"{code}, worded as {number} {station}")
            for station in range(30)
            for code in ("no-orbit", "system-not-used", "satellite-not-used")
        ]
        shown += tally.add([*notices, Notice("file-cut-short", f"cut{number}.24o", "cut")], day)
    assert shown == [f"{day}: cut{number}.24o: cut" for number, day in enumerate(DAYS)]
    ((condition,), (routine,)) = tally.conditions(), tally.routine()
    assert (condition.code, condition.subject) == ("no-orbit", "2024-03-01: S000")
    assert "and 2999 more of the kind no-orbit on 100 days" in condition
    assert routine.startswith("6000 routine omissions")
    assert "status --details" in routine


@pytest.mark.parametrize(("days", "named"), [(1, 1), (2, 2), (30, 30), (100, 32)])
def test_a_fault_that_stays_at_a_station_gets_a_first_and_a_closing_line(days, named):
    tally, shown = NoticeTally(), []
    for day in DAYS[:days]:
        shown += tally.add(
            [Notice("phase-sign", f"pots{day:%j}0.24o", "mended").about("POTS")], day
        )
    assert shown == ["2024-03-01: POTS: pots0610.24o: mended"]
    shown += tally.recurrences()
    assert (len(shown), "".join(shown).count(".24o")) == (min(days, 2), named)
    assert (f"and {days - 2} more times" in shown[-1]) == (days > 2)


def test_many_faults_of_one_kind_share_a_line_that_names_them_all():
    files = [f"s{number:03}0610.24o" for number in range(40)]
    notices = [Notice("damaged-record", name, f"{name} is damaged") for name in files]
    many, other = group_notices([*notices, Notice("file-cut-short", "x.24o", "cut")])
    assert all(many.count(name) for name in files)
    assert (many.code, other) == ("damaged-record", "x.24o: cut")


def test_lines_of_an_older_store_are_not_taken_for_one_cause():
    lines = [f"warning number {number}" for number in range(10)]
    assert group_notices(map(as_notice, lines)) == lines


def test_a_dropped_station_is_named_whatever_its_code_unless_it_has_no_file():
    dropped = {name: Notice("no-orbit", f"{name}.24o", "no orbit") for name in "AB"}
    dropped |= {name: Notice("no-file", name, "no file") for name in "CD"}
    first, second, absent = group_notices([], dropped=dropped)
    assert [first, second] == ["A dropped: A.24o: no orbit", "B dropped: B.24o: no orbit"]
    assert absent.startswith("C dropped: no file (and 1 more")


def test_the_summary_joins_days_by_code_and_keeps_different_causes_apart():
    def result(day, code, cause):
        dropped = {"POTS": Notice(code, f"pots{day:%j}0.24o", f"nothing on {day}")}
        failures = {"phase": Notice("insufficient-data", "", cause)}
        return DayResult(day, "incomplete", dropped=dropped, failures=failures)

    days = map(result, DAYS, ["no-arc", "no-arc", "moving-receiver"], ["x", "y", "x"])
    assert RunSummary("store", "campaign", "run", list(days)).notes() == {
        "Failed": ["2 days from 2024-03-01 to 2024-03-03: phase: x", "2024-03-02: phase: y"],
        "Dropped": [
            "2 days from 2024-03-01 to 2024-03-02, on the first: POTS: nothing on 2024-03-01",
            "2024-03-03: POTS: nothing on 2024-03-03",
        ],
    }


def test_a_day_without_code_biases_fails_every_time_whatever_was_asked_for(
    run, cli, store, monkeypatch
):
    def no_value(*args, **options):
        raise DataError("the data determine no code bias", code="no-code-biases")

    monkeypatch.setattr(gnsscore.ionosphere.solve, "solve_ionosphere", no_value)
    for only in ("dcb,maps,phase", "dcb,maps,phase", "phase"):
        result = run("--only", only, "--stations", "S001")
        assert (result.status, "1 day: 1 failed" in result.out) == (1, True)
        assert "dcb failed: the data determine no code bias" in result.err
    assert open_archive(store).days() == []


@pytest.mark.parametrize(("only", "status"), [("maps", 1), ("dcb,maps", 0)])
def test_a_stage_without_a_product_fails_the_day_if_nothing_else_was_asked_for(
    run, monkeypatch, only, status
):
    nothing = Outcome({}, [Notice("no-maps", "", "no node is in reach")])
    monkeypatch.setattr(tasks.ionosphere, "_maps", lambda solution: nothing)
    for _ in range(2):
        result = run("--only", only, "--stations", "S001")
        assert (result.status, "no node is in reach" in result.out) == (status, True)


def test_a_station_that_a_stage_excludes_gets_a_warning_and_stays_in_the_summary(
    run, network, monkeypatch
):
    outcome = Outcome({}, [Notice("station-excluded", "S001", "it fits no ionosphere")])
    monkeypatch.setattr(tasks.ionosphere, "_maps", lambda solution: outcome)
    (file,) = network.glob("obs/2024/061/S001*")
    first, again = (run("--only", "dcb,maps", "--stations", "S001") for _ in range(2))
    assert f"warning: 2024-03-01: S001: {file.name}: it fits no ionosphere" in first.err
    for result in (first, again):
        assert "Excluded:\n  2024-03-01: S001: it fits no ionosphere" in result.out
        assert "excluded" in result.out.splitlines()[0].split()
