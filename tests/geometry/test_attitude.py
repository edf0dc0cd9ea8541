"""Attitude from ORBEX files, and the manoeuvres that are marked without them."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gnsscore.errors import FormatError
from gnsscore.formats.readers import read_any
from gnsscore.geometry.frames import rotate_with_earth
from gnsscore.geometry.light_time import earth_spin_m_s
from gnsscore.geometry.observation_model import Links, Site, observation_model
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.vectors import dot, unit
from gnsscore.geometry.wind_up import body_axes
from gnsscore.geometry.yaw import OrbitFrame, in_manoeuvre, yaw_law
from gnsscore.orbits.attitude import YawRecords, quaternion_axes
from gnsscore.orbits.histories import PrnHistory, spacecraft_on_day
from gnsscore.orbits.products import load_products
from tests.support import product_files as made
from tests.support.product_files import DAY, MOTION_RAD_S, RADIUS_M

SECONDS = np.arange(-7200.0, 7200.0, 10.0)


def apart_deg(first_rad, second_rad):
    return np.abs(np.angle(np.exp(1j * (first_rad - second_rad)), deg=True))


def passage(beta_deg, middle_rad):
    """Four hours of a GPS orbit around midnight (0) or noon (π)."""
    mu_rad = np.angle(np.exp(1j * (middle_rad + MOTION_RAD_S * SECONDS)))
    return OrbitFrame(None, None, np.radians(beta_deg), mu_rad, MOTION_RAD_S, RADIUS_M)


def rate_limited_rad(nominal_rad, fastest_deg_s):
    yaw_rad, step_rad = np.unwrap(nominal_rad), np.radians(fastest_deg_s * 10.0)
    for n in range(1, yaw_rad.size):
        yaw_rad[n] = np.clip(yaw_rad[n], yaw_rad[n - 1] - step_rad, yaw_rad[n - 1] + step_rad)
    return yaw_rad


@pytest.mark.parametrize("beta_deg", [0.05, -1.0, 2.0, 3.0])
@pytest.mark.parametrize("middle_rad", [0.0, np.pi])
def test_the_marked_turn_is_where_a_rate_limited_body_lags(beta_deg, middle_rad):
    frame = passage(beta_deg, middle_rad)
    lags = apart_deg(rate_limited_rad(frame.nominal_yaw_rad(), 0.2), frame.nominal_yaw_rad()) > 1e-6
    assert lags.any() == (abs(beta_deg) < 2.4)
    assert (in_manoeuvre(frame, yaw_law("GPS-IIR-M")) != lags).sum() <= 2


@pytest.mark.parametrize(
    ("block", "beta_deg", "minutes"),
    [
        ("GPS-IIF", 0.1, 56),
        ("GPS-IIF", 10, 0),
        ("GPS-IIA", 0.1, 86),
        ("GPS-II", 10, 70),
        ("GPS-IIA", 15, 0),
        ("GPS-IIIA", 5, 60),
        ("BDS-2M", 3, 240),
        ("BDS-2G", 3, 0),
        ("", 0.1, 0),
    ],
)
def test_how_long_each_block_is_marked_at_midnight(block, beta_deg, minutes):
    marked = in_manoeuvre(passage(beta_deg, 0.0), yaw_law(block))
    assert marked.sum() / 6 == pytest.approx(minutes, abs=1.5)


@pytest.mark.parametrize(("step", "all_known"), [(3, True), (90, False)])
def test_records_follow_a_turn_if_they_are_dense_and_admit_it_if_not(step, all_known):
    frame, time = passage(0.5, np.pi), made.at(SECONDS)
    nominal_rad = frame.nominal_yaw_rad()
    true_rad = rate_limited_rad(nominal_rad, 0.11)
    records = YawRecords("", time[::step], true_rad[::step], (true_rad - nominal_rad)[::step])
    yaw_rad, known = records.at(time, nominal_rad, in_manoeuvre(frame, yaw_law("GPS-IIF")))
    assert known.all() == all_known
    assert known.mean() > 0.8
    assert apart_deg(yaw_rad, true_rad)[known].max() < 3


def test_codes_quaternions_are_nominal_wherever_no_manoeuvre_is_marked(data):
    """There is no orbit of the day, but the z axis gives the direction of each satellite."""
    table = read_any(data / "tables" / "COM21684.OBX.gz")
    history = PrnHistory.of_metadata(read_any(data / "tables" / "igs_satellite_metadata.snx.gz"))
    spacecraft, _ = spacecraft_on_day([history], table["sv"].values, date(2021, 7, 29))
    sun_m, inside_deg = sky_at(table["time"].values).sun_m[:-1], []
    assert len(spacecraft) == 117
    for sv, own in spacecraft.items():
        axes = quaternion_axes(table["quaternion"].sel(sv=sv).values)
        at_m = -axes[:, 2] * (25_510e3 if sv[0] == "R" else RADIUS_M)
        moved_m = rotate_with_earth(at_m[1:], np.array(-900.0)) - at_m[:-1]
        frame = OrbitFrame.of(at_m[:-1], moved_m / 900 - earth_spin_m_s(at_m[:-1]), sun_m)
        marked = in_manoeuvre(frame, yaw_law(own.block))
        cosine = dot(axes[:-1, 0], body_axes(at_m[:-1], sun_m)[:, 0])
        off_deg = np.degrees(np.arccos(np.minimum(cosine, 1)))
        assert np.nanmax(off_deg[~marked], initial=0) < 3, sv
        inside_deg += off_deg[marked].tolist()
    assert np.nanmax(inside_deg) > 45


def turned_products(turn_deg, *, inverse=False):
    """G01 has an antenna 0.4 m along x, and an ORBEX file turns it away from the nominal yaw."""
    seconds = np.arange(0.0, 86400.0, 900.0)
    nominal = body_axes(made.circle_m("G01", seconds), sky_at(made.at(seconds)).sun_m)
    rotation = Rotation.from_euler("z", -turn_deg, degrees=True) * Rotation.from_matrix(nominal)
    quaternions = (rotation.inv() if inverse else rotation).as_quat(scalar_first=True)
    antenna = made.antenna(f"{'BLOCK NEW':20}{'G01':20}G063", {"G01": 1000}, (2021,))
    antex = made.antex(antenna).replace(b"      1.00     -2.00", b"    400.00      0.00")
    files = {"sp3": made.sp3(["G01"]), "obx": made.orbex(seconds, {"G01": quaternions})}
    return load_products([*files.items(), ("igs14_2150.atx", antex)], DAY)


def modelled(products, orbits=None):
    time = made.at(np.arange(0.0, 7200.0, 400.0))
    links = Links(np.full(18, "G01"), time, np.full((18, 1), "1"), np.full((18, 1), 1575.42e6))
    site = Site(6.371e6 * unit(made.circle_m("G01", 0.0)))
    return observation_model(site, links, orbits or products.orbits, products.antennas)


def test_an_orbex_file_turns_the_antenna_and_the_wind_up():
    products = turned_products(90)
    assert (products.warnings, products.conventions.attitude_files) == ([], ("obx",))
    no_records = replace(products.orbits.attitude, records={})
    nominal = modelled(products, replace(products.orbits, attitude=no_records))
    np.testing.assert_allclose(modelled(turned_products(0)).phase_m, nominal.phase_m, atol=1e-4)
    turned = modelled(products)
    x, y = nominal.body_axes[:, 0], nominal.body_axes[:, 1]
    np.testing.assert_allclose(turned.body_axes[:, 0], y, atol=1e-3)
    moved_m = 0.4 * dot(nominal.line_of_sight, y - x)
    np.testing.assert_allclose((turned.code_m - nominal.code_m)[:, 0], moved_m, atol=1e-4)
    assert np.abs(moved_m).max() > 0.05
    # The antenna turns with the right-handed wave, which shortens the measured range.
    np.testing.assert_allclose(
        (turned.wind_up_cycles - nominal.wind_up_cycles) % 1, 0.75, atol=1e-3
    )


def test_quaternions_of_the_opposite_convention_are_not_used():
    products = turned_products(0, inverse=True)
    assert [notice.code for notice in products.warnings] == ["false-attitude"]
    assert products.orbits.attitude.records == {}


def test_faults_of_an_orbex_file():
    table = read_any(made.orbex([0, 30], {"G01": [[1, 0, 0, 0], [0.5, 0, 0, 0]]})[:-12], name="x")
    assert np.isfinite(table["quaternion"].values[:, 0, 0]).tolist() == [True, False]
    assert [notice.code for notice in table.attrs["warnings"]] == [
        "damaged-record",
        "file-cut-short",
    ]
    with pytest.raises(FormatError, match="frame ECI"):
        read_any(made.orbex([0], {"G01": [[1, 0, 0, 0]]}, frame="ECI"))
