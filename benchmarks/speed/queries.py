"""One satellite's series from ten years of 100 stations, on disk and on S3; and ``--help``.

A number as the argument replaces the ten years.
"""

import os
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.checks import Check, verdict
from benchmarks.runs import command
from gnsscore.gpstime import days_between
from storage.store.series import update_series
from tests.support.s3 import S3Server
from tests.support.stores import bias_table, new_store, put_day

PAIRS = ("C1C-C1W", "C1C-C2W", "C1W-C2W", "C1C-C5Q")


def fill(store, years):
    objects, rng = new_store(store), np.random.default_rng(0)
    satellites = {f"G{prn:02d}": rng.normal(0, 5) for prn in range(1, 33)}
    receivers = {f"S{number:03d}": rng.normal(0, 10) for number in range(100)}
    # From July to June, so that the series touch one calendar year more.
    for day in days_between(date(2014, 7, 1), date(2014 + years, 6, 30)):
        seen = {sv: v + rng.normal(0, 0.1) for sv, v in satellites.items() if rng.random() > 0.02}
        put_day(objects, day, bias_table(day, seen, receivers, PAIRS))
    for year in range(2014, 2015 + years):
        update_series(objects, year)


def fastest(*arguments, env=None):
    return min(command(*arguments, env=env) for _ in range(3))


def main(years=10):
    query = ("query", "dcb", "--sat", "G05", "--signals", "C1W-C2W", "--format", "csv", "--store")
    server = S3Server()
    with tempfile.TemporaryDirectory() as folder:
        fill(folder, years)
        on_disk = fastest(*query, folder)
        # The days stay behind: uploading them takes long, and a query that needed one would fail.
        url = f"{server.bucket()}/store.zarr"
        for part in ("zarr.json", "manifests", "series"):
            server.upload(Path(folder, part), f"{url}/{part}")
    on_s3 = fastest(*query, url, env=server.env)
    server.reset()
    command(*query, url, env=server.env)
    requests = len(server.requests)
    server.close()
    usage = fastest("--help")
    print(f"on disk: {on_disk.cpu_s:.2f} s of CPU; --help: {usage.cpu_s:.2f} s of CPU")
    print(f"on S3: {on_s3.cpu_s:.2f} s of CPU; {on_s3.wall_s:.2f} s with the time that moto takes")
    return verdict(
        [
            Check(
                f"seconds for {years} years on disk, process start included",
                on_disk.wall_s,
                at_most=2,
            ),
            Check("seconds for the same on S3", on_s3.wall_s, at_most=3, aim=2),
            Check("S3 requests for the same", requests, at_most=100),
            Check("seconds for --help", usage.wall_s, at_most=0.5),
        ]
    )


if __name__ == "__main__":
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    sys.exit(main(*map(int, sys.argv[1:])))
