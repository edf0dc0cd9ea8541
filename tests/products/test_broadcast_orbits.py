import numpy as np
import pytest

from gnsscore.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S
from gnsscore.errors import DataError
from gnsscore.formats.bias_table import known_rows
from gnsscore.formats.navigation import read_navigation
from gnsscore.orbits.group_delays import group_delay_biases
from gnsscore.orbits.products import load_products
from gnsscore.signals import SYSTEM_NAMES
from tests.support.product_files import (
    DAY,
    at,
    circle_m,
    glonass_record,
    kepler_record,
    label,
    navigation,
    text,
)

FNAV, INAV = 258, 517


def load(*records, **options):
    return load_products([("nav", navigation(*records, **options))], DAY)


def error_m(products, sv, seconds, behind_s=0):
    position_m = products.orbits.state(sv, at(seconds))[0]
    return np.linalg.norm(position_m - circle_m(sv, np.array(seconds) - behind_s), axis=1)


@pytest.mark.parametrize("sv", ["G05", "E05", "J05"])
def test_keplerian_orbits_follow_the_true_circle(sv):
    assert error_m(load(kepler_record(sv, 7200)), sv, [6000, 7200, 10000]).max() < 1e-3


def test_beidou_time_is_14_s_behind():
    products = load(kepler_record("C11", 7200))
    assert error_m(products, "C11", [6000, 9000], behind_s=14).max() < 0.5


@pytest.mark.parametrize("sv", ["C03", "C59", "C20"])
def test_a_beidou_geostationary_satellite_stands_still(sv):
    radius_m = (EARTH_GM_M3_S2 / EARTH_ROTATION_RAD_S**2) ** (1 / 3)
    elements = {"radius": radius_m, "inclination": np.radians(5), "node": np.pi, "anomaly": 0.5}
    products = load(kepler_record(sv, 0, **elements))
    assert products.orbits.beidou_geostationary(DAY) == {sv}
    position_m = products.orbits.state(sv, at(14, 1800, 3600))[0]
    still_m = -radius_m * np.array([np.cos(0.5), np.sin(0.5), 0])
    np.testing.assert_allclose(position_m, np.tile(still_m, (3, 1)), atol=1.0)


def test_a_medium_orbit_on_a_geostationary_prn_is_not_tilted():
    products = load(kepler_record("C03", 7200))
    assert error_m(products, "C03", [6000, 9000], behind_s=14).max() < 0.5
    assert products.orbits.sigma_m("C03", at(7200)) == 3.0
    assert not products.orbits.beidou_geostationary(DAY)


@pytest.mark.parametrize(("version", "kind"), [(2.11, "G"), (3.04, "N"), (3.05, "N")])
def test_glonass_records_are_in_utc_and_may_have_a_fifth_line(version, kind):
    records = [glonass_record(sv, 900, version=version) for sv in ("R03", "R27")]
    products = load(*records, version=version, kind=kind)
    assert error_m(products, "R27", [918]) < 1e-3
    assert error_m(products, "R03", [1018]) < 0.5
    assert products.orbits.glonass_channels == {"R03": -3, "R27": -3}


def test_a_glonass_channel_written_as_an_unsigned_byte():
    assert load(glonass_record("R03", 900, channel=249)).orbits.glonass_channels == {"R03": -7}


@pytest.mark.parametrize("spare", [True, False])
def test_inav_and_fnav_of_one_epoch_are_both_read_and_fnav_is_used(spare):
    inav = kepler_record("E11", 600, source=INAV, clock=2e-4, tgd=1e-9, tgd2=2e-9, spare=spare)
    fnav = kepler_record("E11", 600, source=FNAV, clock=3e-4, tgd=1e-9, spare=spare)
    records = read_navigation(navigation(inav, fnav))
    assert records["tgd2_s"].values.tolist() == [2e-9, 0]
    for order in ((inav, fnav), (fnav, inav)):
        assert load(*order).orbits.state("E11", at(700))[2] == 3e-4


@pytest.mark.parametrize("exponent", ["D", "d", "e"])
def test_rinex_2_with_any_exponent(exponent):
    old = navigation(kepler_record("G05", 7200, version=2.11, exponent=exponent), version=2.11)
    assert read_navigation(old).equals(read_navigation(navigation(kepler_record("G05", 7200))))


