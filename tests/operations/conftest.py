"""A small simulated network, and its results from an undisturbed run on this machine."""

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
    catalog = Catalog.open(str(folder / "store.zarr"))
    network.biases.update({day: catalog.read(day, "dcb") for day in network.days})
    return network
