"""Each kind of fault that observation files have, with the values that must come out."""

import json

import hatanaka
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gnsscore.errors import FormatError, UsageError
from gnsscore.formats import read_observations
from tests.support.rinex import (
    POSITION_M,
    TYPES,
    epoch,
    event,
    header,
    numbers,
    record,
    row,
    seconds,
    text,
    type_records,
)

both_versions = pytest.mark.parametrize("v", [2, 3])


def read(*parts, **options):
    return read_observations(text(*parts), name="f.obs", **options)


def values(obs, v, sv="G01", at=0):
    return [obs[code].sel(sv=sv).values[at].item() for code in TYPES[v]]


def plain(v, second, seed=1):
    return epoch(v, second, {"G01": row(seed), "G02": row(seed + 100)})


@both_versions
def test_values_indicators_and_header(v):
    obs = read(header(v), epoch(v, 0, {"G01": [2e7, (-12.345, 5), None, 9999999999.999]}))
    assert_array_equal(values(obs, v), [2e7, -12.345, np.nan, 9999999999.999])
    assert obs[TYPES[v][1] + "lli"].item() == 5
    assert np.isnan(obs[TYPES[v][2] + "lli"].item())
    assert (obs.station, obs.position, obs.warnings) == ("ALFA", POSITION_M, [])
    assert obs.setups[0]["antenna"] == "FIRSTANT        DOME"
    assert json.loads(json.dumps(obs.attrs, allow_nan=False)) == obs.attrs


@both_versions
def test_satellites_that_appear_late_or_change_order(v):
    obs = read(
        header(v),
        epoch(v, 0, {"G09": row(9), "G05": row(5)}),
        epoch(v, 30, {"G05": row(15), "G01": row(11), "G09": row(19)}),
    )
    assert_array_equal(obs[TYPES[v][3]] - 21e6, [[np.nan, 5, 9], [11, 15, 19]])


@both_versions
def test_more_than_a_hundred_satellites_and_high_glonass_slots(v):
    names = [f"{system}{n:02}" for system in "EGR" for n in range(1, 37)]
    obs = read(header(v, systems="EGR"), epoch(v, 0, {sv: row(n) for n, sv in enumerate(names)}))
    assert obs.sv.values.tolist() == names
    assert_array_equal(obs[TYPES[v][3]][0] - 21e6, range(108))


def test_glonass_channels():
    slots = [
        record("  9 R01  1 R02 -4", "GLONASS SLOT / FRQ #"),
        record("    R27 -7", "GLONASS SLOT / FRQ #"),
    ]
    assert read(header(3, *slots), plain(3, 0)).glonass_channels == {"R01": 1, "R02": -4, "R27": -7}


@pytest.mark.parametrize(("system", "expected"), [("G", "G"), (" ", "G"), ("R", "R")])
def test_blank_system_letter_and_blank_tens(system, expected):
    obs = read(header(2, systems=system), epoch(2, 0, {"  5": row(5), " 12": row(12)}))
    assert values(obs, 2, f"{expected}05") == row(5)
    assert values(obs, 2, f"{expected}12") == row(12)


@both_versions
def test_numbers_without_a_leading_zero_and_zero_for_missing(v):
    lines = epoch(v, 0, {"G01": [0.0, "-.002", ".300", "-0.000"]})
    lines[0] = f"{lines[0]:{41 if v == 3 else 68}} -.000000002"
    obs = read(header(v), lines)
    assert_array_equal(values(obs, v), [np.nan, -0.002, 0.3, np.nan])
    assert obs.warnings == []


@both_versions
@pytest.mark.parametrize("flag", [2, 3, 4, 5])
def test_events_hold_no_observations(v, flag):
    lookalike = record(plain(v, 10)[0], "COMMENT")
    dated = epoch(v, 20, {}, flag=flag)
    obs = read(header(v), plain(v, 0), event(v, flag, lookalike), dated, plain(v, 30, 2))
    assert seconds(obs) == [0, 30]
    assert values(obs, v, at=1) == row(2)
    assert obs.warnings == []


