"""A year of 2,000 receivers: its series is updated in little memory, and one is read at once."""

import resource
import subprocess
import sys
import tempfile
from datetime import date

import numpy as np

from benchmarks.checks import Check, verdict
from benchmarks.runs import command
from benchmarks.speed.queries import fastest
from gnsscore.formats.observations.identity import StationIdentity
from gnsscore.gpstime import day_start, days_between
from storage.store.manifest import StationRecord
from storage.store.sites import StoredSites
from tests.support.stores import bias_table, new_store, put_day

DAYS = days_between(date(2021, 1, 1), date(2021, 12, 31))
STATIONS = [f"{number:04d}" for number in range(2000)]
CODES = ("C1C", "C1W", "C2W", "C2L", "C5Q")
PAIRS = [f"{a}-{b}" for index, a in enumerate(CODES) for b in CODES[index + 1 :]]
UPDATE = """
import sys, psutil, xarray
from storage.store.series import update_series
from tests.support.stores import new_store
objects = new_store(sys.argv[1])
xarray.Dataset({"x": [0]})  # The first one imports Dask.
print(psutil.Process().memory_info().rss / 1e6)
update_series(objects, 2021)
print(next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) / 1e3)
"""


def fill(objects, days):
    rng = np.random.default_rng(0)
    satellites = {f"G{prn:02d}": rng.normal(0, 5) for prn in range(1, 33)}
    table = bias_table(DAYS[0], satellites, {name: rng.normal(0, 10) for name in STATIONS}, PAIRS)
    records = dict.fromkeys(STATIONS, StationRecord(setups=[{"receiver": "MADE UP"}]))
    for day in days:
        later = day_start(day) - day_start(DAYS[0])
        own = table.assign(start=table.start + later, end=table.end + later)
        own["value_ns"] = table.value_ns + rng.normal(0, 0.1, table.sizes["bias"])
        own["sigma_ns"] = table.sigma_ns * rng.uniform(0.8, 1.2, table.sizes["bias"])
        put_day(objects, day, own, stations=records)


def update(folder):
    """Return the CPU time of an update, and the memory that it takes beyond the imports."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output([sys.executable, "-c", UPDATE, folder], text=True)
    after, (start_mb, peak_mb) = resource.getrusage(resource.RUSAGE_CHILDREN), output.split()
    return sum(after[:2]) - sum(before[:2]), float(peak_mb) - float(start_mb)


def main(folder):
    objects = new_store(folder)
    sites = {name: StationIdentity((name,), position_m=(1e6, 4e6, 5e6)) for name in STATIONS}
    StoredSites(objects, is_writable=True).update(lambda _: sites)
    fill(objects, DAYS[:-1])
    built_s, built_mb = update(folder)
    fill(objects, DAYS[-1:])
    added_s, added_mb = update(folder)
    query = ("query", "dcb", "--store", folder, "--format", "csv")
    one = fastest(*query, "--station", STATIONS[1234])
    means = command(*query, "--station", STATIONS[1234], "--mean", "month")
    year_mb = 16 * len(DAYS) * len(STATIONS) * len(PAIRS) / 1e6
    print(f"the year's values take {year_mb:.0f} MB")
    print(f"CPU: {built_s:.0f} s to build the series, {added_s:.1f} s to add a day")
    return verdict(
        [
            Check("seconds for one receiver's year, process start included", one.wall_s, at_most=2),
            Check("  of CPU", one.cpu_s, at_most=2),
            Check("  of CPU for its monthly solutions", means.cpu_s, at_most=2),
            Check("MB to build the series from its days", built_mb, at_most=year_mb),
            Check("MB to add a day to it", added_mb, at_most=year_mb),
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(main(temporary))
