from datetime import timedelta

import numpy as np
import pytest

from gnsscore.errors import DataError
from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.formats.bias_table import known_rows
from gnsscore.formats.clock import read_clock
from gnsscore.formats.code_dcb import read_code_dcb, write_code_dcb
from gnsscore.formats.fcb import read_fcb
from gnsscore.formats.ionex import read_ionex
from gnsscore.formats.ionex_writer import write_ionex
from tests.support import product_files as made
from tests.support.product_files import DAY, at, bias_line, label

PLAIN = {"kind": "DSB", "sv": "G05", "station": "", "obs1": "C1W", "obs2": "C2W", "value_ns": 1.25}
PLAIN |= {"sigma_ns": 0.01, "start": at(0)[0], "end": at(86400)[0], "reason": ""}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, {}),
        ({"svn": "", "sigma": ""}, {"sigma_ns": np.nan}),
        (
            {"value": "-.123456789012345E+01", "sigma": ".100000E-01"},
            {"value_ns": -1.23456789012345},
        ),
        ({"value": "-1.234567890123450E+00"}, {"value_ns": -1.23456789012345}),
        ({"value": "NaN"}, {"value_ns": np.nan, "reason": "the file gives no value"}),
        ({"value": ""}, {"value_ns": np.nan, "reason": "the file gives no value"}),
        ({"sigma": "NaN"}, {"sigma_ns": np.nan}),
        ({"obs1": "P1", "obs2": "C1"}, {"obs2": "C1C"}),
        (
            {"kind": "ISB", "prn": "G", "station": "site"},
            {"kind": "ISB", "sv": "G", "station": "SITE"},
        ),
        ({"svn": "E", "prn": "", "station": "SITE00XYZ"}, {"sv": "E", "station": "SITE00XYZ"}),
        ({"prn": "R03", "station": "NANO"}, {"sv": "R03", "station": "NANO"}),
        ({"kind": "DCB", "start": "21:066:00000", "end": "21:067:00000"}, {}),
        ({"end": "2021:066:86399"}, {}),
        ({"end": "2021:066:86400"}, {}),
        ({"end": "0000:000:00000"}, {"end": np.datetime64("2100-01-01", "ns")}),
        (
            {
                "kind": "OSB",
                "obs1": "L1C",
                "obs2": "",
                "unit": "cyc",
                "value": "1.57542",
                "sigma": "0",
            },
            {"kind": "OSB", "obs1": "L1C", "obs2": "", "value_ns": 1.0, "sigma_ns": 0.0},
        ),
    ],
)
def test_bias_sinex_rows(fields, expected):
    """The header's count of rows is wrong in each of them."""
    table = read_bias_sinex(made.bias_sinex(bias_line(**fields)))
    assert table.attrs["warnings"] == []
    for name, value in (PLAIN | expected).items():
        wanted = pytest.approx(value, nan_ok=True, rel=1e-13) if name.endswith("_ns") else value
        assert list(table[name].values) == [wanted], name


def test_a_bad_bias_sinex_row_is_named_and_skipped():
    lines = bias_line(value="1.2.3"), bias_line(start="2021:400:00000"), bias_line(prn="G06")
    table = read_bias_sinex(made.bias_sinex(*lines), name="x.bia")
    assert table["sv"].values.tolist() == ["G06"]
    assert table.attrs["warnings"] == [
        "x.bia, line 4: '1.2.3' is not a number; skipped record",
        "x.bia, line 5: 2021 has no day 400; skipped record",
    ]


def summary(table):
    return [(row.sv, row.station, row.obs1, row.obs2, row.value_ns) for row in known_rows(table)]


def test_code_dcb_rows_get_rinex_3_codes_also_without_a_system_letter():
    data = made.code_dcb("P1-C1", {"G05": -1.5, "R03": 2.0, "SITE 12345M001 G": 3.0})
    expected = [
        ("G05", "", "C1W", "C1C", -1.5),
        ("R03", "", "C1P", "C1C", 2.0),
        ("G", "SITE", "C1W", "C1C", 3.0),
    ]
    assert summary(read_code_dcb(data)) == expected
    assert summary(read_code_dcb(data.replace(b"\nG", b"\n "))) == expected


