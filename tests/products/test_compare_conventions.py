"""Comparisons across antenna conventions and kinds of P1−C1."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gnsscore.compare.code_biases import compare_code_biases
from gnsscore.compare.day_biases import with_conventions
from gnsscore.compare.references import load_references
from gnsscore.compare.wide_lanes import compare_wide_lanes
from gnsscore.formats.bias_sinex import write_bias_sinex
from gnsscore.orbits.products import load_products
from gnsscore.spacecraft import Conventions, Spacecraft
from tasks.published_biases import biases_of_day
from tests.support import product_files as made
from tests.support import real_networks
from tests.support.data import named_bytes
from tests.support.product_files import DAY, dsbs, table

THEIRS = {"G01": 4.0, "G02": -2.0, "G03": 1.0, "G04": -9.0, "G14": 6.0}
SVNS = {"G01": "G063", "G02": "G064", "G03": "G069", "G04": "G074", "G14": "G077"}
GPS_III, L1_LESS_L2_NS = ("G04", "G14"), -1.6378
OURS = {sv: value + L1_LESS_L2_NS * (sv in GPS_III) for sv, value in THEIRS.items()}
BLOCKS = Conventions(
    spacecraft={
        sv: Spacecraft(svn, "GPS-IIIA" if sv in GPS_III else "GPS-IIF", "metadata.snx")
        for sv, svn in SVNS.items()
    }
)
ANTENNAS = replace(
    BLOCKS,
    antenna_model="IGS20_2417",
    z_offsets_m={sv: {"1": 1.232, "2": 0.741 if sv in GPS_III else 1.232} for sv in SVNS},
)


def centre(rows, model, svns=None):
    content = write_bias_sinex(table(*rows), description=[("APC_MODEL", model)], svns=svns)
    return load_references([("centre", content)])


@pytest.mark.parametrize(
    ("conventions", "model", "svns", "rms_ns", "note"),
    [
        (ANTENNAS, "IGS20_2290", None, 0, "converted from APC_MODEL IGS20_2290 with IGS20_2417"),
        (ANTENNAS, "IGS14", None, 0, "another model: each block aligned apart"),
        (BLOCKS, "IGS20", None, 0, "no antennas to convert it: each block aligned apart"),
        (Conventions(), "IGS20", SVNS, 0, "no antennas to convert it: each block aligned apart"),
        (Conventions(), "IGS20", None, 0.802, "the blocks are unknown, so their offsets remain"),
        (ANTENNAS, "NONE", SVNS, 0.802, ""),
    ],
)
def test_a_reference_is_converted_by_its_antenna_model(conventions, model, svns, rms_ns, note):
    ours = {DAY: with_conventions(table(dsbs(OURS)), conventions)}
    (row,) = compare_code_biases(ours, centre([dsbs(THEIRS)], model, svns)).summary
    assert (row["satellites"], row["satellite_rms_ns"]) == (5, pytest.approx(rms_ns, abs=1e-3))
    assert row["note"].endswith(note) if note else not row["note"]


def test_converted_osbs_give_the_receiver_its_own_difference():
    ours = {DAY: with_conventions(table(dsbs(OURS | {"SITE G": 7.5})), ANTENNAS)}
    both = THEIRS | {"SITE G": 7.0}
    theirs = centre([dsbs(both, "C1W"), dsbs(dict.fromkeys(both, 0.0), "C2W")], "IGS20")
    (row,) = compare_code_biases(ours, theirs).summary
    assert (row["satellite_rms_ns"], row["receiver_rms_ns"]) == pytest.approx((0, 0.5), abs=1e-3)


def test_published_biases_that_calibrate_tec_get_their_offsets_back():
    chosen = biases_of_day(centre([dsbs(THEIRS)], "IGS20_2290"), DAY, ANTENNAS)
    assert chosen.table["value_ns"].values == pytest.approx(list(OURS.values()), abs=1e-3)
    assert not chosen.cautions
    other_model = biases_of_day(centre([dsbs(THEIRS)], "IGS14"), DAY, ANTENNAS)
    assert other_model.table["value_ns"].values.tolist() == list(THEIRS.values())
    assert [caution.code for caution in other_model.cautions] == ["antenna-convention"]


def osbs(has_offsets):
    """The OSBs of satellites whose only bias is their antenna's offset, or of perfect ones."""
    return [
        dsbs({sv: has_offsets * ANTENNAS.antenna_delay_ns(sv, signal) for sv in SVNS}, signal)
        for signal in ("C1W", "C2W", "L1C", "L2W")
    ]


@pytest.mark.parametrize("model", ["NONE", "IGS20"])
@pytest.mark.parametrize(
    "conventions",
    [ANTENNAS, replace(ANTENNAS, broadcast_satellites=tuple(SVNS)), BLOCKS],
    ids=["applied", "broadcast", "no antennas"],
)
def test_wide_lanes_agree_whoever_applied_the_offsets(conventions, model):
    ours = {DAY: with_conventions(table(*osbs(conventions != ANTENNAS)), conventions)}
    (row,) = compare_wide_lanes(ours, centre(osbs(model == "NONE"), model)).summary
    assert (row["satellites"], row["rms_cycles"]) == (5, pytest.approx(0, abs=1e-3))


def test_the_tracked_pair_leads_and_each_kind_of_p1_c1_is_named():
    ours = table(
        dsbs(THEIRS | {"AAAA G": 1.0}, "C1C-C1W"),
        dsbs(THEIRS | {"AAAA G": 1.0}),
        dsbs(THEIRS | {"AAAA G": 1.0, "BBBB G": 2.0}, "C1C-C2W"),
    )
    title = "CODE'S MONTHLY {} DCB SOLUTION, YEAR 2021, MONTH 03"
    files = {
        "P1P22103.DCB": made.code_dcb("P1-P2", THEIRS),
        "a/P1C12103_RINEX.DCB": made.code_dcb("P1-C1", THEIRS, title.format("GNSS P1-C1")),
        "b/P1C12103.DCB": made.code_dcb("P1-C1", THEIRS, title.format("GPS P1-C1")),
    }
    rows = compare_code_biases({DAY: ours}, load_references(files.items())).summary
    assert [row["signals"] for row in rows] == ["C1C-C2W", "C1W-C2W", "C1C-C1W", "C1C-C1W"]
    assert "with b/P1C12103.DCB; their P1-C1 is from CODE's clock" in rows[0]["note"]
    assert "from CODE's clock" in rows[2]["note"]
    assert rows[3]["note"] == "their P1-C1 is from the observation files, as ours is"


def test_real_gps_iii_lies_with_the_other_satellites_against_both_conventions(data):
    network, day = "equator-2024", date(2024, 1, 10)
    files = real_networks.files(network, "products")
    files = [*files, *named_bytes([data / "tables" / "igs20_gps.atx.gz"])]
    conventions = load_products(files, day, "G").conventions
    ours = {day: with_conventions(real_networks.code_biases(network)[day], conventions)}
    rows = compare_code_biases(ours, real_networks.references(network)).differences
    for name in ("GFZ", "CAS"):
        by_block = {True: [], False: []}
        for row in rows:
            if row["reference"].startswith(name) and row["signals"] == "C1W-C2W" and row["sv"]:
                is_third = conventions.spacecraft[row["sv"]].block == "GPS-IIIA"
                by_block[is_third].append(row["difference_ns"])
        assert len(by_block[True]) == 6
        assert abs(np.mean(by_block[True]) - np.mean(by_block[False])) < 0.5
