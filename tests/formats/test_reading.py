"""``gnssbias.read`` and ``gnssbias.inspect``."""

import gzip
import io
import json
import zipfile

import numpy as np
import pytest
import xarray as xr

import gnssbias as gb
from gnssbias.reading import inspect_files
from gnsscore.formats.antex import read_antex
from gnsscore.formats.antex_table import calibrations_of
from gnsscore.formats.identify import FileKind
from gnsscore.formats.ionex_writer import write_ionex
from gnsscore.orbits.products import load_products
from tests.support import product_files as made
from tests.support.rinex import varied_file

SATELLITE = made.antenna(f"{'BLOCK':20}{'G01':20}G001", {"G01": 1000}, (2000,))
FILES = {
    "observations": varied_file(3),
    "navigation": made.whole_day_navigation("E05"),
    "sp3": made.sp3(),
    "clock": made.cnes_clock({"G01": 0.5}),
    "sinex": made.sinex(("SITE", 1, "21:063", "21:070", (4e6, 1e6, 5e6), (0, 0, 0))),
    "antex": made.antex(made.antenna("MODEL1", {"G01": 60, "G02": 70}), SATELLITE),
    "bias-sinex": made.bias_sinex(made.bias_line()),
    "code-dcb": made.code_dcb("P1-P2", {"G01": 1.0}),
    "ionex": write_ionex(made.maps()),
    "fcb": made.fcb({"G01": 0.25}),
    "satellite-metadata": made.satellite_metadata(
        ("R01", "R730", "GLO-M", "2010:001", None), channels=[("R730", -4)]
    ),
    "blq": made.blq(("SITE", (10, 50), 0.01, 30)),
    "orbex": made.orbex([0], {"G01": [[1, 0, 0, 0]]}),
}


def assert_saveable(dataset, path):
    dataset.to_netcdf(path)
    back = xr.load_dataset(path)
    xr.testing.assert_equal(back, dataset)
    for key, value in dataset.attrs.items():
        if isinstance(value, dict) or key == "setups":
            assert json.loads(back.attrs[key]) == value


@pytest.mark.parametrize("kind", FileKind)
def test_every_kind_is_read_by_its_content_and_can_be_saved(kind, tmp_path):
    (tmp_path / "misleading.sp3").write_bytes(gzip.compress(FILES[kind]))
    dataset = gb.read(tmp_path / "misleading.sp3")
    assert (dataset.attrs["kind"], dataset.attrs["filename"]) == (kind, "misleading.sp3")
    assert_saveable(dataset, tmp_path / "saved.nc")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", ["observations", "navigation", "sp3"])
def test_text_from_a_web_page_may_have_no_break_spaces(kind, encoding):
    copied = FILES[kind].decode().replace(" ", "\N{NO-BREAK SPACE}").encode(encoding)
    xr.testing.assert_identical(gb.read(copied), gb.read(FILES[kind]))


def test_the_smallest_real_file_of_each_kind_can_be_saved(data, tmp_path):
    for folder in (data / "formats").iterdir():
        if folder.is_dir():
            smallest = min(folder.iterdir(), key=lambda file: file.stat().st_size)
            assert_saveable(gb.read(smallest), tmp_path / f"{folder.name}.nc")


def test_refusals_name_the_file_and_the_cause(tmp_path):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a.sp3", FILES["sp3"])
        archive.writestr("b.sp3", FILES["sp3"])
    (tmp_path / "two.zip").write_bytes(packed.getvalue())
    (tmp_path / "notes.txt").write_text("Dear colleague")
    (tmp_path / "screen.txt").write_bytes(b"\x1b[32m" + FILES["observations"])
    gb.read(FILES["sp3"]).to_netcdf(tmp_path / "saved.nc")
    causes = {
        "two.zip": r"zip of 2 files.*a\.sp3, b\.sp3",
        "notes.txt": "not a known GNSS format",
        "saved.nc": "NetCDF",
        "screen.txt": "colour codes",
        "absent": "cannot open",
    }
    for name, cause in causes.items():
        with pytest.raises(gb.FormatError, match=f"^{name}: .*{cause}"):
            gb.read(tmp_path / name)
    with pytest.raises(gb.UsageError, match="one path"):
        gb.read([tmp_path / "two.zip"])


def test_datasets_serve_as_products_like_their_files():
    files = list(FILES.items())
    one, other = (load_products(x, made.DAY) for x in (files, [gb.read(data) for _, data in files]))
    for sv in ("G01", "E05"):
        states = [products.orbits.state(sv, made.at(100, 5000)) for products in (one, other)]
        np.testing.assert_array_equal(states[0].position_m, states[1].position_m)
    assert other.station_position("SITE").tolist() == [4e6, 1e6, 5e6]
    assert other.antennas.satellite("G01", made.DAY).offset_m("G", "1")[2] == 1.0
    with pytest.raises(gb.UsageError, match="kind"):
        load_products([xr.Dataset()], made.DAY)
    with pytest.raises(gb.DataError, match="clock_s is missing"):
        load_products([gb.read(FILES["sp3"]).drop_vars("clock_s")], made.DAY)


def test_antennas_of_different_grids_survive_the_dataset(data):
    path = data / "formats/antex/igs20-small.atx"
    expected = read_antex(path).calibrations
    assert len({each.zenith_deg.size for each in expected}) > 1
    np.testing.assert_equal(
        [vars(c) for c in calibrations_of(gb.read(path))], list(map(vars, expected))
    )


def test_inspect_accounts_for_every_file(tmp_path):
    (tmp_path / "cut.obs").write_bytes(FILES["observations"][:-30])
    (tmp_path / "orbits").write_bytes(FILES["sp3"])
    (tmp_path / "page.gz").write_text("<html>")
    (tmp_path / "notes.txt").write_text("Dear colleague")
    table = gb.inspect([tmp_path, tmp_path / "absent"])
    assert table["kind"].fillna("").tolist() == ["observations", "sp3", "", ""]
    assert table["error"].notna().tolist() == [False, False, True, True]
    assert table["last"][1] == made.at(85500)[0]
    codes = [[notice["code"] for notice in notices] for notices in table["notices"]]
    assert codes == [["file-cut-short"], [], ["unreadable-file"], ["wrong-call"]]
    assert [(n.code, n.subject) for n in table.attrs["notices"]] == [
        ("unknown-format", "notes.txt")
    ]
    files = inspect_files(tmp_path).files
    assert json.loads(json.dumps(files)) == files


def test_a_url_is_read_like_a_path(web):
    web.put("orbits.sp3", FILES["sp3"])
    assert gb.read(f"{web.url}/orbits.sp3").identical(gb.read(web.root / "orbits.sp3"))
