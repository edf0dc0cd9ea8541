from datetime import timedelta

import numpy as np
import pytest

from gnsscore.compare.code_biases import compare_code_biases
from gnsscore.compare.maps import compare_maps
from gnsscore.compare.references import load_references
from gnsscore.compare.repeatability import code_repeatability, wide_lane_repeatability
from gnsscore.compare.wide_lanes import compare_wide_lanes
from gnsscore.formats.bias_sinex import write_bias_sinex
from gnsscore.formats.ionex_writer import write_ionex
from tests.support import product_files as made
from tests.support.product_files import DAY, dsbs, table

TRUE = {"G01": 4.0, "G02": -2.0, "G03": 1.0, "G04": -9.0, "G05": 6.0}
P1_C1 = {"G01": 1.0, "G02": -1.0, "G03": 0.5, "G04": 0.0, "G05": -0.5}
F1_GHZ, F2_GHZ = 1.57542, 1.2276


def references(**files):
    return load_references(files.items())


def published(*rows):
    return references(centre=write_bias_sinex(table(*rows)))


def on_own_datum(values):
    """The same sums of satellite and receiver, with zero mean over these satellites."""
    shift = np.mean([value for name, value in values.items() if " " not in name])
    return {name: v + shift if " " in name else v - shift for name, v in values.items()}


def differences(comparison, day=str(DAY), unit="ns"):
    rows = (row for row in comparison.differences if row["day"] == day)
    return {row["sv"] or row["station"]: round(row[f"difference_{unit}"], 3) for row in rows}


def test_another_satellite_set_shifts_neither_satellites_nor_receivers():
    ours = on_own_datum({"G01": 4.3, "G02": -2.3, "G03": 1.0, "G09": 12.0, "SITE G": 7.5})
    result = compare_code_biases({DAY: table(dsbs(ours))}, published(dsbs(TRUE | {"SITE G": 7.0})))
    assert differences(result) == {"G01": 0.3, "G02": -0.3, "G03": 0.0, "SITE": 0.5}
    (row,) = result.summary
    assert (row["satellites"], row["receivers"], row["note"]) == (3, 1, "")
    assert row["satellite_rms_ns"] == pytest.approx(0.06**0.5)
    assert row["offset_ns"] == pytest.approx(-3.75)


def test_an_excluded_satellite_does_not_pull_the_datum():
    ours = {DAY: table(dsbs(TRUE | {"G01": 9.0, "SITE G": 7.0, "ELSE G": 0.0}))}
    theirs = published(dsbs(TRUE | {"SITE G": 7.0, "ELSE G": 3.0}))
    assert compare_code_biases(ours, theirs).summary[0]["worst"] == "G01"
    for spelling in (" g01", "G1"):
        result = compare_code_biases(ours, theirs, [spelling, "else"])
        assert differences(result) == dict.fromkeys(["G02", "G03", "G04", "G05", "SITE"], 0.0)


def test_c1c_is_scored_only_through_a_published_p1_c1():
    ours = {
        DAY: table(dsbs({sv: TRUE[sv] - P1_C1[sv] for sv in TRUE} | {"SITE G": 1.0}, "C1C-C2W"))
    }
    p1_p2 = made.code_dcb("P1-P2", TRUE | {"SITE G": 7.0})
    assert compare_code_biases(ours, references(a=p1_p2)).summary == []
    (row,) = compare_code_biases(ours, references(a=p1_p2, b=made.code_dcb("P1-C1", P1_C1))).summary
    assert row["satellite_rms_ns"] == pytest.approx(0, abs=1e-12)
    assert (row["signals"], row["receivers"]) == ("C1C-C2W", 0)
    assert row["note"] == "derived through C1W with b"


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (dsbs({sv: -v for sv, v in TRUE.items()}, "C2W-C1W"), ""),
        (dsbs({sv: TRUE[sv] + P1_C1[sv] for sv in TRUE}, "C1W") + dsbs(P1_C1, "C2W"), "from OSBs"),
        (
            dsbs(P1_C1, "C1W-C1C") + dsbs({sv: TRUE[sv] - P1_C1[sv] for sv in TRUE}, "C1C-C2W"),
            "derived through C1C",
        ),
    ],
)
def test_a_pair_is_derived_from_others(rows, note):
    (row,) = compare_code_biases({DAY: table(dsbs(TRUE))}, published(rows)).summary
    assert (row["satellite_rms_ns"], row["note"]) == (pytest.approx(0, abs=1e-12), note)