@pytest.mark.parametrize(
    ("title", "name", "start", "end"),
    [
        ("MONTHLY, YEAR 2020, MONTH 12", "x", "2020-12-01", "2021-01-01"),
        ("OUR 30-DAY SOLUTION, ENDING D040, 2021", "x", "2021-01-11", "2021-02-10"),
        ("NO DATE", "P1P22102_ALL.DCB", "2021-02-01", "2021-03-01"),
        ("NO DATE", "x", "1980-01-06", "2100-01-01"),
    ],
)
def test_the_period_of_a_code_dcb_file(title, name, start, end):
    table = read_code_dcb(made.code_dcb("P1-P2", {"G05": 1.0}, title), name=name)
    assert [str(table[edge].values[0])[:10] for edge in ("start", "end")] == [start, end]
    assert bool(table.attrs["warnings"]) == (end == "2100-01-01")


def test_c1_is_never_written_as_p1():
    table = made.table(made.dsbs({"G05": 1.0, "SITE G": 2.0}, "C1C-C2W"))
    with pytest.raises(DataError, match="no P1-P2 bias"):
        write_code_dcb(table)
    assert {row[2:4] for row in summary(read_ionex(write_ionex(made.maps(), table)))} == {
        ("C1C", "C2W")
    }


def ionex_with(*header_lines):
    end = label("", "END OF HEADER").encode()
    return write_ionex(made.maps()).replace(end, made.text(*header_lines) + end)


def test_ionex_dcb_rows_without_a_system_letter_and_with_named_signals():
    data = ionex_with(
        label("    05    -1.500     0.010", "PRN / BIAS / RMS"),
        label("      site                     3.000     0.010", "STATION / BIAS / RMS"),
        label("Reference observables for ELSE 12345M001 (G): C1C-C2W", "COMMENT"),
        label("   G  ELSE 12345M001           4.000     0.010", "STATION / BIAS / RMS"),
        label("   R  ELSE 12345M001           5.000     0.010", "STATION / BIAS / RMS"),
    )
    table = read_ionex(data)
    assert summary(table) == [
        ("G05", "", "C1W", "C2W", -1.5),
        ("G", "SITE", "C1W", "C2W", 3.0),
        ("G", "ELSE", "C1C", "C2W", 4.0),
        ("R", "ELSE", "C1P", "C2P", 5.0),
    ]
    assert [table[edge].values[0] for edge in ("start", "end")] == list(at(0, 86400))


def test_ionex_values_may_touch_and_fill_all_80_columns():
    data = write_ionex(made.maps(tecu=12.3)).replace(b"  123", b"12345")
    assert b"\n" + b"12345" * 16 + b"\n" in data
    data = data.replace(label("    -1", "EXPONENT").encode(), label("    -2", "EXPONENT").encode())
    np.testing.assert_allclose(read_ionex(data)["vtec_tecu"], 123.45)


def test_an_ionex_exponent_holds_from_where_it_stands():
    second = label("     2", "START OF TEC MAP").encode()
    exponent = made.text(label("     0", "EXPONENT"))
    data = write_ionex(made.maps(tecu=1.2)).replace(second, exponent + second)
    np.testing.assert_allclose(read_ionex(data)["vtec_tecu"][:, 0, 0], [1.2, 12, 12])


def test_clocks_and_the_cnes_header():
    clocks = read_clock(made.cnes_clock({"G01": -0.25, "G02": 1.5}, DAY - timedelta(1)))
    np.testing.assert_array_equal(clocks["clock_s"].sel(sv="G01"), [1.25e-4, np.nan])
    np.testing.assert_array_equal(clocks["clock_sigma_s"].sel(sv="G01"), [5e-11, np.nan])
    np.testing.assert_array_equal(clocks["receiver_clock_s"].sel(station="SITE"), [np.nan, -2.5e-7])
    assert clocks["wide_lane_cycles"].values.tolist() == [0.25, -1.5]
    assert clocks["lane_bands"].values.tolist() == ["12", "12"]


def test_fcb():
    biases = read_fcb(made.fcb({"G01": -0.25, "G02": 0.4}))
    assert biases["wide_lane_cycles"].values.tolist() == [-0.25, 0.4]
    np.testing.assert_allclose(biases["narrow_lane_cycles"], [[0, 0.1], [0.12, 0.22]])
