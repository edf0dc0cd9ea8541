"""Which spacecraft stands behind a PRN, and which antenna and ANTEX file go with it."""

import json
from datetime import date

import pytest

from gnsscore.errors import FormatError
from gnsscore.formats.antex import read_antex
from gnsscore.formats.readers import read_any
from gnsscore.orbits.histories import PrnHistory, spacecraft_on_day
from gnsscore.orbits.products import load_products
from gnsscore.spacecraft import Conventions, Spacecraft
from tests.support import product_files as made
from tests.support.data import named_bytes
from tests.support.product_files import DAY

G02 = ("G02", "G061", "GPS-IIR-B", "2004:001", None)


def orbits(model="", satellites=("G01", "G02")):
    return made.sp3(satellites).replace(b"/* \n", f"/* PCV:{model:10} OL/AL:NONE\n".encode(), 1)


def antex(model, z_mm=1000, spacecraft=(("G01", "G063", "BLOCK IIF"),)):
    antennas = [
        made.antenna(f"{block:20}{sv:20}{svn}", {"G01": z_mm, "G02": z_mm - 300}, (2000,))
        for sv, svn, block in spacecraft
    ]
    return made.antex(*([*a[:4], made.label(model, "SINEX CODE"), *a[4:]] for a in antennas))


def load(*files):
    return load_products([(f"file{n}", content) for n, content in enumerate(files)], DAY)


def codes(products):
    return sorted(notice.code for notice in products.warnings)


def test_the_metadata_give_the_spacecraft_of_the_day_and_survive_json():
    metadata = made.satellite_metadata(
        ("G01", "G049", "GPS-IIR-M", "2009:001", "2021:066"),
        ("G01", "G063", "GPS-IIF", "2021:066", None),
        ("R01", "R730", "GLO-M", "2010:001", None),
        channels=[("R730", -4)],
    )
    products = load(orbits("IGS14_2148", ("G01", "G02", "R01")), metadata, antex("IGS14_2148"))
    conventions = products.conventions
    assert conventions.spacecraft == {
        "G01": Spacecraft("G063", "GPS-IIF", "file1"),
        "R01": Spacecraft("R730", "GLO-M", "file1", channel=-4),
    }
    assert (conventions.frame, conventions.orbit_antenna_model) == ("ITRF", "IGS14_2148")
    assert (conventions.antenna_model, conventions.antenna_file) == ("IGS14_2148", "file2")
    assert conventions.z_offsets_m == {"G01": {"1": 1.0, "2": 0.7, "5": 0.7}}
    assert conventions.antenna_delay_ns("G01", "C1W") == pytest.approx(-3.3356, abs=1e-4)
    assert Conventions.from_record(json.loads(json.dumps(conventions.as_record()))) == conventions
    assert products.warnings == []


@pytest.mark.parametrize(
    ("issued", "named", "confirmed"),
    [
        ("21:066", "", True),
        ("21:030", "", False),
        ("21:030", "IGS14", False),
        ("21:030", "IGS14_2136", True),
        ("21:030", "IGS14_2147", False),
    ],
)
def test_a_table_from_before_the_day_holds_only_if_the_orbits_know_no_more(
    issued, named, confirmed
):
    products = load(orbits(named), made.satellite_metadata(G02, issued=issued))
    assert products.conventions.spacecraft["G02"].confirmed == confirmed
    assert codes(products) == ([] if confirmed else ["outdated-spacecraft"])


def test_a_current_antex_file_overrules_old_metadata():
    old = made.satellite_metadata(("G01", "G032", "GPS-IIA", "1992:001", None), issued="08:001")
    products = load(orbits(), old, antex("IGS14_2150"))
    assert products.conventions.spacecraft == {"G01": Spacecraft("G063", "GPS-IIF", "file2")}


def test_of_two_tables_from_before_the_day_the_newer_holds():
    old = made.satellite_metadata(("G01", "G032", "GPS-IIA", "1992:001", None), issued="20:363")
    launch = made.antenna(f"{'BLOCK IIF':20}{'G01':20}G063", {"G01": 1000}, (2021,))
    products = load(orbits("IGS14_2138"), old, made.antex(launch))
    assert products.conventions.spacecraft["G01"] == Spacecraft("G063", "GPS-IIF", "file2")


def test_a_prn_that_changes_hands_during_the_day_is_not_confirmed():
    metadata = made.satellite_metadata(
        ("G01", "G049", "GPS-IIR-M", "2009:001", "2021:066:20000"),
        ("G01", "G063", "GPS-IIF", "2021:066:20000", None),
    )
    products = load(orbits(), metadata)
    assert products.conventions.spacecraft["G01"] == Spacecraft("G063", "GPS-IIF", "file1", False)
    assert codes(products) == ["spacecraft-changed"]