@both_versions
def test_cycle_slip_records_are_not_observations(v):
    obs = read(header(v), plain(v, 0), epoch(v, 30, {"G01": row(7)}, flag=6), plain(v, 30, 2))
    assert obs.passed_over == {"cycle slip": 1}
    assert values(obs, v, at=1) == row(2)
    assert obs.warnings == []


@both_versions
def test_power_failure_keeps_its_epoch(v):
    obs = read(header(v), plain(v, 0), epoch(v, 30, {"G01": row(2)}, flag=1))
    assert obs.power_failures == ["2021-03-04T00:00:30"]
    assert values(obs, v, at=1) == row(2)


@both_versions
def test_types_change_in_mid_file(v):
    added = ["S1", "S2"] if v == 2 else ["S1C", "S2W"]
    change = event(v, 4, *type_records(v, [*added, *reversed(TYPES[v])]))
    obs = read(header(v), plain(v, 0), change, epoch(v, 30, {"G01": [45, 35, *reversed(row(2))]}))
    assert [values(obs, v, at=n) for n in (0, 1)] == [row(1), row(2)]
    assert_array_equal(obs[added[1]].sel(sv="G01"), [np.nan, 35])


@both_versions
def test_antenna_and_position_change_in_mid_file(v):
    moved = [POSITION_M[0] + 2, *POSITION_M[1:]]
    change = event(
        v,
        4,
        record(f"{'':20}OTHERANT", "ANT # / TYPE"),
        record(numbers([0.5, 0, 0]), "ANTENNA: DELTA H/E/N"),
        record(numbers(moved), "APPROX POSITION XYZ"),
    )
    before, after = read(header(v), plain(v, 0), change, plain(v, 30)).setups
    assert (before["antenna_delta_hen_m"], before["position_m"]) == ([0.1, 0, 0], POSITION_M)
    assert (after["antenna_delta_hen_m"], after["position_m"]) == ([0.5, 0, 0], moved)
    assert (after["start"], after["antenna"]) == ("2021-03-04T00:00:30", "OTHERANT        NONE")


@both_versions
def test_files_appended_to_each_other(v):
    second = header(v, types=TYPES[v][::-1])
    obs = read(header(v), plain(v, 0), second, epoch(v, 30, {"G01": row(2)[::-1]}))
    assert [values(obs, v, at=n) for n in (0, 1)] == [row(1), row(2)]
    assert obs.warnings == []


@both_versions
@pytest.mark.parametrize("claim", [[], [record("     1.000", "INTERVAL")]])
def test_interval_comes_from_the_epochs(v, claim):
    assert read(header(v, *claim), *(plain(v, t) for t in (0, 15, 30, 300))).interval == 15


@both_versions
@pytest.mark.parametrize("count", [3, 11])
def test_wrong_count_of_types(v, count):
    obs = read(header(v, count=count), plain(v, 0))
    assert values(obs, v, "G02") == row(101)
    assert obs.warnings == [
        f"f.obs, line 7: {count} observation types are announced, "
        "but the 4 that are listed are read"
    ]


@both_versions
def test_more_values_than_types_is_reported(v):
    obs = read(header(v, types=TYPES[v][:3]), plain(v, 0))
    assert obs.warnings == [
        "f.obs, line 10: lines hold more than the 3 types that the header lists"
    ]


@pytest.mark.parametrize("position", [[0, 0, 0], [52.1, 4.3, 80.0]])
def test_unusable_position(position):
    assert "position" not in read(header(3, position=position), plain(3, 0)).attrs


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_umlauts_in_the_header(encoding):
    lines = [*header(3, record("Gebäude", "COMMENT"), marker="Köln"), *plain(3, 0), ""]
    obs = read_observations("\n".join(lines).encode(encoding))
    assert (obs.station, obs.setups[0]["marker"], values(obs, 3)) == ("KOLN", "Köln", row(1))


