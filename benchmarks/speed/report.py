"""Writing the report of europe-2010, with its published products, as a user does."""

import sys
import tempfile
from pathlib import Path

from benchmarks.checks import Check, verdict
from benchmarks.runs import command, run
from benchmarks.speed.main_job import DAYS
from tests.support.data import DATA


def main():
    network = DATA / "networks/europe-2010"
    with tempfile.TemporaryDirectory() as folder:
        store, out = Path(folder, "store.zarr"), Path(folder, "report.html")
        run(network, DAYS, store)
        usage = command(
            "report", "--store", store, "--out", out, "--reference", network / "reference"
        )
        print(f"{out.stat().st_size / 1e6:.1f} MB, in {usage.cpu_s:.1f} s of CPU")
    return verdict([Check("report of europe-2010: seconds", usage.wall_s, at_most=15)])


if __name__ == "__main__":
    sys.exit(main())
