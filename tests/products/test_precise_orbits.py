import pickle

import numpy as np
import pytest

from gnsscore.errors import DataError, FormatError
from gnsscore.formats.sp3 import read_sp3, write_sp3
from gnsscore.orbits.orbits import Orbits
from gnsscore.orbits.products import load_products
from tests.support import product_files as made
from tests.support.product_files import DAY, at, circle_m

WHOLE_DAY_S = np.arange(-0.1, 86400, 97.0)
# The circles ignore the oblateness that the prediction expects, so real orbits do better.
PREDICTION_M = 0.3


def errors_m(orbits, seconds, sv="G01"):
    return np.linalg.norm(orbits.state(sv, at(seconds))[0] - circle_m(sv, seconds), axis=1)


def load(**files):
    return load_products(files.items(), DAY)


def test_position_velocity_and_clock_between_the_nodes():
    orbits = load(a=made.sp3()).orbits
    seconds = np.arange(-0.1, 85500, 97.0)
    _, velocity_m_s, clock_s = orbits.state("G01", at(seconds))
    assert errors_m(orbits, seconds).max() < 0.01
    true_m_s = (circle_m("G01", seconds + 0.05) - circle_m("G01", seconds - 0.05)) / 0.1
    np.testing.assert_allclose(velocity_m_s, true_m_s, atol=1e-4)
    np.testing.assert_allclose(clock_s, 1e-4 + 1e-11 * seconds, atol=1e-12)


def test_a_last_epoch_at_2345_still_gives_the_end_of_the_day_and_no_more():
    orbits = load(a=made.sp3()).orbits
    assert errors_m(orbits, [85800, 86100, 86400]).max() < PREDICTION_M
    assert orbits.state("G01", at(86399))[2] == pytest.approx(1e-4 + 86399e-11, abs=2e-12)
    sigma_m = orbits.sigma_m("G01", at(40000, 86400, 86500))
    assert sigma_m[1] > 2 * sigma_m[0]
    assert np.isnan(sigma_m[2])
    assert np.isnan(orbits.state("G01", at(86500))[0]).all()


def test_the_neighbouring_days_of_the_same_centre_are_joined():
    orbits = load(b=made.sp3(), a=made.sp3(days_later=-1), c=made.sp3(days_later=1)).orbits
    assert orbits.sources == {"G": {"name": "b", "precise": True}}
    assert errors_m(orbits, WHOLE_DAY_S).max() < 0.003
    assert np.ptp(orbits.sigma_m("G01", at(0, 40000, 86400))) == 0


def test_a_next_day_on_another_orbit_is_not_joined():
    moved = made.orbit_table(days_later=1)
    moved["position_m"][:, 0] += 300.0
    orbits = load(a=made.sp3(), b=write_sp3(moved, agency="AAA")).orbits
    assert errors_m(orbits, WHOLE_DAY_S).max() < PREDICTION_M
    assert orbits.sigma_m("G01", at(86400)) > orbits.sigma_m("G02", at(86400))


def test_missing_clocks_leave_the_positions():
    table = made.orbit_table()
    table["clock_s"][10:20, 0] = np.nan
    data = write_sp3(table)
    assert data.count(b" 999999.999999") == 10
    position_m, _, clock_s = load(a=data).orbits.state("G01", at(8100, 8500, 13000, 18000))
    assert np.isfinite(position_m).all()
    assert np.isnan(clock_s).tolist() == [False, True, True, False]


def test_one_missing_position_is_bridged_and_a_longer_gap_is_not():
    table = made.orbit_table()
    table["position_m"][[20, 50, 51, 52], 0] = np.nan
    orbits = load(a=write_sp3(table)).orbits
    error_m = errors_m(orbits, 900 * np.array([20, 48.5, 49, 49.5, 51, 53, 53.5]))
    assert np.isnan(error_m).tolist() == [False, False, False, True, True, False, False]
    assert np.nanmax(error_m) < 0.03


def test_no_polynomial_runs_across_a_flagged_manoeuvre():
    table = made.orbit_table(["G01"])
    table["position_m"][40:] += 500.0
    lines = write_sp3(table).decode().splitlines()
    flagged = [n for n, line in enumerate(lines) if line.startswith("PG01")][40]
    lines[flagged] = lines[flagged].ljust(78) + "M"
    error_m = errors_m(load(a=made.text(*lines)).orbits, 900 * np.array([37.5, 39.5, 41.5]))
    np.testing.assert_allclose(error_m, [0, np.nan, 500 * 3**0.5], atol=0.03)


def test_sp3_a_has_no_system_letter():
    old = made.sp3().replace(b"#dP", b"#aP").replace(b"PG0", b"P  ")
    assert read_sp3(old).equals(read_sp3(made.sp3()))


