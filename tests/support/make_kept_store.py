"""Writes a small store of the present format: ``python -m tests.support.make_kept_store``.

Run it once for each new format version. A kept store is never made again: later releases must
read it as it is, and find in it the values that its ``expected.json`` records.
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from gnssbias import simulate
from gnssbias.cli.app import invoke
from gnsscore.simulate.catalogue import SCENARIOS
from storage import open_archive
from storage.store.root import FORMAT_VERSION
from tests.support.data import ROOT

SETTINGS = """
obs = "obs"
products = "products"
store = "kept/store.zarr"
from = 2024-03-01
workers = 1
[ionosphere.maps]
grid = "mops"
interval_s = 3600
"""


def sums(store):
    """The count and the sum of squares of each query's values."""
    archive = open_archive(store)
    queries = {
        "dcb": archive.dcb(realign=False).satellite_ns,
        "dcb of receivers": archive.dcb(realign=False).receiver_ns,
        "dcb of the first campaign": open_archive(store, campaign="first").dcb().satellite_ns,
        "phase": archive.phase().satellite_ns,
        "vtec": archive.vtec().vtec_tecu,
        "stec": archive.stec().stec_tecu,
    }
    return {
        name: [int(v.count()), float((v.astype(float) ** 2).sum())] for name, v in queries.items()
    }


def main():
    target = ROOT / "tests" / "pipeline" / f"store-v{FORMAT_VERSION}"
    if target.with_suffix(".tar.xz").exists():
        sys.exit(f"{target}.tar.xz exists, and is to be kept as it is")
    with tempfile.TemporaryDirectory(prefix="gnssbias-") as folder, chdir(folder):
        scenario = SCENARIOS["tiny"].changed(days=2, duration_s=3600, interval_s=120)
        simulate(folder, scenario)
        Path("kept.toml").write_text(SETTINGS)
        run = ["run", "--config", "kept.toml", "--campaign"]
        assert invoke([*run, "first", "--only", "dcb", "--stations", "S001,S002"]) == 0
        # The third day has no input, which leaves the record of a failed attempt.
        assert invoke([*run, "second", "--to", "2024-03-03", "--also", "baselines"]) == 1
        Path("kept/expected.json").write_text(json.dumps(sums("kept/store.zarr"), indent=1))
        shutil.make_archive(str(target), "xztar", "kept")


if __name__ == "__main__":
    main()