@pytest.mark.parametrize("sv", ["J01", "E11", "C21", "G05"])
@pytest.mark.parametrize("style", ["J 1", "J01", "J 1, narrow", "system", "type", "title"])
def test_rinex_2_12_of_every_system(sv, style):
    head, *rest = kepler_record(sv, 7200, version=2.12, exponent="D")
    kind = {
        "system": f"{'N':20}{sv[0]}",
        "type": f"{sv[0].replace('G', 'N')}: NAV DATA",
        "title": f"N: {SYSTEM_NAMES[sv[0]].upper()} NAV DATA",
    }.get(style, f"{'N':20}M")
    if style.startswith("J"):
        head = sv + head[2:] if style == "J01" else sv[0] + head
        rest = rest if style.endswith("narrow") else [" " + line for line in rest]
    first = label(f"{2.12:9.2f}{'':11}{kind}", "RINEX VERSION / TYPE")
    records = read_navigation(text(first, label("", "END OF HEADER"), head, *rest))
    assert records.equals(read_navigation(navigation(kepler_record(sv, 7200))))
    assert (records["sv"].item(), records.attrs["warnings"]) == (sv, [])


def test_rinex_4_passes_over_other_messages():
    record = kepler_record("G05", 7200)
    ionosphere = ["> ION G05 LNAV", "    2021 03 07 00 00 00" + f"{0:19.12E}" * 3]
    cdma = ["> EPH R05 L3OC", *glonass_record("R05", 900), *record[1:6]]
    records = read_navigation(navigation(ionosphere, cdma, ["> EPH G05 LNAV"], record, version=4.0))
    assert records.equals(read_navigation(navigation(record)))
    assert records.attrs["passed_over"] == {"ION": 1, "L3OC": 1}
    assert records.attrs["warnings"] == []


def test_a_file_of_other_messages_only_is_named_as_the_cause():
    with pytest.raises(DataError, match=r"nav: .*not read: L3OC"):
        load(["> EPH R05 L3OC"], glonass_record("R05", 900), version=4.02)


def test_the_week_follows_from_the_time_of_clock():
    products = load(kepler_record("G05", 0, week=2147 - 2048), kepler_record("G05", 7200))
    assert error_m(products, "G05", [-1000, 1000]).max() < 1e-3


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (kepler_record("G05", 14400, like="G06"), "G05 for 2021-03-07T04:00:00 is no orbit"),
        (kepler_record("G05", 14400, radius=1.0), "G05 for 2021-03-07T04:00:00 is no orbit"),
        (kepler_record("G05", 14400)[:5], "line 19: 5 lines in the record of G05"),
        ([line.replace("E+03", "E+0x") for line in kepler_record("G05", 14400)], "not a number"),
    ],
)
def test_one_bad_record_costs_only_itself(bad, cause):
    good = [kepler_record("G05", seconds) for seconds in (0, 7200, 21600, 28800)]
    products = load(*good[:2], bad, *good[2:])
    assert error_m(products, "G05", np.arange(0, 30000, 600)).max() < 1e-3
    assert cause in products.warnings[0]


def test_a_false_record_is_not_confirmed_by_its_own_copy():
    good = [kepler_record("G05", seconds) for seconds in (0, 7200, 21600, 28800)]
    bad = kepler_record("G05", 14400, like="G06")
    assert error_m(load(*good, bad, bad), "G05", [14400]) < 1e-3


def test_an_unhealthy_satellite_has_no_orbit_while_it_is_flagged():
    products = load(*(kepler_record("G05", s, health=63 * (s == 7200)) for s in (0, 7200, 14400)))
    assert np.isnan(error_m(products, "G05", [1000, 7200, 14000])).tolist() == [False, True, False]
    assert ("unhealthy-satellite", "G05") in [(n.code, n.subject) for n in products.warnings]


def test_a_record_is_not_used_beyond_its_validity():
    error = error_m(load(kepler_record("G05", 7200)), "G05", [14400, 14500])
    assert np.isnan(error).tolist() == [False, True]


def test_group_delays_become_dsbs():
    records = [
        kepler_record("G05", 0, tgd=1e-8),
        kepler_record("E11", 0, source=FNAV, tgd=1e-8),
        kepler_record("C11", 0, tgd=1e-8, tgd2=2e-8),
        kepler_record("C21", 0, tgd=1e-8, tgd2=1e-8),
    ]
    rows = known_rows(group_delay_biases(read_navigation(navigation(*records))))
    assert {(row.sv, row.obs1, row.obs2): round(row.value_ns, 3) for row in rows} == {
        ("G05", "C1W", "C2W"): -6.469,
        ("E11", "C1C", "C5Q"): -7.933,
        ("E11", "C1X", "C5X"): -7.933,
        ("C11", "C2I", "C6I"): 10.0,
        ("C11", "C7I", "C6I"): 20.0,
        ("C21", "C2I", "C6I"): 10.0,
    }
