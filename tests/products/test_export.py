"""Exported files, read back by our readers, by gnssanalysis and by RTKLIB."""

from pathlib import Path

import numpy as np
import pyrtklib as rtk
import pytest
import xarray as xr
from gnssanalysis.gn_io.bia import read_bia
from gnssanalysis.gn_io.clk import read_clk
from gnssanalysis.gn_io.ionex import read_ionex as their_read_ionex

from gnsscore.constants import L1_M_PER_TECU, M_PER_NS
from gnsscore.errors import DataError, UsageError
from gnsscore.export.files import export_day
from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.formats.bias_table import known_rows
from gnsscore.formats.clock import CLOCK_TABLE, read_clock
from gnsscore.formats.code_dcb import read_code_dcb
from gnsscore.formats.ionex import read_ionex
from gnsscore.phase.solution import STATIONS
from gnsscore.variables import build
from tests.support import product_files as made
from tests.support.product_files import DAY, at, dsbs, table
from tests.support.rtklib import doubles, rtk_time

P1_P2 = {"G01": -7.123, "G02": 107.5, "G03": np.nan, "SITE00XYZ G": 12.345}
CODE = table(
    dsbs(P1_P2),
    dsbs({"G01": 0.5, "G02": -0.5}, "C1C-C1W"),
    dsbs({"G01": -7.6, "ELSE G": 3.0}, "C1C-C2W"),
    dsbs({"R03": 2.25, "SITE00XYZ R": -4.0, "SITE00XYZ R03": -4.5}, "C1P-C2P"),
    dsbs({"E11": 9.0}, "C1C-C5Q"),
    dsbs({"G01": 11.0, "G03": np.nan, "SITE00XYZ G": -19.0}, "C1W"),
).assign_attrs(method="kriging", clock_signals={"G": [["C1W", "C2W"]]})
PHASE = table(dsbs({"G01": 0.12345}, "L1C")).assign_attrs(wide_lane_only=["G01"])
CLOCKS = build(
    CLOCK_TABLE,
    time=at(0, 300),
    sv=["E11", "G01", "G02"],
    clock_s=[[-1.234567890123e-3, 2e-5, np.nan], [np.nan, 2.5e-5, np.nan]],
    clock_sigma_s=np.full((2, 3), 3e-11),
)
PRODUCTS = {"dcb": CODE, "phase": PHASE, "maps": made.maps(), "clocks": CLOCKS}


@pytest.fixture
def export(tmp_path):
    def write(kind, **changes):
        files = export_day(kind, DAY, PRODUCTS | changes, agency="abc")
        for name, content in files:
            (tmp_path / name).write_bytes(content)
        return [str(tmp_path / name) for name, _ in files]

    return write


def test_long_names():
    kinds = ("bias-sinex", "code-dcb", "ionex", "clock")
    names = [name for kind in kinds for name, _ in export_day(kind, DAY, PRODUCTS, agency="abc")]
    ends = "01D_DCB.BIA 01D_OSB.BIA 01D_P1P2.DCB 01D_P1C1.DCB 12H_ION.INX 05M_CLK.CLK"
    assert names == [f"ABC0OPSFIN_20210660000_01D_{end}" for end in ends.split()]
    with pytest.raises(UsageError, match="three letters"):
        export_day("ionex", DAY, PRODUCTS, agency="../")


def test_bias_sinex(export):
    phases = [known_rows(PHASE)[0]._replace(obs1=f"L1{mode}") for mode in "CWLX"]
    for path, kind in zip(export("bias-sinex"), ["DSB", "OSB"], strict=True):
        rows = [row for row in known_rows(CODE) + phases if row.kind == kind]
        assert sorted(known_rows(read_bias_sinex(path))) == sorted(rows)
        theirs = read_bia(path).fillna({"SITE": "", "OBS2": ""})
        columns = theirs[["BIAS", "PRN", "SITE", "OBS1", "OBS2", "VAL", "STD"]].to_numpy()
        assert sorted(map(tuple, columns)) == sorted((*row[:5], *row[7:9]) for row in rows)
        # gnssanalysis counts the days of the year from 0, so only the length is checked.
        assert set(theirs["END"] - theirs["BEGIN"]) == {86400}


def test_the_bias_sinex_header_counts_the_rows_and_states_the_conventions():
    lines = export_day("bias-sinex", DAY, PRODUCTS)[1][1].decode("ascii").splitlines()
    assert lines[0][29:] == " GNB 2021:066:00000 2021:067:00000 A 00000006"
    assert f" {'BIAS_MODE':39} ABSOLUTE" in lines
    assert f" {'SATELLITE_CLOCK_REFERENCE_OBSERVABLES':39} G  C1W  C2W" in lines
    assert " Wide lanes only, no narrow lane: G01." in lines
    assert {len(line) for line in lines if line.startswith(" OSB")} == {103}
    assert lines[-1] == "%=ENDBIA"


