"""A user's program, written against the first release. It must never need a change.

Arguments: a folder with simulated ``obs``, ``products`` and ``reference``, and a Dask scheduler.
"""

import json
import pickle
import sys
from datetime import date
from pathlib import Path

import xarray as xr

from flows import RunFailed, RunSummary, reprocess
from gnsscore import formats
from storage import Archive, open_archive

folder, scheduler = Path(sys.argv[1]), sys.argv[2]


def first_file(part, pattern):
    return min((folder / part).rglob(pattern))


obs = formats.read_observations(first_file("obs", "S001*"), systems="G", kinds="CL")
assert isinstance(obs, xr.Dataset)
assert obs.attrs["station"] == "S001"
assert obs.attrs["setups"][0]["receiver"].startswith("SIM")
assert isinstance(obs.attrs["setups"][0], dict)
assert obs.attrs["warnings"] == []
assert len(obs.attrs["position"]) == 3
json.dumps(obs.attrs)
assert pickle.loads(pickle.dumps(obs)).identical(obs)
day = formats.join_pieces([formats.standard_signals(obs)], date(2024, 3, 1))
text = formats.write_observations(day, 3.05)
assert formats.read_observations(text)["C1C"].equals(day["C1C"])

cut = formats.read_observations(text[:-40], name="cut.rnx")
(warning,) = cut.attrs["warnings"]
assert isinstance(warning, str)
assert warning.startswith("cut.rnx")
try:
    formats.read_sp3(text, name="wrong.sp3")
except formats.FormatError as error:
    refused = error.name, bool(error.cause)
assert refused == ("wrong.sp3", True)
assert "G05" in formats.read_sp3(first_file("products", "*SP3*"))["sv"]

try:
    reprocess(
        folder / "obs",
        [str(folder / "products")],
        first="2024-03-01",
        last=date(2024, 3, 2),
        store="store.zarr",
        stations="S001,S002,S003,NONE",
        scheduler=scheduler,
        settings={"only": "dcb,maps"},
    )
except RunFailed as failure:
    summary = failure.summary
assert isinstance(summary, RunSummary)
assert not summary.succeeded
made, failed = summary.days
assert (made.day, made.state, made.stations) == (date(2024, 3, 1), "made", 3)
assert made.stages == ("dcb", "maps")
assert list(made.dropped) == ["NONE"]
assert summary.failed_days == [failed]
assert list(json.loads(json.dumps(failed.failures))) == ["day"]
assert summary.headline == "2 days: 1 made, 1 failed"

archive = open_archive("store.zarr", campaign=summary.campaign)
assert isinstance(archive, Archive)
assert archive.days() == [date(2024, 3, 1)]
biases = archive.dcb("2024-03-01", "2024-03-01", station="S001", signals="C1C-C2W")
assert biases.receiver_ns.sel(station="S001", system="G", signal="C1C-C2W").count() == 1
assert archive.dcb(realign=False).satellite_ns.dims == ("time", "sv", "signal")
assert archive.vtec().vtec_tecu.dims == ("time", "lat", "lon")
slant = archive.stec(station="S001")
assert slant.stec_tecu.dims == ("sample",)
assert {"time", "station", "sv", "signals"} <= set(slant.coords)
