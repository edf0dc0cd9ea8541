"""The command as a user starts it, measured from outside; and the same work without it."""

import ctypes
import os
import resource
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from flows.settings import Settings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.phase.solve import solve_phase
from storage.sources.search import Sources
from tasks.day_products import load_day_products
from tasks.inputs import fetch
from tasks.runtime import cluster
from tasks.station import Recipe, preprocess_files

GNSSBIAS = str(Path(sys.executable).with_name("gnssbias"))


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    """Of all its processes, the Prefect server among them."""
    largest_mb: float
    """Peak memory of the largest process."""
    total_mb: float
    """Sum of the peaks of all processes."""


def _children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def command(*arguments, status=0, env=None, program=GNSSBIAS):
    own = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "GNSSBIAS_"))}
    cpu_s, began, peaks_mb = _children_cpu_s(), time.perf_counter(), Counter()
    process = psutil.Popen(
        [program, *map(str, arguments)],
        env=own | (env or {}),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while True:
        with suppress(psutil.TimeoutExpired):
            if (ended := process.wait(0.1)) != status:
                sys.exit(f"gnssbias {' '.join(map(str, arguments))} ended with status {ended}")
            break
        with suppress(psutil.Error):
            for member in (process, *process.children(recursive=True)):
                peaks_mb[member.pid] = max(peaks_mb[member.pid], member.memory_info().rss / 1e6)
    wall_s, peaks = time.perf_counter() - began, peaks_mb.values()
    return Usage(wall_s, _children_cpu_s() - cpu_s, max(peaks, default=0), sum(peaks))


def run(folder, days, store, *more, **options):
    sources = ("--obs", folder / "obs", "--products", folder / "products")
    span = ("--from", days[0], "--to", days[-1])
    return command("run", *sources, *span, "--store", store, *more, **options)


def allocate_like_a_worker():
    """Workers keep freed memory, which saves page faults; a fair comparison needs the same."""
    if sys.platform == "linux":
        for parameter, name in ((-1, "MALLOC_TRIM_THRESHOLD_"), (-3, "MALLOC_MMAP_THRESHOLD_")):
            size = cluster.LOCAL_CONFIG[f"distributed.nanny.pre-spawn-environ.{name}"]
            ctypes.CDLL(None).mallopt(parameter, size)


class BareDay:
    """Reading and estimating in this process, with no Prefect, Dask or store."""

    def __init__(self, folder, day):
        allocate_like_a_worker()
        settings, self.cpu_s = Settings(), Counter()
        sources = Sources(
            settings.sources, observations=[f"{folder}/obs"], products=[f"{folder}/products"]
        )
        product_files, stations = sources.products(day).files, sources.observations(day).stations
        recipe = Recipe(settings.preprocess, settings.reader)
        with self.timed("products"):
            products, _ = load_day_products(product_files, day, sources.settings)
        with self.timed("stations"):
            self.station_days = [
                preprocess_files(
                    name, day, fetch(files, sources.settings).contents, products, recipe
                )
                for name, files in stations.items()
            ]
        with self.timed("dcb and maps"):
            self.ionosphere = solve_ionosphere(self.station_days, settings.ionosphere)
        with self.timed("phase"):
            self.phase = solve_phase(
                self.station_days, products, self.ionosphere.biases, settings.phase
            )

    @contextmanager
    def timed(self, step):
        before_s = time.process_time() + _children_cpu_s()
        yield
        self.cpu_s[step] += time.process_time() + _children_cpu_s() - before_s
