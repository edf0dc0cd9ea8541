"""What the store writes is Zarr 3 as zarr-python and xarray know it."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

from gnsscore.errors import UsageError
from gnsscore.notices import restore_notices
from storage import open_archive
from storage.catalog import Catalog
from storage.store.groups import ROOT, Group, write_group
from storage.store.objects import DamagedStoreError
from tests.support.stores import new_store


def every_kind():
    times = np.array(["2010-01-01T02:00:00.000000001", "NaT"], "M8[ns]")
    return xr.Dataset(
        {
            "f8": (("row", "column"), np.arange(14.0).reshape(2, 7), {"units": "m"}),
            "f4": ("row", np.array([np.nan, 1.5], "f4"), {"units": "s"}),
            "i1": ("row", np.array([0, -7], "i1")),
            "flag": ("row", [True, False]),
            "text": (("row", "column"), np.array([["", "Köln"] * 3 + ["x"]] * 2, object)),
            "time": ("row", times),
            "empty": (("row", "none"), np.empty((2, 0))),
            "scalar": ((), 4.0),
        },
        {"row": np.array(["G02", "G01"], object), "label": ("column", np.arange(7))},
        {"nested": {"list": [1, 2.5, "three"]}},
    )


@pytest.fixture(params=["disk", "s3"])
def objects(request, tmp_path):
    if request.param == "disk":
        return new_store(tmp_path / "store.zarr")
    return new_store(f"{request.getfixturevalue('s3').bucket()}/store.zarr")


def test_every_kind_of_variable_comes_back_here_and_in_xarray(objects):
    dataset = every_kind()
    write_group(objects, "group", {ROOT: dataset, "child": dataset}, {}, {"column": 3})
    group = Group.open(objects, "group")
    for read in (group, group.child("child"), Group.open(objects, "group/child")):
        xr.testing.assert_identical(read.dataset(), dataset)
    assert group.arrays(["f8"], slice(2, 7))["f8"].tolist() == dataset["f8"][:, 2:].values.tolist()
    for path, consolidated in (("group", True), ("group", False), ("group/child", True)):
        plain = xr.open_zarr(f"{objects.url}/{path}", consolidated=consolidated, chunks=None)
        xr.testing.assert_identical(plain.load(), dataset)


def test_attributes_are_strict_json(tmp_path):
    attrs = {"nan": float("nan"), "numpy": np.float32(0.5), "array": np.arange(2)}
    write_group(new_store(tmp_path), "group", {ROOT: xr.Dataset(attrs=attrs)}, {})
    written = json.loads((tmp_path / "group/zarr.json").read_text(), parse_constant=pytest.fail)
    assert written["attributes"] == {"nan": None, "numpy": 0.5, "array": [0, 1]}


@pytest.mark.parametrize("damage", ["flipped", "cut", "emptied", "deleted"])
def test_a_damaged_chunk_is_never_read_as_values(tmp_path, damage):
    objects = new_store(tmp_path)
    values = np.random.default_rng(0).normal(size=100)
    write_group(objects, "group", {ROOT: xr.Dataset({"x": ("n", values)})}, {})
    chunk = tmp_path / "group/x/c.0"
    content = bytearray(chunk.read_bytes())
    content[400] ^= 1
    chunk.write_bytes({"flipped": content, "cut": content[:300]}.get(damage, b""))
    if damage == "deleted":
        chunk.unlink()
    with pytest.raises(DamagedStoreError, match="group/x"):
        Group.open(objects, "group").dataset()


def test_all_that_a_run_stores_reads_the_same_in_plain_xarray(finished):
    catalog = Catalog.open(str(finished))
    day = catalog.days()[0]
    manifest = catalog.manifest(day)
    assert {"dcb", "maps", "phase"} <= set(manifest.products)
    for path in manifest.products.values():
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            plain = xr.open_zarr(finished / path, chunks=None).load()
        plain.attrs = restore_notices(plain.attrs)
        xr.testing.assert_identical(plain, Group.open(catalog.objects, path).dataset())
    days = zarr.open_group(finished, mode="r")["days"]
    assert manifest.stages["dcb"].path.rpartition("/")[2] in days[str(day)]


def test_a_newer_format_is_refused_by_name(cli, run, store):
    new_store(store)
    root = store / "zarr.json"
    root.write_text(root.read_text().replace('_version":2', '_version":3'))
    for result in (cli("status", "--store", store), cli("clean", "--store", store), run()):
        assert result.status == 2
        assert f"{store}: the store has format version 3" in result.err
    assert [path.name for path in store.iterdir()] == ["zarr.json"]


def test_a_folder_of_other_things_is_left_alone(run, store):
    store.mkdir()
    (store / "thesis.tex").write_text("mine")
    for result in (run(), run("--dry-run")):
        assert (result.status, "not a gnssbias store" in result.err) == (2, True)
    assert [path.name for path in store.iterdir()] == ["thesis.tex"]
    with pytest.raises(UsageError, match="no gnssbias store"):
        open_archive(store)
