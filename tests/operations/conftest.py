"""A small simulated network, and its results from an undisturbed run on this machine."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
import xarray as xr

from gnssbias.cli.app import invoke
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.files import simulated_files
from gnsscore.simulate.simulation import Simulation
from storage.catalog import Catalog
from tests.support.prefect_server import pointed_at
from tests.support.tiny_files import write_tree


@dataclass
class Network:
    folder: Path
    days: list
    stations: list
    biases: dict

    def arguments(self, store, inputs=None, days=None):
        inputs, days = inputs or self.folder, days or self.days
        return [
            *("--obs", f"{inputs}/obs", "--products", f"{inputs}/products", "--only", "dcb"),
            *("--from", str(days[0]), "--to", str(days[-1]), "--store", str(store)),
        ]

    def part(self, folder, stations):
        """A copy with only these stations, of which no results are known yet."""
        shutil.copytree(self.folder / "products", folder / "products")
        others = shutil.ignore_patterns(*(f"{s}*" for s in self.stations if s not in stations))
        shutil.copytree(self.folder / "obs", folder / "obs", ignore=others)
        return Network(folder, self.days, stations, {})

    def expect_as_in(self, store):
        catalog = Catalog.open(str(store))
        self.biases = {day: catalog.read(day, "dcb") for day in catalog.days()}

    def check(self, store, days=None):
        """The store holds exactly these days, with the biases of the undisturbed run."""
        catalog = Catalog.open(str(store))
        assert catalog.days() == (self.days if days is None else days)
        for day in catalog.days():
            assert catalog.manifest(day).used_stations == self.stations
            xr.testing.assert_allclose(catalog.read(day, "dcb"), self.biases[day], 0, 1e-6)


@pytest.fixture(scope="session")
def network(tmp_path_factory, prefect_server, scheduler):
    folder = tmp_path_factory.mktemp("network")
    simulation = Simulation(
        SCENARIOS["tiny"].changed(stations=4, days=3, interval_s=120, duration_s=7200)
    )
    write_tree(folder, dict(simulated_files(simulation)))
    network = Network(folder, list(simulation.days), list(simulation.stations), {})
    with pointed_at(prefect_server):
        arguments = network.arguments(folder / "store.zarr")
        assert invoke(["run", *arguments, "--scheduler", scheduler]) == 0
    network.expect_as_in(folder / "store.zarr")
    return network
