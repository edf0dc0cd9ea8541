"""A simulated day of all NOAA CORS, from files through all stages. Needs two idle cores."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import gnssbias as gb
from benchmarks.checks import Check, verdict
from benchmarks.runs import run

FEW = 200


def measured(folder, network, stations, workers):
    store, chosen = folder / f"{len(stations)}-{workers}.zarr", ",".join(stations)
    usage = run(folder, network.days, store, "--workers", workers, "--stations", chosen)
    print(
        f"{len(stations)} stations, {workers} workers: {usage.wall_s:.0f} s, "
        f"{usage.cpu_s:.0f} s of CPU, {usage.largest_mb:.0f} MB in the largest process",
        flush=True,
    )
    return usage, store


def errors_ns(store, network, others):
    """RMS over all signals of the satellites' and the receivers' errors, without ``others``."""
    with warnings.catch_warnings(action="ignore"):
        rows = gb.compare(gb.open_archive(store), network.reference, exclude=others).code_biases
    rows = rows[rows["reference"] == rows["reference"].iloc[0]]
    return [np.sqrt((rows[f"{kind}_rms_ns"] ** 2).mean()) for kind in ("satellite", "receiver")]


def checks(folder, stations):
    network = gb.simulate(folder, "cors", stations=stations)
    names = list(network.stations)
    few = names[:: stations // FEW][:FEW]
    alone, _ = measured(folder, network, few, workers=1)
    small, small_store = measured(folder, network, few, workers=2)
    large, large_store = measured(folder, network, names, workers=2)
    yield Check("200 stations: two workers over one", alone.wall_s / small.wall_s, at_least=1.7)
    yield Check(f"{stations} stations: minutes", large.wall_s / 60, at_most=30)
    yield Check("  MB in the largest process", large.largest_mb, at_most=4000)
    growth = large.wall_s / small.wall_s * FEW / stations
    yield Check("  time for a station, over that among 200", growth, at_most=1.2)
    before = errors_ns(small_store, network, [])
    after = errors_ns(large_store, network, sorted(set(names) - set(few)))
    for kind, few_ns, all_ns in zip(
        ("satellites", "the 200 receivers"), before, after, strict=True
    ):
        print(f"Errors of {kind}: {few_ns:.3f} ns from 200 stations, {all_ns:.3f} ns from all")
        yield Check(f"  errors of {kind}, over those from 200", all_ns / few_ns, at_most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(verdict(checks(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 2000)))
