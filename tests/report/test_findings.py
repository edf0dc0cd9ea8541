"""Each kind of finding, on made-up histories and on a simulated month."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from benchmarks.accuracy.findings import EVENTFUL, EXPECTED, findings_of
from gnsscore.notices import Notice
from gnsscore.report.findings import find
from gnsscore.report.history import DaySummary, StationSummary
from gnsscore.series import Column
from tests.support.histories import FIRST, QUALITY, made_up_history

PAIR = "C1W-C2W"


@pytest.fixture
def history():
    return made_up_history(stations=6, days=30)


def values_ns(series, owner):
    column = Column(owner, "G", PAIR) if owner[0] == "S" else Column("", owner, PAIR)
    return series.fields["value_ns"][:, series.columns.index(column)]


def found(history, **options):
    return [(f.kind, f.subject, (f.day - FIRST).days) for f in find(history, **options)]


@pytest.mark.study
def test_a_simulated_month_shows_its_step_and_its_swap_and_nothing_else():
    findings = findings_of(EVENTFUL)
    assert {(f.kind, f.subject, f.day) for f in findings} == EXPECTED
    assert "the receiver changed from SIM" in next(f.text for f in findings if f.subject == "S001")


@pytest.mark.parametrize("days", [1, 2, 3, 365])
def test_a_clean_history_has_no_finding(days):
    assert found(made_up_history(stations=20, days=days)) == []


def test_a_step_names_the_change_in_the_headers(history):
    values_ns(history.biases, "S002")[12:] += 1.0
    for day in history.days[12:]:
        day.stations["S002"] = StationSummary(None, QUALITY, (("RECEIVER A", "ANTENNA B"),))
    assert found(history) == [("step", "S002", 12)]
    assert find(history)[0].text.endswith("the antenna changed from ANTENNA A to ANTENNA B")


def test_a_step_across_a_gap_is_dated_by_the_first_day_after_it(history):
    values_ns(history.biases, "G05")[10:14] = np.nan
    values_ns(history.biases, "G05")[14:] -= 2.0
    assert found(history) == [("step", "G05", 14)]


def test_one_bad_day_is_no_step_and_the_last_day_is_left_open(history):
    values_ns(history.biases, "G05")[10] += 2.0
    values_ns(history.biases, "G06")[29] += 2.0
    assert found(history) == [("step", "G06", 29), ("outlier", "G05", 10)]
    assert "no later day confirms" in find(history)[0].text


def test_a_shift_of_all_receivers_is_the_ionosphere_and_no_step(history):
    for station in history.stations:
        values_ns(history.biases, station)[15:] += 1.5
    assert found(history) == []


def test_an_outlier_counts_only_against_a_product_of_its_days(history):
    (product,) = history.published
    values_ns(product.series, "G09")[:20] += 1.5
    assert found(history) == [("outlier", "G09", 19)]
    assert "on 20 of 30 days" in find(history)[0].text
    assert found(replace(history, published=[product._replace(gap_note="of last month")])) == []


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (StationSummary(None, QUALITY | {"slips": 400}), "400 cycle slips"),
        (StationSummary(None, QUALITY | {"multipath_m": 2.0}), "multipath 2.00 m"),
        (StationSummary(None, QUALITY | {"residual_sigma_m": 0.9}), "residuals 0.90 m"),
        (StationSummary(None, QUALITY | {"coverage": 0.2}), "20% of the day"),
        (StationSummary("s0030.23o: the file is empty"), "dropped: s0030.23o"),
        (None, "no data"),
    ],
)
def test_a_station_that_goes_bad_is_one_finding(history, record, words):
    for day in history.days[20:23]:
        del day.stations["S003"]
        day.stations.update({"S003": record} if record else {})
    assert found(history) == [("station", "S003", 20)]
    assert words in find(history)[0].text
    assert found(history, since=FIRST + timedelta(21)) == [("station", "S003", 21)]


def test_a_station_that_is_often_down_is_one_finding_too(history):
    for day in history.days[5::6]:
        day.stations["S003"] = StationSummary("the file is empty")
    assert found(history) == [("station", "S003", 29)]
    assert "4 earlier spells" in find(history)[0].text


def test_a_weak_day_is_named_and_its_scatter_is_no_step(history):
    history.biases.fields["sigma_ns"][8] *= 4
    history.biases.fields["value_ns"][8] += np.random.default_rng(1).normal(0, 0.4, 38)
    assert found(history) == [("weak-day", "", 8)]


def test_days_that_failed_or_never_ran_come_first(history):
    values_ns(history.biases, "G05")[25:] += 3.0
    history.days[3] = DaySummary(history.days[3].day, failures={"day": "no orbits cover the day"})
    history.days[5:7] = [DaySummary(day.day) for day in history.days[5:7]]
    assert found(history) == [("failed", "", 5), ("failed", "", 3), ("step", "G05", 25)]
    assert str(find(history)[1]) == "2023-01-04: the day failed: no orbits cover the day"


def test_a_stage_that_gave_nothing_and_a_low_fix_rate_need_attention(history):
    for index, rate in enumerate([0.95, 0.6, 0.36, 0.81]):
        phase = {"wide_lane_fix_rate": 0.99, "narrow_lane_fix_rate": rate}
        history.days[index] = replace(history.days[index], stages={"dcb": {}, "phase": phase})
    cause = {"baselines": [Notice("no-neighbour", "S001", "no other station is near")]}
    history.days[8:] = [
        replace(day, empty_stages=["baselines"], left_out=cause) for day in history.days[8:]
    ]
    assert [str(finding) for finding in find(history)] == [
        "2023-01-09: the baselines stage gave nothing: no other station is near "
        "(22 days, to 2023-01-30)",
        "2023-01-02: the narrow lanes are weak, with as few as 36% of them fixed "
        "(2 days, to 2023-01-03)",
    ]
    assert found(history, since=FIRST + timedelta(20)) == [("no-product", "", 20)]
