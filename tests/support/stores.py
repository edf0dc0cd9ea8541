"""Stores of made-up code biases, written without a run: years of days in seconds."""

import tarfile
from datetime import UTC, datetime

import numpy as np

from gnsscore.gpstime import day_start
from gnsscore.layouts import BIAS_TABLE
from gnsscore.variables import build
from storage.catalog import commit_if_new
from storage.settings import StorageSettings
from storage.store import root
from storage.store.manifest import Manifest
from storage.store.objects import open_objects
from storage.store.results import DayFolder, key_over, provenance, software
from tasks.outcome import store_outcome
from tasks.stage import Outcome
from tests.support.data import ROOT


def kept_store(folder):
    """The store of format 1: S001 to S003 on two days, and a failed third."""
    with tarfile.open(ROOT / "tests" / "pipeline" / "store-v1.tar.xz") as kept:
        kept.extractall(folder, filter="data")
    return folder / "store.zarr"


def new_store(url):
    objects = open_objects(str(url), StorageSettings())
    root.create(objects)
    return objects


def bias_table(day, satellites_ns, receivers_ns, pairs=("C1W-C2W",)):
    """GPS biases as a day's solution gives them: with zero mean over its satellites."""
    datum_ns = np.mean(list(satellites_ns.values()))
    owners = [("", sv, value - datum_ns) for sv, value in satellites_ns.items()]
    owners += [(station, "G", value + datum_ns) for station, value in receivers_ns.items()]
    rows = [(*owner, *pair.split("-")) for owner in owners for pair in pairs]
    station, sv, value_ns, obs1, obs2 = zip(*rows, strict=True)
    count, start = len(rows), day_start(day)
    return build(
        BIAS_TABLE,
        kind=["DSB"] * count,
        sv=sv,
        station=station,
        obs1=obs1,
        obs2=obs2,
        start=[start] * count,
        end=[start + np.timedelta64(1, "D")] * count,
        value_ns=value_ns,
        sigma_ns=[0.1] * count,
        reason=[""] * count,
    )


def put_day(objects, day, table, campaign="made-up", left_out=(), maps=None, **recorded):
    """``recorded`` holds further fields of the manifest, such as ``stations``."""
    key = key_over(table["value_ns"].values.tolist())
    folder = DayFolder.prepare(objects, day)
    outcomes = {"dcb": Outcome({"dcb": table}, list(left_out))}
    if maps is not None:
        outcomes["maps"] = Outcome({"maps": maps})
    made = provenance(key, {}, [])
    stages = {name: store_outcome(own, folder, name, made) for name, own in outcomes.items()}
    manifest = Manifest(
        day=day,
        campaign=campaign,
        run="by-hand",
        created=datetime.now(UTC),
        software=software(),
        stages=stages,
        settings={"ionosphere": {"elevation_mask_deg": 15.0}},
        **recorded,
    )
    commit_if_new(objects, manifest)
