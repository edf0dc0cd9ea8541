"""Records that a product reader passes over or replaces are accounted for."""

import numpy as np

from gnsscore.formats import read_clock, read_ionex, read_sp3
from gnsscore.formats.ionex_writer import write_ionex
from tests.support import product_files as made


def codes(table):
    return [notice.code for notice in table.attrs["warnings"]]


def test_clock_records_of_other_types_and_contradicting_ones():
    data = made.cnes_clock({})
    satellite = data.splitlines(keepends=True)[-2]
    assert codes(read_clock(data + satellite)) == []
    clocks = read_clock(
        data + satellite.replace(b"AS", b"MS") + satellite.replace(b".125", b".250")
    )
    assert (codes(clocks), clocks.attrs["passed_over"]) == (["repeated-record"], {"MS": 1})
    assert clocks["clock_s"].values[0, 0] == 0.25e-3


def test_positions_without_the_first_epoch_line():
    lines = made.sp3().splitlines(keepends=True)
    lines.remove(next(line for line in lines if line.startswith(b"*")))
    orbits = read_sp3(b"".join(lines))
    assert (codes(orbits), orbits["time"].values[0]) == (["damaged-record"], made.at(900)[0])


def test_maps_of_heights_and_repeated_maps():
    data = write_ionex(made.maps())
    assert codes(read_ionex(data.replace(b"OF RMS MAP   ", b"OF HEIGHT MAP"))) == [
        "unsupported-record"
    ]
    twice = read_ionex(data.replace(b"     7    12     0", b"     7     0     0"))
    assert (codes(twice), twice.sizes["time"]) == (["repeated-record"] * 2, 2)


def test_a_leap_second_in_a_clock_file_displaces_no_epoch():
    header = made.cnes_clock({}).decode().splitlines()[:2]
    times = ["2016 12 31 23 59 59.0", "2016 12 31 23 59 60.0", "2017  1  1  0  0  0.0"]
    records = [f"AS R01  {time}  1    0.{n + 1}00000000000E-03" for n, time in enumerate(times)]
    clocks = read_clock(
        made.text(header[0], made.label("   UTC", "TIME SYSTEM ID"), header[1], *records)
    )
    assert clocks["time"].dt.second.values.tolist() == [16, 17, 18]
    np.testing.assert_allclose(clocks["clock_s"][:, 0], [1e-4, 2e-4, 3e-4])
