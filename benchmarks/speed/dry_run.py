"""What ``--dry-run`` expects of three real networks, against what their runs take."""

import sys
import tempfile
from pathlib import Path

from benchmarks.checks import Check, verdict
from benchmarks.runs import run
from flows.launch import run_range
from flows.settings_loader import load_settings
from tests.support.data import DATA

NETWORKS = {
    "europe-2010": ("2010-01-01", "2010-01-05"),
    "mgex-2016": ("2016-01-05", "2016-01-05"),
    "global-2020": ("2020-01-01", "2020-01-01"),
}


def checks(name, days, store):
    folder = DATA / "networks" / name
    given = {"obs": folder / "obs", "products": folder / "products", "store": store}
    given |= {"from": days[0], "to": days[-1], "dry_run": True}
    estimate = run_range(load_settings(None, given)).estimate
    cpu_s = run(folder, days, store, "--workers", 1).cpu_s
    stored = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    print(f"{name}: {estimate}. It took {cpu_s:.0f} CPU s, and stored {stored / 1e6:.1f} MB.")
    ratios = {
        "CPU time": (estimate.core_hours * 3600 / cpu_s, 2),
        "store size": (estimate.store_bytes / stored, 1.4),
    }
    return [
        Check(f"{name}: estimated over true {what}", ratio, at_most=factor, at_least=1 / factor)
        for what, (ratio, factor) in ratios.items()
    ]


def main():
    with tempfile.TemporaryDirectory() as folder:
        return verdict(
            check
            for name, days in NETWORKS.items()
            for check in checks(name, days, Path(folder) / name)
        )


if __name__ == "__main__":
    sys.exit(main())
