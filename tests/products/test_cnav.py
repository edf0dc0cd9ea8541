"""The CNAV messages of RINEX 4."""

from datetime import date

import numpy as np
import pytest

from gnsscore.formats.bias_table import known_rows
from gnsscore.formats.navigation import read_navigation
from gnsscore.formats.navigation_layouts import MODERN_MESSAGES
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.orbits.broadcast import broadcast_tracks
from gnsscore.orbits.group_delays import group_delay_biases
from gnsscore.orbits.products import load_products
from tests.support.product_files import (
    DAY,
    RADIUS_M,
    at,
    circle_m,
    cnav_record,
    kepler_record,
    navigation,
)

every_message = pytest.mark.parametrize(
    ("sv", "message"),
    [(sv, message) for sv in ("G05", "J02") for message in ("CNAV", "CNV2")]
    + [("C21", message) for message in ("CNV1", "CNV2", "CNV3")],
)


def orbits(*records):
    return load_products([("nav", navigation(*records, version=4.0))], DAY).orbits


def lnav(toe_s, **changes):
    return ["> EPH G05 LNAV", *kepler_record("G05", toe_s, **changes)]


@every_message
def test_the_orbit_follows_its_rates(sv, message):
    record = cnav_record(sv, 7200, message, axis_rate=0.01, motion_rate=1e-13)
    since_s = np.array([-3000.0, 0, 3000])
    state = orbits(record).state(sv, at(7200 + since_s + 14 * (sv[0] == "C")))
    offset_m = state.position_m - circle_m(sv, 7200 + since_s)
    outward = circle_m(sv, 7200 + since_s) / RADIUS_M
    radial_m = np.sum(offset_m * outward, axis=1)
    # BeiDou's rotation rate of the Earth differs from that of the made-up circle.
    tolerance_m = 0.5 if sv[0] == "C" else 1e-3
    np.testing.assert_allclose(radial_m, 0.01 * since_s, atol=1e-3)
    # The mean anomaly gains half the rate times t².
    ahead_rad = 1e-13 * since_s**2 / 2
    along_m = np.linalg.norm(offset_m - radial_m[:, None] * outward, axis=1)
    np.testing.assert_allclose(along_m, RADIUS_M * ahead_rad, atol=tolerance_m)
    assert (state.clock_s == 1e-4).all()


@every_message
def test_health_is_read_from_its_own_field(sv, message):
    records = [cnav_record(sv, s, message, health=7 * (s == 7200)) for s in (0, 7200)]
    assert np.isnan(orbits(*records).state(sv, at(100, 7200)).clock_s).tolist() == [False, True]


def test_a_flag_on_l5_alone_leaves_the_orbit():
    assert orbits(cnav_record("G05", 0, "CNAV", health=1)).state("G05", at(0)).clock_s == 1e-4


@every_message
def test_a_line_of_unknown_delays_may_be_blank(sv, message):
    table = read_navigation(navigation(cnav_record(sv, 0, message, delays=False), [""], version=4))
    assert (table["message"].item(), table["health"].item(), table.warnings) == (message, 0, [])


def test_cnav_serves_only_where_no_legacy_record_does():
    modern = [cnav_record("G05", s, "CNAV", clock=2e-4) for s in range(1800, 40000, 7200)]
    found = orbits(*modern, lnav(7200), lnav(28800, health=63))
    time = at(1800, 14400, 14500, 28800, 38000, 50000)
    clock_s = found.state("G05", time).clock_s
    np.testing.assert_array_equal(clock_s, [1e-4, 1e-4, 2e-4, np.nan, 2e-4, np.nan])
    assert (np.isnan(found.sigma_m("G05", time)) == np.isnan(clock_s)).all()


def test_group_delays_keep_their_meaning():
    def dsbs(*records):
        rows = known_rows(group_delay_biases(read_navigation(navigation(*records, version=4))))
        return {(row.sv, row.obs1, row.obs2): round(row.value_ns, 3) for row in rows}

    modern = [cnav_record("G05", s, "CNAV", tgd=2e-8) for s in (0, 7200)]
    assert dsbs(*modern, cnav_record("C21", 0, "CNV1")) == {("G05", "C1W", "C2W"): -12.939}
    assert dsbs(*modern, lnav(0, tgd=1e-8)) == {("G05", "C1W", "C2W"): -6.469}
    assert dsbs(cnav_record("G05", 0, "CNAV", tgd=-4096 * 2.0**-35)) == {}


def test_real_cnav_orbits_and_clocks_agree_with_the_legacy_messages(data):
    table = read_navigation(data / "formats/nav/BRD400DLR_S_20230710000_01D_MN.rnx.gz")
    message, system = table["message"].values, table["sv"].values.astype("U1")
    is_modern = np.isin(message, MODERN_MESSAGES)
    legacy, _ = broadcast_tracks([table.isel(record=~is_modern & np.isin(system, list("GJC")))])
    time = add_seconds(day_start(date(2023, 3, 12)), np.arange(0.0, 86400, 600))
    for letter, kind in ["G", "CNAV"], ["J", "CNAV"], ["J", "CNV2"], ["C", "CNV1"], ["C", "CNV2"]:
        tracks, false = broadcast_tracks(
            [table.isel(record=(message == kind) & (system == letter))]
        )
        pairs = [(track.state(time), legacy[sv].state(time)) for sv, track in tracks.items()]
        apart_m = np.hstack([np.linalg.norm(a.position_m - b.position_m, axis=1) for a, b in pairs])
        apart_s = np.hstack([abs(a.clock_s - b.clock_s) for a, b in pairs])
        assert not false
        assert np.isfinite(apart_m).mean() > 0.9
        assert np.nanmedian(apart_m) < 1.0
        assert np.nanmax(apart_m) < 10.0
        assert np.nanmedian(apart_s) < 2e-9
