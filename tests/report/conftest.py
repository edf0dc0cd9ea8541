"""A store from the real flow, with a failed day, a damaged file and markup in a header."""

import gzip

import pytest

from gnssbias import simulate
from gnssbias.cli.app import invoke
from gnsscore.simulate.catalogue import SCENARIOS
from tests.support.prefect_server import pointed_at

SCENARIO = SCENARIOS["tiny"].changed(stations=4, days=3, interval_s=120, duration_s=10_800)


@pytest.fixture(scope="session")
def markup():
    return "</script><b id=x>&"


@pytest.fixture(scope="session")
def campaign(tmp_path_factory, prefect_server, scheduler, markup):
    """The folder of the simulation, which holds ``store.zarr``."""
    folder = tmp_path_factory.mktemp("campaign")
    simulate(folder, SCENARIO)
    for path in folder.glob("obs/*/*/S001*"):
        text = gzip.decompress(path.read_bytes())
        path.write_bytes(
            gzip.compress(text.replace(b"SIM ALPHA 1".ljust(20), markup.encode().ljust(20)))
        )
    (damaged,) = folder.glob("obs/*/062/S004*")
    damaged.write_bytes(b"not an observation file")
    sources = ["--obs", str(folder / "obs"), "--products", str(folder / "products")]
    days = ["--from", "2024-03-01", "--to", "2024-03-04"]
    store = ["--store", str(folder / "store.zarr"), "--scheduler", scheduler]
    with pointed_at(prefect_server):
        assert invoke(["run", *sources, *days, *store, "--also", "baselines"]) == 1
    return folder
