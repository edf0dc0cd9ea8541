"""An operator's month: scheduled runs, and all that happens to the inputs between them."""

import gzip
import shutil
from datetime import date, timedelta

import pytest
import xarray as xr

import flows.look_back
import gnssbias as gb
from gnsscore.formats import write_observations
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.files import observation_file, product_files
from gnsscore.simulate.simulation import Simulation
from storage.catalog import Catalog

SIMULATION = Simulation(SCENARIOS["tiny"].changed(days=31, duration_s=3600, interval_s=60))
NEIGHBOUR = "new orbits of a neighbouring day"


def march(number):
    return date(2024, 3, number)


class Network:
    """The archive that the operator reads."""

    def __init__(self, folder):
        self.folder = folder

    def put(self, path, content):
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / path).write_bytes(content)

    def deliver(self, number, stations=SIMULATION.stations):
        for name in stations:
            self.put(*observation_file(SIMULATION, name, march(number)))

    def rewrite(self, number, station, change):
        obs = change(SIMULATION.observations(station, march(number)))
        path, _ = observation_file(SIMULATION, station, march(number))
        self.put(path, gzip.compress(write_observations(obs, obs.attrs["version"])))

    def publish_orbits(self, number, latency):
        path, content = product_files(SIMULATION, march(number))[0]
        self.put(path.replace("FIN", latency), content)


@pytest.fixture(params=[7, pytest.param(31, marks=pytest.mark.study)])
def last(request):
    """The last day with data. The month is as long either way, but each day costs two flow runs."""
    return request.param


@pytest.fixture
def look_back(cli, last, tmp_path, scheduler, prefect_url, monkeypatch):
    """``gnssbias serve --once`` on the morning after a day. It returns the rows that say why."""
    (tmp_path / "daily.toml").write_text(
        f'obs = "archive/obs"\nproducts = "archive/products"\nstore = "store.zarr"\nonly = "dcb"\n'
        f'campaign = "daily"\nscheduler = "{scheduler}"\nfrom = {march(1)}\nto = {march(last)}\n'
    )
    summaries, backfill = [], flows.look_back._backfill
    monkeypatch.setattr(
        flows.look_back, "_backfill", lambda s: summaries.append(backfill(s)) or summaries[-1]
    )

    def after(number):
        monkeypatch.setattr(flows.look_back, "today_utc", lambda: march(number) + timedelta(1))
        result = cli("serve", "--config", tmp_path / "daily.toml", "--once")
        assert result.status == 0, result.err
        rows = summaries[-1].day_rows()
        assert len(rows) == min(number, last)
        assert not any(day.losses for day in summaries[-1].days)
        assert all(row["why"] for row in rows if row["state"] != "up to date")
        return {int(row["day"][-2:]): row["why"] for row in rows if row["why"]}

    return after


def receiver_ns(store, station):
    biases = gb.open_archive(store).dcb(march(1), march(1), station=station, signals="C1C-C2W")
    return biases.receiver_ns.item()


def new_days(first, last):
    return dict.fromkeys(range(first, last + 1), "new day")


def test_after_a_month_the_products_are_those_of_one_clean_run(look_back, last, cli, tmp_path):
    network, store = Network(tmp_path / "archive"), tmp_path / "store.zarr"
    config = ["--config", tmp_path / "daily.toml"]

    def pass_days(first, last):
        for number in range(first, last + 1):
            network.deliver(number, ["S001", "S002"] if number == 2 else SIMULATION.stations)
            network.publish_orbits(number, "RAP" if number == 1 else "FIN")

    def trial(number):
        day = ["--from", march(number), "--to", march(number)]
        return cli("run", *config, *day, "--method", "grid-idw", "--campaign", "trial")

    pass_days(1, 2)
    network.rewrite(1, "S002", lambda obs: obs.assign(C2W=obs["C2W"] + 1.0))
    assert look_back(2) == new_days(1, 2)
    wrong_ns = receiver_ns(store, "S002")

    # A corrected file and a late station. A trial is what readers get until the next look-back.
    network.deliver(1, ["S002"])
    network.deliver(2, ["S003"])
    pass_days(3, 4)
    late = {1: "changed station S002", 2: f"new station S003; {NEIGHBOUR}"}
    assert look_back(4) == late | new_days(3, 4)
    assert receiver_ns(store, "S002") - wrong_ns == pytest.approx(3.336, abs=0.05)
    assert "setting ionosphere.method" in trial(3).out

    # Final orbits after rapid ones, while the archive moves to another disk and folder.
    network.publish_orbits(1, "FIN")
    shutil.copytree(network.folder, tmp_path / "copy", copy_function=shutil.copy)
    shutil.rmtree(network.folder)
    (tmp_path / "copy").rename(network.folder)
    (network.folder / "obs/2024/063").rename(network.folder / "obs/2024/moved")
    pass_days(5, last)
    changes = {1: "new orbits", 2: NEIGHBOUR, 3: "current again, in place of trial", 4: NEIGHBOUR}
    assert look_back(max(last - 1, 18)) == changes | new_days(5, min(last, 30))

    assert cli("pin", *config, "--campaign", "daily").status == 0
    assert "daily is pinned" in trial(4).err
    clean = tmp_path / "clean.zarr"
    assert cli("run", *config, "--store", clean).status == 0

    # After a month the archive thins its files, and the operator tidies up.
    network.rewrite(1, "S001", lambda obs: obs.isel(time=slice(None, None, 2)))
    assert look_back(31) == new_days(31, last)
    assert cli("prune", *config, "--superseded").status == 0
    kept = gb.status(store).history.campaign.value_counts().to_dict()
    assert kept == {"daily": last, "trial": 2}
    assert gb.check(store).is_sound
    assert gb.clean(store) == []

    xr.testing.assert_equal(gb.open_archive(store).dcb(), gb.open_archive(clean).dcb())
    lived, straight = (Catalog.open(str(each)).manifests() for each in (store, clean))
    for ours, theirs in zip(lived, straight, strict=True):
        assert ours.stages["dcb"].key == theirs.stages["dcb"].key