@pytest.mark.parametrize(
    ("scale", "ahead_s"), [("UTC", 18), ("BDT", 14), ("TAI", -19), ("GAL", 0), ("GLO", 18)]
)
def test_the_time_system_is_brought_to_gps_time(scale, ahead_s):
    data = made.sp3().replace(b"cc GPS", b"cc " + scale.encode())
    assert read_sp3(data)["time"].values[0] == at(ahead_s)[0]


def test_a_lost_epoch_line_files_nothing_under_the_epoch_before():
    lines = made.sp3().decode().splitlines()
    del lines[lines.index("*  2021  3  7  1  0  0.00000000")]
    table = read_sp3(made.text(*lines), name="x.sp3")
    assert table.equals(read_sp3(made.sp3()).drop_isel(time=4))
    assert "x.sp3, line 35: G01 comes twice" in table.attrs["warnings"][0]


def test_more_than_85_satellites_and_a_round_trip():
    table = made.orbit_table([f"{s}{n:02d}" for s in "CEGR" for n in range(1, 30)], epochs=2)
    back = read_sp3(write_sp3(table))
    np.testing.assert_allclose(back["position_m"], table["position_m"], atol=5.1e-4, rtol=0)
    np.testing.assert_allclose(back["clock_s"], table["clock_s"], atol=1e-12)
    assert write_sp3(table).count(b"\n+ ") == 7


def test_an_unknown_satellite_is_nan():
    orbits = Orbits.from_table(made.orbit_table(), "memory")
    assert np.isnan(orbits.state("G09", at(0, 1))[0]).all()
    assert not orbits.is_precise("G09")


def test_each_system_takes_the_best_file_whatever_the_order():
    files = {
        "AAA0MGXRAP_20210660000_01D_15M_ORB.SP3": made.sp3(["E01", "E02", "G01", "G02", "G03"]),
        "igs21480.sp3": made.sp3(agency="IGS"),
        "igr21480.sp3": made.sp3(agency="IGS"),
        "nav": made.whole_day_navigation("G01", "G04", "J01"),
    }
    rapid = next(iter(files))
    products = load_products(files.items(), DAY)
    assert products.orbits.sources == {
        "G": {"name": "igs21480.sp3", "precise": True, "others": {rapid: ["G03"], "nav": ["G04"]}},
        "E": {"name": rapid, "precise": True},
        "J": {"name": "nav", "precise": False},
    }
    assert products.orbits.sources == load_products(reversed(files.items()), DAY).orbits.sources
    assert [products.orbits.is_precise(sv) for sv in ("G03", "G04")] == [True, False]
    assert "GPS: igs21480.sp3 lacks G04; broadcast orbits from nav are used" in products.warnings
    assert "QZSS: broadcast orbits from nav are used: no SP3 file has them" in products.warnings
    assert products.broadcast.satellites == ("G01", "G04", "J01")
    assert pickle.loads(pickle.dumps(products)).orbits.satellites == products.orbits.satellites


def test_a_system_that_is_not_wanted_gives_no_orbit_and_no_warning():
    files = {"sp3": made.sp3(), "nav": made.whole_day_navigation("G01", "J01")}.items()
    assert len(load_products(files, DAY).warnings) == 1
    products = load_products(files, DAY, "G")
    assert (list(products.orbits.sources), products.warnings) == (["G"], [])
    with pytest.raises(DataError, match="covers it for the systems R"):
        load_products(files, DAY, "R")


def test_half_an_sp3_file_yields_to_broadcast_orbits_and_says_so():
    products = load(half=made.sp3(epochs=48), nav=made.whole_day_navigation("G01", "G02"))
    assert products.warnings == [
        "GPS: broadcast orbits from nav are used: half covers only 50% of the day"
    ]
    assert load(half=made.sp3(epochs=48)).warnings == [
        "GPS: the orbits of half cover only 50% of the day"
    ]


def test_an_unreadable_file_is_a_warning():
    products = load(good=made.sp3(), bad=b"<html>404</html>", other=made.fcb({"G01": 0.1}))
    assert [warning.split(":")[0] for warning in products.warnings] == ["bad"]


def test_a_day_without_orbits_fails_by_name():
    with pytest.raises(DataError, match=r"no orbits for 2021-03-07.*bad: this is an HTML"):
        load(before=made.sp3(days_later=-1, epochs=97), bad=b"<html>404</html>")
    with pytest.raises(DataError, match="no readable SP3 or navigation file"):
        load()


def test_the_wrong_kind_of_file_is_named():
    with pytest.raises(FormatError, match="this is a Bias-SINEX file"):
        read_sp3(made.bias_sinex(made.bias_line()))
