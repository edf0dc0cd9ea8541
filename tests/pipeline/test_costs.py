"""What a dry run expects a run to cost, and how far a run says that it is."""

import re
from datetime import date

import pytest

import flows.run_log
from flows.launch import run_range
from flows.run_progress import RunProgress, duration_text
from flows.settings_loader import load_settings
from flows.summary import CostEstimate

DAYS = [date(2024, 3, number) for number in range(1, 6)]


def size_bytes(files):
    return sum(file.stat().st_size for file in files if file.is_file())


def test_a_dry_run_counts_only_remote_files_and_only_the_work_left(simulated, finished, web, store):
    files = list(simulated.glob("obs/*/*/*"))
    for file in files:
        web.put(f"{file.parent.name}/{file.name}", file.read_bytes())

    def estimate(obs, url, **more):
        given = {"obs": obs, "products": simulated / "products", "store": url, "dry_run": True}
        days = {"from": DAYS[0], "to": DAYS[2]}
        return run_range(load_settings(None, given | days | more)).estimate

    whole = estimate(f"{web.url}/{{ddd}}/*.gz", store)
    assert (whole.station_days, whole.download_bytes) == (9, size_bytes(files))
    assert 0.5 < whole.store_bytes / size_bytes(finished.glob("days/**/*")) < 2
    assert estimate(simulated / "obs", finished) is None
    trial = estimate(simulated / "obs", finished, method="grid-idw")
    assert (trial.station_days, trial.download_bytes) == (0, 0)
    assert 0 < trial.core_hours < whole.core_hours


def test_an_estimate_is_rounded_to_two_digits():
    assert str(CostEstimate(730_000, 1_387_000_000_000, 1234.5, 345_600_000)) == (
        "730000 station-days to read, 1.4 TB to download, about 1,200 core-hours, "
        "and about 350 MB to store"
    )


def test_the_time_left_is_known_within_the_first_day_and_runs_down():
    progress = RunProgress(5)
    progress.finish(DAYS[0], 0)
    progress.plan(DAYS[1], {"stations": 10, "dcb": 30})
    progress.advance(DAYS[1], "stations", 0, 100)
    assert progress.left_s(101) is None
    progress.advance(DAYS[1], "stations", 0.5, 110)
    assert (progress.left_s(110), progress.left_s(120)) == (310, 300)
    assert progress.days_done == 1.125
    assert progress.left_s(1000) > 0

    # One of the two days since the work began was up to date, so half of the others may be.
    progress.finish(DAYS[1], 180)
    progress.finish(DAYS[2], 180)
    assert progress.left_s(180) == pytest.approx(80)
    assert list(map(duration_text, [1, 80, 310, 9e4])) == ["5 s", "80 s", "5 min", "25 h"]


def test_a_log_without_a_terminal_gets_stations_and_time_left(run, monkeypatch):
    monkeypatch.setattr(flows.run_log, "_QUIET_S", 0)
    assert re.search(r"(?m)^0/1 days, 2024-03-01 2/3 stations, about \d+ \w+ left$", run().err)