def test_stripped_lines_that_are_empty():
    types = [*TYPES[2], "S1", "S2"]
    rows = {"G01": [*row(1), None, None], "G02": [None] * 5 + [40.0], "G03": [*row(3), None, None]}
    obs = read(header(2, types=types), epoch(2, 0, rows), epoch(2, 30, rows))
    assert_array_equal(obs.S2, [[np.nan, 40, np.nan]] * 2)
    assert values(obs, 2, "G03", 1) == row(3)


@pytest.mark.parametrize(
    ("v", "scale", "factors"),
    [
        (3, record("G  100   2 L1C C2W", "SYS / SCALE FACTOR"), [1, 100, 1, 100]),
        (3, record("G   10", "SYS / SCALE FACTOR"), [10] * 4),
        (3, record("R   10", "SYS / SCALE FACTOR"), [1] * 4),
        (2, record("    10     1    L2", "OBS SCALE FACTOR"), [1, 1, 10, 1]),
    ],
)
def test_scale_factors(v, scale, factors):
    assert_array_equal(values(read(header(v, scale), plain(v, 0)), v), np.divide(row(1), factors))


@pytest.mark.parametrize(
    ("systems", "named", "ahead_s"),
    [
        ("G", "GAL", 0),
        ("G", "BDT", 14),
        ("G", "GLO", 18),
        ("R", "", 18),
        ("C", "", 14),
        ("R", "GPS", 0),
    ],
)
def test_time_systems(systems, named, ahead_s):
    first = record(f"  2021     3     4     0     0    0.0000000     {named}", "TIME OF FIRST OBS")
    obs = read(header(3, first, systems=systems), epoch(3, 0, {f"{systems}01": row(1)}))
    assert seconds(obs) == [ahead_s]


def test_applied_code_biases_are_reported():
    obs = read(header(3, record("G SOMETOOL          a table", "SYS / DCBS APPLIED")), plain(3, 0))
    assert obs.dcbs_applied == ["G"]
    assert "already applied to system G by SOMETOOL" in obs.warnings[0]


@both_versions
def test_tags_off_the_grid_stay_as_written(v):
    assert seconds(read(header(v), plain(v, 29.999), plain(v, 60.000002))) == [29.999, 60.000002]


@both_versions
@pytest.mark.parametrize("pack", [bytes, hatanaka.rnx2crx])
def test_repeated_and_disordered_epochs(v, pack):
    epochs = [plain(v, t, n) for n, t in enumerate([0, 60, 30, 90, 90, 120])]
    obs = read_observations(pack(text(header(v), *epochs)))
    assert seconds(obs) == [0, 30, 60, 90, 120]
    assert_array_equal(obs[TYPES[v][3]].sel(sv="G01") - 21e6, [0, 2, 1, 3, 5])
    assert "1 epoch(s) repeat" in obs.warnings[0]


@both_versions
@pytest.mark.parametrize(
    "garbled", ["**************", "2000x001.125", "20 00001.125", "2-0.125", "12.5"]
)
def test_a_garbled_field_costs_only_itself(v, garbled):
    obs = read(header(v), epoch(v, 0, {"G01": [garbled, *row(1)[1:]], "G02": row(2)}))
    assert_array_equal(values(obs, v), [np.nan, *row(1)[1:]])
    assert obs.warnings == [f"f.obs, line 10: damaged {TYPES[v][0]} of G01 left out"]


def test_a_type_written_throughout_with_other_decimals():
    obs = read(header(3), epoch(3, 0, {f"G0{n}": [f"{n}.25", *row(n)[1:]] for n in (1, 2, 3)}))
    assert_array_equal(obs.C1C, [[1.25, 2.25, 3.25]])


