"""The simulated files and the small store that the examples in docstrings work on."""

import gzip
from datetime import UTC, date, datetime
from pathlib import Path

import gnssbias as gb
from flows.stages import science_settings
from gnsscore.formats import read_observations, write_observations
from storage.catalog import commit_if_new
from storage.sources.search import Sources
from storage.store.groups import plain_json
from storage.store.manifest import Manifest, StationRecord
from storage.store.results import DayFolder, key_over, provenance, software
from tasks.day_products import load_day_products
from tasks.outcome import store_outcome
from tasks.stage import Outcome
from tests.support import product_files
from tests.support.stores import new_store

DAYS = (date(2024, 3, 1), date(2024, 3, 2))
STORE = "sim.zarr"


def _simulated(pattern):
    return lambda folder: next(folder.glob(f"sim/**/{pattern}")).read_bytes()


def _observations(station):
    return lambda folder: gzip.decompress(_simulated(f"{station}*_2024061*")(folder))


def _hour(station, hour):
    def content(folder):
        obs = read_observations(_observations(station)(folder))
        return write_observations(obs.isel(time=obs["time"].dt.hour.values == hour), 3.04)

    return content


SAMPLES = {
    "s0010610.24o": _observations("S001"),
    "s0020610.24o": _observations("S002"),
    "s001061a.24o": _hour("S001", 0),
    "s001061b.24o": _hour("S001", 1),
    "orbits.sp3": _simulated("*_2024061*.SP3"),
    "stations.snx": _simulated("*_2024061*.SNX"),
    "dcb.bia": _simulated("*_2024061*_DCB.BIA"),
    "osb.bia": _simulated("*_2024061*_OSB.BIA"),
    "maps.inx": _simulated("*_2024061*.INX"),
    "brdc.rnx": lambda _: product_files.whole_day_navigation("G05"),
    "clocks.clk": lambda _: product_files.cnes_clock({"G01": 0.25}),
    "P1P22103.DCB": lambda _: product_files.code_dcb("P1-P2", {"G01": -7.125}),
}
"""By file name, a function that gives the content from the folder that holds ``sim/``."""


def write_samples(folder: Path):
    gb.simulate(folder / "sim", scenario="tiny", days=len(DAYS))
    for name, content in SAMPLES.items():
        (folder / name).write_bytes(content(folder))


def write_store(url, obs, products):
    """A store as a run would leave it, without the seconds that Prefect and Dask take to start."""
    objects = new_store(url)
    for day in DAYS:
        solution = gb.estimate(obs, products, day)
        settings, folder = solution.settings, DayFolder.prepare(objects, day)
        files = Sources(settings.sources, products=settings.products).products(day).files
        _, used = load_day_products(files, day, settings.sources)
        phase = {n: data for n, data in solution.datasets.items() if n not in ("dcb", "maps")}
        stages = {name: {name: solution.datasets[name]} for name in ("dcb", "maps")}
        manifest = Manifest(
            day=day,
            campaign="simulated",
            run="samples",
            created=datetime.now(UTC),
            software=software(),
            settings={"obs": settings.obs, "products": settings.products}
            | science_settings(settings),
            product_files=used.files,
            orbit_sources=used.orbit_sources,
            stations={
                name: _stored_station(folder, name, data)
                for name, data in solution.station_days.items()
            },
            stages={
                name: store_outcome(Outcome(made), folder, name, _provenance(name, day))
                for name, made in (stages | {"phase": phase}).items()
            },
        )
        commit_if_new(objects, manifest)


def _provenance(name, day):
    return provenance(key_over(name, day), {}, [])


def _stored_station(folder, name, station_day):
    described = _provenance(name, folder.day)
    path = folder.new_path(f"station-{name}", described["key"])
    folder.write_station(path, station_day, described)
    return StationRecord(key=described["key"], path=path, **plain_json(station_day.attrs))