@pytest.mark.parametrize(
    ("named", "offered", "chosen", "warnings"),
    [
        ("IGS14_2136", ["IGS14_2136", "IGS14_2178", "IGS20_2290"], "IGS14_2136", []),
        ("IGS14_2136", ["IGS14_2178", "IGS14_2100", "IGS20_2290"], "IGS14_2178", []),
        ("IGb14", ["IGS14_2178", "IGS20_2290"], "IGS14_2178", []),
        ("", ["IGS14_2178", "IGS20_2290", "IGS08_1648"], "IGS20_2290", []),
        ("IGS14_2136", ["IGS20_2290"], "IGS20_2290", ["antenna-model-mismatch"]),
        ("IGS14_2136", ["IGS14_2100"], "IGS14_2100", ["outdated-antennas", "outdated-spacecraft"]),
    ],
)
def test_the_antex_file_that_the_orbits_name_is_chosen(named, offered, chosen, warnings):
    products = load(orbits(named), *(antex(model, int(model[-4:])) for model in offered))
    assert products.conventions.antenna_model == chosen
    assert products.antennas.satellite("G01", DAY).offset_m("G", "1")[2] == int(chosen[-4:]) / 1e3
    assert codes(products) == warnings


@pytest.mark.parametrize(
    ("other", "svn", "warned"),
    [
        (("G09", "G063", "BLOCK IIF"), "G063", False),
        (("G09", "G062", "BLOCK IIF"), "G062", True),
        (("G09", "G061", "BLOCK IIR-B"), None, True),
    ],
)
def test_the_antenna_follows_the_spacecraft_and_not_the_prn(other, svn, warned):
    metadata = made.satellite_metadata(("G01", "G063", "GPS-IIF", "2011:001", None))
    old = antex("IGS08_1648", spacecraft=[("G01", "G032", "BLOCK IIA"), other])
    products = load(orbits(), metadata, old)
    antenna = products.antennas.satellite("G01", DAY)
    assert (antenna and antenna.calibration.svn) == svn
    assert ("other-spacecraft-antenna" in codes(products)) == warned


def test_antex_2_is_refused_by_name():
    content = antex("IGS20_2400").replace(b"     1.4", b"     2.0", 1)
    with pytest.raises(FormatError, match=r"ANTEX 2\.0 is not read"):
        read_antex(content, name="igs20.atx2")
    products = load(orbits(), content)
    assert products.antennas is None
    assert "ANTEX 2.0" in products.warnings[0]


def test_a_damaged_line_of_the_metadata_costs_only_its_record():
    content = made.satellite_metadata(G02, ("G01", "G063", "GPS-IIF", "2011:400", None))
    table = read_any(content, name="metadata")
    assert table["svn"].values.tolist() == ["G061"]
    assert [notice.code for notice in table.attrs["warnings"]] == ["damaged-record"]


@pytest.fixture(scope="module")
def metadata(data):
    return PrnHistory.of_metadata(read_any(data / "tables" / "igs_satellite_metadata.snx.gz"))


def test_the_real_metadata_and_antex_file_agree(data, metadata):
    antennas = PrnHistory.of_antex(read_antex(data / "tables" / "igs14_satellites.atx.gz"))
    for day in (date(1994, 6, 1), date(2004, 1, 1), date(2020, 1, 1)):
        first, second = (
            spacecraft_on_day([each], metadata.slots, day)[0] for each in (metadata, antennas)
        )
        common = first.keys() & second.keys()
        assert len(common) > 20
        for sv in common:
            assert first[sv].svn == second[sv].svn
            assert first[sv].block.startswith(second[sv].block)
    found = [(first[sv].beidou_generation, first[sv].orbit_type) for sv in ("C01", "C06", "C19")]
    assert found == [(2, "GEO"), (2, "IGSO"), (3, "MEO")]
    assert (first["G04"].block, first["R01"].channel) == ("GPS-IIIA", 1)


def test_metadata_from_before_the_renumbering_do_not_call_c06_beidou_2(metadata):
    found, notices = spacecraft_on_day([metadata], ["C06", "C19"], date(2026, 6, 1))
    assert [(sv, own.confirmed) for sv, own in found.items()] == [("C19", False)]
    assert [notice.code for notice in notices] == ["outdated-spacecraft"]


def test_igs08_has_another_spacecraft_under_14_prns_of_2021(data):
    paths = [
        data / "networks" / "netherlands-2021" / "products" / "igs21385.sp3.gz",
        data / "networks" / "antennas" / "igs08_1648.atx.gz",
        data / "tables" / "igs_satellite_metadata.snx.gz",
    ]
    found = codes(load_products(named_bytes(paths), date(2021, 1, 1)))
    assert found == [
        "antenna-model-mismatch",
        *["other-spacecraft-antenna"] * 14,
        "outdated-antennas",
    ]
