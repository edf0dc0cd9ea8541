"""``query --plot``."""

import numpy as np
import pytest

from gnssbias import open_archive
from gnssbias.cli.app import invoke
from gnsscore.report.query_plot import draw_query


@pytest.mark.parametrize(
    ("query", "labels"),
    [
        ("dcb --station S001 --signals C1W-C2W", ["Code bias (ns)", "S001 G C1W-C2W"]),
        ("dcb --from 2024-03-02 --to 2024-03-02", ["Code bias (ns)", "2024-03-02", "S002 G"]),
        ("dcb --mean week --station S001", ["Code bias (ns)"]),
        ("phase", ["Phase bias (ns)"]),
        ("vtec", ["Vertical TEC (TECU)", "Latitude (°)", "2024-03-01 00:00"]),
        ("vtec --lat 52 --lon 5", ["Vertical TEC (TECU)", "latitude 52°"]),
        ("vtec --station S002", ["Above S002", "2024-03-01 to 2024-03-03"]),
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


def test_rays_have_their_own_day_and_a_style_for_each_satellite(campaign):
    samples = open_archive(campaign / "store.zarr").stec(last="2024-03-01", station="S002")
    time = samples["time"].values
    # The axis then ends with a tick on the next day.
    late = time + (np.datetime64("2024-03-01T23:59:30") - time.max())
    figure = draw_query("stec", samples.assign_coords(time=("sample", late)), {})
    figure.draw_without_rendering()
    top, bottom = figure.axes[0], figure.axes[-1]
    assert top.get_title("left") == "S002, 2024-03-01"
    assert bottom.xaxis.get_offset_text().get_text() == ""
    assert not any("Mar" in label.get_text() for label in bottom.get_xticklabels())
    styles = {line.get_label(): (line.get_color(), str(line._dash_pattern)) for line in top.lines}
    assert set(styles) == set(samples["sv"].values)
    assert len(set(styles.values())) == len(styles) > 8
    drawn = np.concatenate([line.get_ydata() for line in top.lines])
    assert np.nansum(drawn) == pytest.approx(float(samples["stec_tecu"].sum()), rel=1e-5)


def test_maps_have_true_proportions_and_their_stations(campaign):
    maps = open_archive(campaign / "store.zarr").vtec(last="2024-03-01")
    axes = draw_query("vtec", maps, {"HOME": (50.0, 365.0)}).axes[0]
    assert axes.get_aspect() == pytest.approx(1 / np.cos(np.radians(float(maps["lat"].mean()))))
    assert axes.lines[0].get_xydata().tolist() == [[5.0, 50.0]]
    assert [text.get_text() for text in axes.texts] == ["HOME"]