@both_versions
def test_a_lost_line_costs_its_epoch(v):
    obs = read(header(v), plain(v, 0), plain(v, 30)[::2], plain(v, 60, 3))
    assert seconds(obs) == [0, 60]
    assert values(obs, v, "G02", 1) == row(103)
    assert obs.warnings[0].startswith("f.obs, line 12: 1 lines follow where 2 satellites need 2")


def test_empty_lines_at_the_end_are_told_from_a_line_too_many():
    head = header(2, types=[*TYPES[2], "S1", "S2"])
    rows = {sv: [*row(n), None, None] for n, sv in enumerate(["G01", "G02"])}
    last = epoch(2, 30, rows)
    assert seconds(read(head, epoch(2, 0, rows), last, ["", ""])) == [0, 30]
    assert seconds(read(head, epoch(2, 0, rows), last[:2], last[1:])) == [0]


@both_versions
def test_a_satellite_twice_in_an_epoch(v):
    lines = [line.replace("G02", "G01") for line in plain(v, 30)]
    obs = read(header(v), plain(v, 0), lines)
    assert np.isnan(values(obs, v, at=1)).all()
    assert "G01 stands twice" in obs.warnings[0]


@both_versions
def test_a_file_that_ends_in_mid_epoch(v):
    obs = read_observations(text(header(v), plain(v, 0), plain(v, 30))[:-20], name="f.obs")
    assert seconds(obs) == [0]
    assert obs.warnings == [
        "f.obs, line 14: the file ends in the middle of an epoch, which is left out"
    ]


def test_a_system_without_types():
    obs = read(header(3), epoch(3, 0, {"G01": row(1), "E01": row(2)}))
    assert obs.sv.values.tolist() == ["G01"]
    assert "no types for system E" in obs.warnings[0]


@both_versions
def test_systems_that_a_filter_leaves_out_are_named(v):
    parts = header(v, systems="GES"), epoch(v, 0, {"G01": row(1), "E01": row(2), "S20": row(3)})
    assert read(*parts, systems="GR").skipped_systems == ["E", "S"]
    assert read(*parts, kinds="D").skipped_systems == ["E", "G", "S"]
    assert "skipped_systems" not in read(*parts, systems="GES").attrs


def test_blank_tracking_modes_are_passed_on():
    obs = read(header(3.01, types=["C1 ", "L1 ", "L2 ", "C2W"]), plain(3, 0))
    assert [obs[code].values[0, 0] for code in ("C1", "L1", "L2", "C2W")] == row(1)
    assert obs.warnings == []


def test_a_flood_of_one_fault_does_not_hide_another():
    bad = [epoch(3, 30 * n, {"G01": ["?", 1, 2, 3]}) for n in range(50)]
    obs = read(header(3), *bad, plain(3, 1500)[:-1])
    assert {notice.code for notice in obs.warnings} == {"damaged-record", "file-cut-short"}


def test_warnings_are_capped():
    bad = [epoch(3, 30 * n, {"G01": ["?", 1, 2, 3]}) for n in range(50)]
    assert read(header(3), *bad).warnings[20:] == ["f.obs: 30 more faults are not listed"]


@both_versions
def test_choice_of_systems_and_kinds(v):
    obs = read(
        header(v, systems="GE"), epoch(v, 0, {"G01": row(1), "E01": row(2)}), systems="e", kinds="C"
    )
    assert {name: obs[name].item() for name in obs} == {
        TYPES[v][0]: row(2)[0],
        TYPES[v][3]: row(2)[3],
    }


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (header(3)[:-1], "no END OF HEADER"),
        (header(3), "no readable epoch"),
        (header(5.0), "version 5 is not known"),
        ([*header(3)[:6], header(3)[-1]], "lists no observation types"),
        (header(3, types=["C1C", "?1C"]), "line 7: damaged list of observation types"),
    ],
)
def test_refusals(lines, cause):
    with pytest.raises(FormatError, match=f"^f.obs.*{cause}"):
        read(lines)


def test_unknown_reader():
    with pytest.raises(UsageError, match="native or georinex"):
        read(header(3), reader="other")
