"""``query --plot``."""

import pytest

from gnssbias.cli.app import invoke


@pytest.mark.parametrize(
    ("query", "labels"),
    [
        ("dcb --station S001 --signals C1W-C2W", ["Code bias (ns)", "S001 G C1W-C2W"]),
        ("dcb --from 2024-03-02 --to 2024-03-02", ["Code bias (ns)", "2024-03-02", "S002 G"]),
        ("dcb --mean week --station S001", ["Code bias (ns)"]),
        ("phase", ["Phase bias (ns)"]),
        ("vtec", ["Vertical TEC (TECU)", "Latitude (°)", "2024-03-01 00:00"]),
        ("vtec --lat 52 --lon 5", ["Vertical TEC (TECU)", "latitude 52°"]),
        ("stec --station S002", ["Slant TEC (TECU)", "Vertical TEC (TECU)", "GPS time", "S002"]),
    ],
)
def test_each_query_is_drawn_with_its_units(campaign, tmp_path, query, labels):
    path, store = tmp_path / "plot.svg", str(campaign / "store.zarr")
    assert invoke(["query", *query.split(), "--store", store, "--plot", str(path)]) == 0
    assert [label for label in labels if label not in path.read_text()] == []


def test_a_png_is_a_png(campaign, tmp_path):
    path, store = tmp_path / "plot.png", str(campaign / "store.zarr")
    assert invoke(["query", "dcb", "--store", store, "--plot", str(path)]) == 0
    assert path.read_bytes().startswith(b"\x89PNG")
