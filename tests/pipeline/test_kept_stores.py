"""Stores that earlier releases wrote, which every later one must read."""

import json
import tarfile
from pathlib import Path

import pytest

from storage.store.root import FORMAT_VERSION
from tests.support.make_kept_store import sums


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_kept_store_gives_the_values_it_was_written_with(cli, tmp_path, version):
    with tarfile.open(Path(__file__).with_name(f"store-v{version}.tar.xz")) as kept:
        kept.extractall(tmp_path, filter="data")
    store, expected = tmp_path / "store.zarr", json.loads((tmp_path / "expected.json").read_text())
    for name, found in sums(store).items():
        assert found[0] > 0
        assert found == pytest.approx(expected[name], rel=1e-6), name

    status = cli("status", "--store", store, "--format", "json").json
    assert status["format_version"] == version
    assert [day["state"] for day in status["days"]] == ["made", "made", "failed"]
    for command in (
        ["check"],
        ["compare", "--against", "first"],
        ["query", "baselines"],
        ["export", "bias-sinex", "--out", tmp_path],
        ["export", "ionex", "--out", tmp_path],
        ["report", "--out", tmp_path / "report.html"],
    ):
        result = cli(*command, "--store", store)
        assert result.status == 0, result.err
