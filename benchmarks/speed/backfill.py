"""What orchestration costs, and how a backfill scales with workers and days.

Needs an idle machine with two cores and a quarter of an hour. A number as the argument replaces
the 30 days, for a quick look.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import tempfile
from datetime import timedelta
from pathlib import Path

from benchmarks.checks import Check, verdict
from benchmarks.runs import BareDay, run
from gnssbias import simulate
from gnsscore.simulate.catalogue import SCENARIOS


def shown(name, usage):
    print(f"{name:40}{usage.wall_s:8.1f} s{usage.cpu_s:8.1f} s CPU{usage.total_mb:7.0f} MB in all")
    return usage


def workers_and_overhead(folder, count):
    """Whole days of six stations, through all stages."""
    days = simulate(folder, "demo", days=count).days
    BareDay(folder, days[0])
    sample = days[:: max(count // 6, 1)]
    useful_s = sum(BareDay(folder, day).cpu_s.total() for day in sample) * count / len(sample)
    one = shown("one worker", run(folder, days, folder / "one.zarr", "--workers", 1))
    two = shown("two workers", run(folder, days, folder / "two.zarr", "--workers", 2))
    again = shown("the finished range again", run(folder, days, folder / "two.zarr"))
    no_day = [days[0] - timedelta(days=99)]
    start = shown("start alone", run(folder, no_day, folder / "none.zarr", status=1))
    return [
        Check(
            f"share of CPU in reading and estimating, {count} days",
            useful_s / one.cpu_s,
            at_least=0.7,
            aim=0.8,
        ),
        Check("speed of two workers over one", one.wall_s / two.wall_s, at_least=1.4, aim=1.7),
        Check(
            "seconds for a finished range beyond the start", again.wall_s - start.wall_s, at_most=5
        ),
    ]


def days_scale(folder, count):
    """Short days of three stations: the less a day costs, the more any growth shows."""
    scenario = SCENARIOS["tiny"].changed(days=10 * count, duration_s=7200)
    days = simulate(folder, scenario).days
    few, many = (
        shown(f"{n} short days", run(folder, days[:n], folder / f"{n}.zarr", "--workers", 2))
        for n in (count, 10 * count)
    )
    label = f"{10 * count} days over {count}"
    return [
        Check(f"time, {label}", many.wall_s / few.wall_s, at_most=11),
        Check(f"peak memory of all processes, {label}", many.total_mb / few.total_mb, at_most=1.3),
        Check(
            f"peak memory of the largest, {label}", many.largest_mb / few.largest_mb, at_most=1.3
        ),
    ]


def main(count=30):
    with tempfile.TemporaryDirectory() as whole, tempfile.TemporaryDirectory() as short:
        return verdict(workers_and_overhead(Path(whole), count) + days_scale(Path(short), count))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
