"""Datasets with nested attributes can be saved, and still behave as plain ones."""

import copy
import json
import pickle

import numpy as np
import pytest
import xarray as xr

from gnsscore.formats import read_observations
from gnsscore.netcdf import saveable
from tests.support.rinex import epoch, header, record, row, text

SLOTS = record("  1 R01 -4", "GLONASS SLOT / FRQ #")
OPERATIONS = {
    "as read": lambda obs: obs,
    "sel": lambda obs: obs.sel(sv="R01"),
    "isel": lambda obs: obs.isel(time=[1]),
    "one variable": lambda obs: obs[["C1C"]],
    "where": lambda obs: obs.where(obs["C1C"] > 0),
    "resample": lambda obs: obs.resample(time="1min").mean(keep_attrs=True),
    "concat": lambda obs: xr.concat([obs.isel(time=[0]), obs.isel(time=[1])], "time"),
    "pickle": lambda obs: pickle.loads(pickle.dumps(obs)),
    "deep copy": copy.deepcopy,
}


@pytest.fixture(scope="module")
def obs():
    epochs = [epoch(3, second, {"R01": row(second)}) for second in (0, 30.000001)]
    return read_observations(text(header(3, SLOTS, systems="R"), *epochs))


@pytest.mark.parametrize("operation", OPERATIONS)
def test_observations_can_be_saved_after_any_operation(obs, operation, tmp_path):
    result = OPERATIONS[operation](obs)
    result.to_netcdf(tmp_path / "obs.nc")
    back = xr.load_dataset(tmp_path / "obs.nc")
    xr.testing.assert_equal(back, result)
    assert json.loads(back.attrs["setups"]) == obs.attrs["setups"]
    assert json.loads(back.attrs["glonass_channels"]) == {"R01": -4}
    assert result.attrs["setups"][0]["receiver"] == "FIRST RX"
    assert result.attrs["glonass_channels"]["R01"] == -4


@pytest.mark.filterwarnings("ignore:.*(Zarr V3|format 3) specification")
def test_zarr_keeps_the_attributes_nested(obs, tmp_path):
    obs.to_zarr(tmp_path / "obs.zarr", consolidated=False)
    back = xr.load_dataset(tmp_path / "obs.zarr", engine="zarr", consolidated=False)
    xr.testing.assert_identical(back, obs)


def test_attributes_of_every_kind(tmp_path):
    nested = {
        "fixed": True,
        "sigma": np.float32(0.5),
        "day": np.datetime64("2020-01-02"),
        "n": None,
    }
    attrs = {"flag": True, "none": None, "nested": nested, "mixed": [1, "a"], "xyz": [1.5, 2]}
    original = xr.Dataset({"x": ("x", [1], {"about": {"a": [1]}})}, attrs=attrs)
    saveable(original).to_netcdf(tmp_path / "x.nc")
    back = xr.load_dataset(tmp_path / "x.nc")
    assert (back.attrs["flag"], back.attrs["xyz"].tolist()) == (1, [1.5, 2])
    assert json.loads(back.attrs["nested"]) == nested | {"day": "2020-01-02"}
    assert (back.attrs["mixed"], back["x"].attrs["about"]) == ('[1, "a"]', '{"a": [1]}')
    assert "none" not in back.attrs
    assert original.attrs["flag"] is True
    assert type(original["x"].attrs["about"]) is dict
