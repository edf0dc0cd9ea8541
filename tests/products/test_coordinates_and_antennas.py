import numpy as np
import pytest
import xarray as xr

from gnsscore.errors import FormatError
from gnsscore.formats.antex import read_antex
from gnsscore.orbits.products import load_products
from tests.support import product_files as made
from tests.support.product_files import DAY, antenna


def load(data):
    return load_products([("orbits", made.sp3()), ("file", data)], DAY)


def test_a_marker_moves_with_the_solution_that_holds_on_the_day():
    products = load(
        made.sinex(
            ("SITE", 1, "10:001", "18:001", (4e6, 1e6, 5e6), (0.0, 0.0, 0.0)),
            ("SITE", 2, "18:001", "22:001", (4e6 + 1, 1e6, 5e6), (0.01, 0.02, 0.0)),
        )
    )
    years = 6 + 65.5 / 365.25
    expected_m = [4e6 + 1 + 0.01 * years, 1e6 + 0.02 * years, 5e6]
    np.testing.assert_allclose(
        products.station_position("site00XYZ"), expected_m, atol=1e-4, rtol=0
    )
    assert products.station_position("ELSE") is None
    assert products.warnings == []


WEEK = ("21:063", "21:070")
HERE, NEXT_PILLAR = np.array([4e6, 1e6, 5e6]), np.array([4e6 + 4, 1e6, 5e6])


@pytest.mark.parametrize(
    ("station", "header", "found"),
    [
        ("SITE", {"position": NEXT_PILLAR}, True),
        ("SITE", {"position": NEXT_PILLAR, "marker_number": "12345M002"}, False),
        ("SITE", {"position": NEXT_PILLAR, "marker_name": "SITE10GBR"}, False),
        ("SITE", {"filename": "SITE10GBR_R_20210660000_01D_30S_GO.crx.gz"}, False),
        ("SITE00GBR", {"position": NEXT_PILLAR}, False),
        ("SITE00GBR", {"position": HERE + 0.2}, True),
        ("SITE10GBR", {}, False),
        ("SITE10GBR", {"position": NEXT_PILLAR}, False),
        ("SITE10GBR", {"position": HERE + 0.2}, True),
        ("SITE10GBR", {"position": NEXT_PILLAR, "marker_number": "12345 M001"}, True),
        ("SITEX3F9A", {}, False),
        ("SITEX3F9A", {"position": HERE}, True),
    ],
)
def test_a_station_never_gets_the_marker_of_its_neighbour(station, header, found):
    products = load(made.sinex(("SITE", 1, *WEEK, HERE, None), domes={"SITE": "12345M001"}))
    position_m = products.station_position(station, xr.Dataset(attrs=header))
    assert position_m.tolist() == HERE.tolist() if found else position_m is None


def test_two_markers_under_one_code_are_told_apart():
    solutions = ("SITE", 1, *WEEK, HERE, None), ("SITE  B", 1, *WEEK, NEXT_PILLAR, None)
    products = load(made.sinex(*solutions, domes={"SITE  B": "12345M002"}))
    assert products.station_position("SITE") is None
    for header in ({"position": NEXT_PILLAR + 0.1}, {"marker_number": "12345M002"}):
        assert (products.station_position("SITE", xr.Dataset(attrs=header)) == NEXT_PILLAR).all()


def test_old_coordinates_without_velocities_give_a_warning():
    products = load(made.sinex(("SITE", 1, "15:001", "15:008", (4e6, 1e6, 5e6), None)))
    assert products.station_position("SITE").tolist() == [4e6, 1e6, 5e6]
    assert "file: its coordinates are more than a year from 2021-03-07" in products.warnings[0]


def test_a_receiver_antenna_by_type_band_and_direction():
    antennas = load(made.antex(antenna("MODEL1          NONE", {"G01": 60, "G02": 70}))).antennas
    found = antennas.receiver("MODEL1")
    assert found.offset_m("G", "2") == pytest.approx([0.001, -0.002, 0.07])
    assert [found.offset_m("E", band)[2] for band in "15"] == pytest.approx([0.06, 0.07])
    zenith_deg, azimuth_deg = np.array([22.5, 90, 95, np.nan]), np.array([90, -180, 0, np.nan])
    variation_m = found.variation_m("G", "1", zenith_deg, azimuth_deg)
    np.testing.assert_allclose(variation_m, [0.0015, 0.008, 0.004, np.nan], atol=1e-8)
    assert found.variation_m("G", "1", np.array([67.5])) == pytest.approx(0.0045)
    assert not found.radome_replaced
    assert antennas.receiver("MODEL1          DOME").radome_replaced
    assert antennas.receiver("MODEL2          NONE") is None


def test_a_prn_that_moved_has_the_antenna_of_the_day():
    old = antenna(f"{'BLOCK OLD':20}{'G05':20}G001", {"G01": 1000}, (2000, 2020))
    new = antenna(f"{'BLOCK NEW':20}{'G05':20}G002", {"G01": 2000}, (2020,))
    antennas = load(made.antex(old, new)).antennas
    assert antennas.satellite("G05", DAY).offset_m("G", "1")[2] == 2.0
    assert antennas.satellite("G05", DAY.replace(year=2019)).calibration.svn == "G001"
    assert antennas.satellite("G05", DAY.replace(year=1999)) is None


def test_relative_calibrations_are_refused():
    with pytest.raises(FormatError, match="relative"):
        read_antex(made.antex(antenna("MODEL1", {"G01": 60}), kind="R"))
