"""Five real days from a cold store, Prefect's and Dask's start included. Needs an idle machine."""

import sys
import tempfile

from benchmarks.checks import Check, verdict
from benchmarks.runs import run
from tests.support.data import DATA

DAYS = ("2010-01-01", "2010-01-05")
VARIANTS = {
    "dcb, maps by kriging-subset": ("--only", "dcb,maps", "--method", "kriging-subset"),
    "dcb, maps by kriging": ("--only", "dcb,maps"),
    "dcb, maps, phase (the default)": (),
}


def main():
    checks = []
    for name, flags in VARIANTS.items():
        with tempfile.TemporaryDirectory() as store:
            usage = run(DATA / "networks/europe-2010", DAYS, store, "--workers", 2, *flags)
        print(
            f"{name}: {usage.wall_s:.1f} s, {usage.cpu_s:.1f} s of CPU, {usage.largest_mb:.0f} MB"
        )
        checks.append(Check(f"{name}: seconds", usage.wall_s, at_most=60))
        checks.append(Check(f"{name}: MB in the largest process", usage.largest_mb, at_most=1000))
    return verdict(checks)


if __name__ == "__main__":
    sys.exit(main())