def test_station_names_of_four_and_nine_characters():
    ours = TRUE | {"AAAA G": 1.0, "BBBB00XYZ G": 2.0, "CCCC G": 3.0, "DDDD01XYZ G": 4.0}
    theirs = {"AAAA00XYZ G": 0, "BBBB G": 0, "CCCC00XYZ G": 0, "CCCC01XYZ G": 0, "DDDD00XYZ G": 0}
    result = compare_code_biases({DAY: table(dsbs(ours))}, published(dsbs(TRUE | theirs)))
    assert differences(result) == dict.fromkeys(TRUE, 0) | {"AAAA": 1.0, "BBBB00XYZ": 2.0}


def test_the_offset_between_beidou_2_and_3_is_part_of_the_datum():
    theirs = {"C06": 1.0, "C07": -3.0, "C19": 5.0, "C20": -3.0, "SITE C": 10.0}
    ours = theirs | {"C06": 3.0, "C07": -1.0, "SITE C06": 8.0, "SITE C07": 8.0}
    result = compare_code_biases(
        {DAY: table(dsbs(ours, "C2I-C6I"))}, published(dsbs(theirs, "C2I-C6I"))
    )
    assert set(differences(result).values()) == {0.0}
    assert "aligned separately" in result.summary[0]["note"]


def test_beidou_3_on_a_low_number_is_aligned_with_beidou_3():
    theirs = {"C06": 1.0, "C07": -3.0, "C11": 2.0, "C19": 5.0, "C20": -3.0}
    ours = table(dsbs(theirs | {"C06": 3.0, "C07": -1.0}, "C2I-C6I"))
    ours.attrs["beidou3"] = ["C11", "C19", "C20"]
    result = compare_code_biases({DAY: ours}, published(dsbs(theirs, "C2I-C6I")))
    assert differences(result) == dict.fromkeys(theirs, 0.0)


def test_a_prn_that_moves_is_compared_with_the_value_of_each_day():
    days = {0: TRUE, 1: TRUE | {"G04": 8.0}}
    ours = {DAY + timedelta(n): table(dsbs(on_own_datum(v), days_later=n)) for n, v in days.items()}
    theirs = published(*(dsbs(values, days_later=n) for n, values in days.items()))
    rms_ns = [row["satellite_rms_ns"] for row in compare_code_biases(ours, theirs).summary]
    assert rms_ns == pytest.approx([0] * 4, abs=1e-9)


def test_rms_over_all_days_and_of_their_mean():
    errors = {0: {"G01": 0.5, "G02": -0.5}, 1: {"G01": -0.1, "G02": 0.1}}
    ours = {
        DAY + timedelta(n): table(dsbs({sv: TRUE[sv] + e for sv, e in day.items()}, days_later=n))
        for n, day in errors.items()
    }
    files = {f"ctr0{66 + n}0.21i.gz": write_ionex(made.maps(), table(dsbs(TRUE))) for n in errors}
    files["ctr0670.21i.gz"] = (
        files["ctr0670.21i.gz"].replace(b"3     8", b"3     9").replace(b"3     7", b"3     8")
    )
    rows = compare_code_biases(ours, load_references(files.items())).summary
    assert [(row["day"], row["reference"], round(row["satellite_rms_ns"], 3)) for row in rows] == [
        ("2021-03-07", "ctr0660.21i.gz", 0.5),
        ("2021-03-08", "ctr0670.21i.gz", 0.1),
        ("all", "ctr*.*i", 0.361),
        ("mean", "ctr*.*i", 0.2),
    ]


def test_another_month_is_used_only_if_none_covers_the_day_and_the_row_says_so():
    def month(year, number):
        title = f"YEAR {year}, MONTH {number:02d}"
        return f"P1P2{year % 100}{number:02d}.DCB", made.code_dcb("P1-P2", TRUE, title)

    def compare(*files, **options):
        result = compare_code_biases({DAY: table(dsbs(TRUE))}, load_references(files), **options)
        return [(row["reference"], row["note"]) for row in result.summary]

    note = "does not cover the day: its values are of 2021-01-31, 35 days earlier"
    assert compare(month(2020, 12), month(2021, 1)) == [("P1P22101.DCB", note)]
    assert compare(month(2021, 1), month(2021, 3)) == [("P1P22103.DCB", "")]
    assert compare(month(2021, 1), nearest=False) == compare(month(2019, 3)) == []


def test_unusable_references_are_warnings():
    loaded = references(a=b"<html>", b=made.sp3(), c=made.navigation(made.glonass_record("R03", 0)))
    assert loaded.files == []
    assert [warning[:2] for warning in loaded.warnings] == ["a:", "c:"]


