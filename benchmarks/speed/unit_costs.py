"""CPU and bytes per station-day of a real five-system network, and a year of 2,000 stations."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import tempfile
from datetime import date
from pathlib import Path

import xarray as xr

from benchmarks.checks import Check, verdict
from benchmarks.runs import BareDay
from storage.store.groups import Stored, write_packed
from tests.support.data import DATA
from tests.support.stores import new_store

STATION_DAYS = 2000 * 365


def main():
    # The first Dataset imports dask.array, which is no cost of a station.
    xr.Dataset({"x": ("x", [0])})
    day = BareDay(DATA / "networks/global-2020", date(2020, 1, 1))
    count = len(day.station_days)
    with tempfile.TemporaryDirectory() as folder:
        objects = new_store(folder)
        with day.timed("store: write"):
            for index, station_day in enumerate(day.station_days):
                assert write_packed(objects, str(index), station_day, {})
        with day.timed("store: read"):
            for index in range(count):
                Stored(objects, str(index)).read()
        sizes = [path.stat().st_size for path in Path(folder).glob("*/**/*") if path.is_file()]
    print(f"{'':16}{'per station-day':>18}{'2,000 stations, a year':>26}")
    for step, cpu_s in day.cpu_s.items():
        if step != "products":
            hours = cpu_s / count * STATION_DAYS / 3600
            print(f"{step:16}{cpu_s / count:16.3f} s{hours:15.0f} core-hours")
    megabytes, files = sum(sizes) / count / 1e6, len(sizes) / count
    print(f"{'stored':16}{megabytes:15.1f} MB{megabytes * STATION_DAYS / 1e6:23.1f} TB")
    print(f"{'objects':16}{files:18.0f}{files * STATION_DAYS / 1e6:18.0f} million")
    print(f"\nOnce a day, the products: {day.cpu_s['products']:.1f} s.")
    reading_s = day.cpu_s["stations"]
    return verdict(
        [
            Check(
                "dcb and maps over the stations", day.cpu_s["dcb and maps"] / reading_s, at_most=2.5
            ),
            Check("phase over the stations", day.cpu_s["phase"] / reading_s, at_most=1.5),
            Check("MB stored per station-day", megabytes, at_most=1.0),
            Check("objects per station-day", files, at_most=4),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
