import copy
import json
import pickle
from datetime import UTC, date, datetime

import pytest
import xarray as xr

from gnsscore.errors import DataError, FormatError
from gnsscore.layouts import VTEC_MAPS
from gnsscore.notices import Notice
from gnsscore.variables import build, check
from storage.settings import StorageSettings
from storage.store.groups import ROOT, Group, write_group
from storage.store.manifest import Manifest, StationRecord
from storage.store.objects import open_objects

NOTICE = Notice("no-orbit", "a.rnx, line 3", "G04: left out")


def manifest(**more):
    created = datetime(2020, 1, 2, tzinfo=UTC)
    return Manifest(
        day=date(2020, 1, 1), campaign="c", run="r", created=created, software="", **more
    )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_codes_survive_the_way_to_a_worker(clone):
    assert clone(NOTICE).as_record() == NOTICE.as_record()
    assert clone(DataError("it moves", code="moving-receiver")).notice().code == "moving-receiver"
    assert clone(FormatError("a.rnx", "cut", 3)).notice().subject == "a.rnx, line 3"


def test_a_manifest_keeps_lines_for_any_reader_and_codes_for_ours():
    content = manifest(stations={"ONSA": StationRecord(dropped=NOTICE)}).to_json()
    assert json.loads(content)["stations"]["ONSA"]["dropped"] == "a.rnx, line 3: G04: left out"
    assert Manifest.from_json(content).dropped_stations["ONSA"].as_record() == NOTICE.as_record()


def test_a_line_without_a_code_is_unclassified():
    (notice,) = Manifest.from_json(manifest(warnings=["a.rnx: cut"]).to_json()).warnings
    assert (notice.code, notice) == ("unclassified", "a.rnx: cut")


def test_stored_datasets_keep_their_codes(tmp_path):
    objects = open_objects(str(tmp_path), StorageSettings())
    dataset = xr.Dataset({"x": ("n", [1.0])}, attrs={"warnings": [NOTICE]})
    write_group(objects, "g", {ROOT: dataset, "child": dataset}, {})
    group = Group.open(objects, "g")
    for read in (group.dataset(), group.child("child").dataset()):
        assert list(read.attrs) == ["warnings"]
        assert read.attrs["warnings"][0].as_record() == NOTICE.as_record()


def test_a_dataset_is_checked_against_its_layout():
    maps = build(VTEC_MAPS, lat=[0.0], lon=[0.0], vtec_tecu=[[[1.0]]])
    assert check(maps, VTEC_MAPS, "a map", ["lat", "vtec_tecu"]) is maps
    maps["lat"].attrs["units"] = "rad"
    with pytest.raises(DataError, match=r"time is missing; lat is in rad.*has the dimensions"):
        check(maps.transpose("lon", ...), VTEC_MAPS, "a map")