def test_repeatability_ignores_a_changing_satellite_set():
    days = [TRUE | {"SITE G": 7.0} for _ in range(3)]
    del days[1]["G04"]
    days[2] |= {"G09": 20.0, "SITE G": 7.3}
    ours = {
        DAY + timedelta(n): table(dsbs(on_own_datum(v), days_later=n)) for n, v in enumerate(days)
    }
    result = code_repeatability(ours)
    scatter = {row["sv"] or row["station"]: round(row["scatter_ns"], 6) for row in result.owners}
    assert scatter == dict.fromkeys(TRUE, 0.0) | {"SITE": round(0.03**0.5, 6)}
    assert [(row["of"], row["count"]) for row in result.summary] == [
        ("satellites", 5),
        ("receivers", 1),
    ]
    assert code_repeatability({DAY: ours[DAY]}) == code_repeatability({}) == ([], [])


def test_maps_are_compared_where_ours_have_values():
    ours = made.maps(lat_deg=(41, 43), lon_deg=(0, 10), tecu=13.0)
    ours["vtec_tecu"][0] = np.nan
    (row,) = compare_maps({DAY: ours}, references(a=write_ionex(made.maps(tecu=10.0))))
    assert row["nodes"] == 8
    assert [row[f"{name}_tecu"] for name in ("mean", "std", "rms")] == pytest.approx(
        [3, 0, 3], abs=1e-6
    )


WIDE_LANES = {"G01": 0.48, "G02": -0.47, "G03": 0.1, "G04": -0.2, "G05": 0.3}


def osbs(wide_lanes, first_code="C1W", days_later=0):
    """OSBs whose share in wide-lane phase less narrow-lane code is ``wide_lanes``."""
    first = {sv: TRUE[sv] - P1_C1[sv] * (first_code == "C1C") for sv in wide_lanes}
    narrow_ns = {sv: (F1_GHZ + 2 * F2_GHZ) * TRUE[sv] / (F1_GHZ + F2_GHZ) for sv in wide_lanes}
    values = {
        first_code: first,
        "C2W": {sv: 2 * TRUE[sv] for sv in wide_lanes},
        "L1C": {
            sv: (wl + narrow_ns[sv] * (F1_GHZ - F2_GHZ)) / F1_GHZ for sv, wl in wide_lanes.items()
        },
        "L2W": dict.fromkeys(wide_lanes, 0.0),
    }
    return table(*(dsbs(ns, signal, days_later) for signal, ns in values.items()))


def test_wide_lanes_up_to_whole_cycles_and_an_offset_against_each_kind_of_file():
    errors = {"G01": 3.02, "G02": -1.02, "G03": 0, "G04": 2, "G05": 0}
    ours = osbs({sv: value + errors[sv] + 0.49 for sv, value in WIDE_LANES.items()})
    files = {
        "sinex": write_bias_sinex(osbs(WIDE_LANES)),
        "sgg": made.fcb(WIDE_LANES),
        "cnes": made.cnes_clock({sv: -v for sv, v in WIDE_LANES.items()}, DAY - timedelta(1)),
    }
    for name, data in files.items():
        result = compare_wide_lanes({DAY: ours}, references(**{name: data}))
        expected = dict.fromkeys(errors, 0) | {"G01": 0.02, "G02": -0.02}
        assert differences(result, unit="cycles") == expected
        assert result.summary[0]["note"].endswith("1 day earlier") == (name == "cnes")


def test_wide_lanes_of_c1_need_a_p1_c1_file():
    ours, sgg = {DAY: osbs(WIDE_LANES, "C1C")}, made.fcb(WIDE_LANES)
    assert compare_wide_lanes(ours, references(sgg=sgg)).summary == []
    (row,) = compare_wide_lanes(
        ours, references(sgg=sgg, dcb=made.code_dcb("P1-C1", P1_C1))
    ).summary
    assert row["rms_cycles"] < 1e-9
    assert row["note"] == "theirs brought from C1W to C1C with dcb"
    assert row["signals"] == "C1C-C2W"


def test_wide_lane_repeatability_across_half_a_cycle():
    changes = {"G01": 1.04, "G02": -0.04, "G03": -2.0}
    later = {sv: WIDE_LANES[sv] + change + 0.5 for sv, change in changes.items()}
    ours = {DAY: osbs(WIDE_LANES), DAY + timedelta(1): osbs(later, days_later=1)}
    scatter = {row["sv"]: row["scatter_cycles"] for row in wide_lane_repeatability(ours).owners}
    assert scatter == pytest.approx(
        {"G01": 0.04 / 2**0.5, "G02": 0.04 / 2**0.5, "G03": 0}, abs=1e-9
    )
