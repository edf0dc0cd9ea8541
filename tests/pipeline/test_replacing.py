"""Why a day is made again, what it would lose by that, and how it keeps what it has."""

import gzip
import shutil
from dataclasses import replace
from datetime import date

import pytest

import gnssbias as gb
import tasks.station
from flows import stages
from gnsscore.formats import read_observations, write_observations
from storage.catalog import Catalog

DAY = date(2024, 3, 1)


def file_of(network, station):
    return next(network.glob(f"obs/2024/061/{station}*"))


def rewrite(file, change):
    obs = change(read_observations(file))
    file.write_bytes(gzip.compress(write_observations(obs, obs.attrs["version"])))


def thinned(obs):
    return obs.isel(time=slice(None, None, 2))


def why(result):
    """Return the last column of the summary's first row."""
    assert result.status == 0, result.err
    header, row, *_ = result.out.splitlines()
    return row[header.index("why") :]


def manifest(store):
    return Catalog.open(str(store)).manifest(DAY)


@pytest.fixture
def made(finished, store):
    """All stages of three days, made from the files of which ``network`` is a copy."""
    return shutil.copytree(finished, store)


@pytest.fixture
def again(run, made):
    return lambda *more: run("--campaign", "simulated-demo", *more)


def test_files_that_were_only_moved_touched_or_renamed_are_not_new(again, network):
    file_of(network, "S001").touch()
    file_of(network, "S002").rename(network / "obs/2024/061/s0020610.24o.gz")
    next(network.glob("products/*SP3")).touch()
    for result in (again("--dry-run"), again()):
        assert (why(result), "1 up to date" in result.out) == ("-", True)


def test_a_dry_run_drops_no_observations(again, made, monkeypatch):
    monkeypatch.setenv("GNSSBIAS_DROP_OBSERVATIONS", "true")
    before = {path: path.stat().st_mtime_ns for path in made.rglob("*")}
    assert "3 up to date" in again("--to", "2024-03-03", "--dry-run").out
    assert {path: path.stat().st_mtime_ns for path in made.rglob("*")} == before


def test_a_dry_run_names_every_cause(again, network, monkeypatch):
    assert why(again("--dry-run", "--force")) == "forced"
    assert why(again("--dry-run", "--also", "baselines")) == "new stage baselines"
    assert why(again("--dry-run", "--systems", "GE")) == "setting preprocess.systems"
    assert why(again("--dry-run", "--background", network / "reference")) == "new background"
    with monkeypatch.context() as patch:
        patch.setattr(tasks.station, "VERSION", 99)
        assert why(again("--dry-run")) == "new release"
    with monkeypatch.context() as patch:
        dcb = stages.STAGES["dcb"]
        patch.setitem(stages.STAGES, "dcb", dcb._replace(stage=replace(dcb.stage, version=99)))
        assert why(again("--dry-run")) == "new release"
    file_of(network, "S001").unlink()
    file_of(network, "S002").write_bytes(b"")
    with next(network.glob("products/*061*SNX")).open("a") as coordinates:
        coordinates.write("\n")
    assert why(again("--dry-run")) == "removed station S001; changed station S002; new coordinates"


def test_a_run_and_its_dry_run_say_what_the_day_loses(run, made):
    line = "campaign simulated-demo: its replacement lacks 2 stations (S001, S002) and the products"
    for result in (run("--stations", "S003", "--dry-run"), run("--stations", "S003")):
        assert f"Replaced by less:\n  2024-03-01: {line} maps, phase\n" in result.out
        assert "use --add-stations" in result.err
    assert gb.prune(made, superseded=True).empty


def test_added_stations_join_the_day_and_stay(run, cli, network, store, scheduler, tmp_path):
    assert run("--add-stations", "S003").status == 2
    (tmp_path / "new").mkdir()
    shutil.move(file_of(network, "S003"), tmp_path / "new")
    usual = ["--stations", "S001,S002", "--method", "grid-idw"]
    assert run(*usual, "--only", "maps").status == 0
    before = manifest(store)

    # The new station's folder has none of the others, and the call repeats no setting.
    adding = ["run", "--from", DAY, "--store", store, "--obs", tmp_path / "new"]
    assert why(cli(*adding, "--add-stations", "s003", "--dry-run")) == "new station S003"
    added = cli(*adding, "--add-stations", "s003", "--scheduler", scheduler)
    assert (why(added), "Replaced by less" in added.out) == ("new station S003", False)
    after = manifest(store)
    assert (after.campaign, list(after.stages)) == (before.campaign, ["dcb", "maps"])
    assert after.stages["dcb"].summary["receivers"] == 3
    assert after.stages["dcb"].summary["method"] == "grid-idw"

    assert "1 up to date" in run(*usual).out
    assert manifest(store).used_stations == ["S001", "S002", "S003"]
    assert "lacks 1 station (S003)" in run(*usual, "--force", "--dry-run").out


def test_a_station_day_outlasts_a_thinner_copy_and_new_orbits(again, network, made):
    before = manifest(made)
    rewrite(file_of(network, "S001"), thinned)
    kept = again()
    assert (why(kept), "1 up to date" in kept.out) == ("-", True)
    assert "the store has the same observations at 60 s" in kept.err
    assert manifest(made).stages == before.stages
    assert gb.status(made, last=DAY).files.query("station == 'S001'").state.tolist() == [
        "used",
        "unused",
    ]

    orbits = next(network.glob("products/*061*SP3"))
    orbits.rename(orbits.with_name(orbits.name.replace("SIM0", "SIM1")))
    assert why(again()) == "new orbits"
    old, new = before.stations["S001"], manifest(made).stations["S001"]
    assert (new.path, new.files[0].sha256) == (old.path, old.files[0].sha256)
    assert new.key != old.key
    assert "1 up to date" in again("--dry-run").out
    assert gb.clean(made) == []


def test_a_thinner_file_that_corrects_something_is_taken_with_a_warning(again, network):
    rewrite(file_of(network, "S001"), lambda obs: thinned(obs).assign(C2W=lambda o: o["C2W"] + 1))
    result = again()
    assert why(result) == "changed station S001"
    assert "its replacement lacks part of the data of S001" in result.out


def test_a_schedule_without_a_name_reports_its_own_campaign(cli, made, prefect_url, network):
    gb.pin(made, "simulated-demo")
    config = made.with_name("daily.toml")
    config.write_text(
        f'obs = "network/obs"\nproducts = "network/products"\nstore = "{made.name}"\n'
        f"from = {DAY}\nto = {DAY}\n"
    )
    assert cli("serve", "--config", config, "--once").out.endswith("1 day: 1 up to date\n")
    (own,) = set(gb.status(made).campaigns.campaign) - {"simulated-demo"}
    page = made.with_suffix(".html").read_text()
    assert (own in page, "simulated-demo" in page) == (True, False)


def test_days_that_lack_their_files_share_a_line(run):
    result = run("--from", "2024-04-01", "--to", "2024-06-30", "--dry-run")
    first, others = (line for line in result.err.splitlines() if line.startswith("error"))
    assert first.startswith("error: 2024-04-01 failed: no observation file")
    assert others.startswith("error: 90 more days failed, from 2024-04-02 to 2024-06-30")