def rtklib_biases_ns(nav, sv):
    return [nav.cbias[rtk.satid2no(sv) - 1, pair] / M_PER_NS for pair in range(2)]


def test_code_dcb(export):
    nav = rtk.nav_t()
    paths = export("code-dcb")
    assert rtk.readdcb(paths[0].replace("P1P2", "*"), nav, None)
    assert rtklib_biases_ns(nav, "G01") == pytest.approx([-7.123, -0.5])
    assert rtklib_biases_ns(nav, "G02") == pytest.approx([107.5, 0.5])
    assert rtklib_biases_ns(nav, "R03")[0] == pytest.approx(2.25)
    rows = known_rows(read_code_dcb(paths[0]))
    assert {(row.station, row.sv): row.value_ns for row in rows} == {
        ("", "G01"): -7.123,
        ("", "G02"): 107.5,
        ("", "R03"): 2.25,
        ("SITE", "G"): 12.345,
        ("SITE", "R"): -4.0,
    }
    assert {(row.start, row.end) for row in rows} == {tuple(at(0, 86400))}


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg"),
    [
        (np.arange(35, 71, 2.5), np.arange(-20, 41, 2.5)),
        (np.arange(20, 56, 5), np.arange(-130, -59, 5)),
        (np.arange(-50, -29, 1), np.arange(160, 201, 2)),
        (np.arange(-87.5, 88, 2.5), np.arange(-180, 181, 5)),
    ],
    ids=["europe", "america", "date line", "global"],
)
def test_ionex(export, lat_deg, lon_deg):
    maps = made.maps(lat_deg, lon_deg).round(1)
    maps["vtec_tecu"][:, 0, 0] = maps["rms_tecu"][:, 0, 0] = np.nan
    (path,) = export("ionex", maps=maps)
    ours, theirs = read_ionex(path), their_read_ionex(path)
    np.testing.assert_allclose(ours["lon"] % 360, lon_deg % 360)
    for name, kind in (("vtec_tecu", "TEC"), ("rms_tecu", "RMS")):
        np.testing.assert_allclose(ours[name], maps[name], atol=1e-5)
        grid = theirs.xs(kind, level="Type").sort_index().to_numpy().reshape(maps[name].shape)
        np.testing.assert_allclose(grid, maps[name].fillna(999.9), atol=1e-4)
    assert sorted(row.value_ns for row in known_rows(ours)) == [-7.123, -4, 2.25, 12.345, 107.5]

    nav, delay_m, variance = rtk.nav_t(), doubles([0]), doubles([0])
    rtk.readtec(path, nav, 0)
    assert rtklib_biases_ns(nav, "G01")[0] == pytest.approx(-7.123)
    place, zenith = doubles(np.radians([lat_deg[3], lon_deg[5], 0])), doubles([0, np.pi / 2])
    assert rtk.iontec(rtk_time(at(43200)[0]), nav, place, zenith, 0, delay_m, variance)
    assert delay_m[0] / L1_M_PER_TECU == pytest.approx(maps["vtec_tecu"].values[1, 3, 5], abs=1e-3)


def test_a_grid_that_ionex_cannot_state_is_refused(export):
    with pytest.raises(DataError, match=r"multiples of 0\.1°"):
        export("ionex", maps=made.maps(lat_deg=(40, 40.25, 40.5)))


def test_clock(export):
    position_m = [[4e6, -1234567.8912, 5e6], [np.nan] * 3]
    stations = build(STATIONS, station=["SITE", "ELSE"], position_m=position_m)
    (path,) = export("clock", stations=stations)
    listed = [line for line in Path(path).read_text().splitlines() if "SOLN STA NAME" in line]
    assert [line[:60] for line in listed] == [f"{'SITE':25} 4000000000 -1234567891  5000000000"]
    expected = CLOCKS["clock_s"].sel(sv=["E11", "G01"])
    xr.testing.assert_equal(read_clock(path)["clock_s"], expected)
    theirs = read_clk(path)
    assert theirs["EST"].tolist() == pytest.approx([-1.234567890123e-3, 2e-5, 2.5e-5], rel=1e-14)
    assert theirs["STD"].tolist() == pytest.approx([3e-11] * 3, rel=1e-12, abs=0)
    nav = rtk.nav_t()
    assert rtk.readrnxc(path, nav)
    assert nav.pclk[1].clk[rtk.satid2no("G01") - 1, 0] == pytest.approx(2.5e-5, rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "changes", "cause"),
    [
        ("clock", {"clocks": None}, "no satellite clocks"),
        ("ionex", {"maps": None}, "no maps"),
        ("code-dcb", {"dcb": table(dsbs({"G01": 1.0}, "C1C-C2W"))}, "export bias-sinex instead"),
    ],
)
def test_a_day_with_nothing_to_export_says_why(export, kind, changes, cause):
    with pytest.raises(DataError, match=f"2021-03-07: no {kind} export: .*{cause}"):
        export(kind, **changes)
