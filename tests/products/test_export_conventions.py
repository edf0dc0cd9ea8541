"""What exported files say of their making, and that their values follow what they say."""

from dataclasses import replace

import numpy as np
import pyrtklib as rtk
import pytest
from gnssanalysis.gn_io.bia import read_bia
from gnssanalysis.gn_io.clk import read_clk

from gnsscore.constants import M_PER_NS
from gnsscore.errors import DataError
from gnsscore.export.description import DayOrigin
from gnsscore.export.files import export_day
from gnsscore.formats.antex import read_antex
from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.formats.bias_table import known_rows
from gnsscore.formats.clock import CLOCK_TABLE
from gnsscore.formats.code_dcb import read_code_dcb
from gnsscore.formats.ionex import read_ionex
from gnsscore.observables import ionosphere_free_m, melbourne_wubbena_cycles
from gnsscore.signals import frequency_hz
from gnsscore.spacecraft import Conventions, Spacecraft
from gnsscore.variables import build
from tests.support import product_files as made
from tests.support.product_files import DAY, at, dsbs, table
from tests.support.rtklib import rtk_time

KINDS = ("bias-sinex", "code-dcb", "ionex", "clock")
STORED = {"C1W": 3.0, "C2W": 4.94083, "C5Q": -1.0, "L1C": 0.1, "L2W": -0.2, "L5Q": 0.3}
OWNERS = ("G01", "G04", "SITE G")
CODE = table(
    dsbs({"G01": -2.0, "G04": 2.0, "SITE G": 5.0, "SITE G04": 6.0}),
    *(dsbs(dict.fromkeys(OWNERS, STORED[code]), code) for code in ("C1W", "C2W", "C5Q")),
).assign_attrs(clock_signals={"G": [["C1W", "C2W"]]})
PHASE = table(*(dsbs(dict.fromkeys(OWNERS, STORED[p]), p) for p in ("L1C", "L2W", "L5Q")))
CLOCKS = build(CLOCK_TABLE, time=at(0, 300), sv=["G01", "G04"], clock_s=np.full((2, 2), 2e-5))
Z_M = {"1": 1.232, "2": 0.741, "5": 0.779}
BARE = Conventions(
    frame="IGb14",
    spacecraft={
        "G01": Spacecraft("G063", "GPS-IIF", "old.snx", confirmed=False),
        "G04": Spacecraft("G074", "GPS-IIIA", "metadata.snx"),
    },
)
WITH_ANTENNAS = replace(
    BARE,
    antenna_model="IGS20_2290",
    antenna_file="igs20.atx.gz",
    z_offsets_m={"G01": dict.fromkeys("125", 1.5), "G04": Z_M},
)
FINAL = {"G": {"name": "igs21480.sp3", "precise": True}}
BROADCAST = {"name": "brdc0660.21n", "precise": False}


def exported(kind, conventions=WITH_ANTENNAS, orbits=FINAL, **options):
    phase = PHASE.assign_attrs(antennas_applied=bool(conventions.antenna_file))
    products = {"dcb": CODE, "phase": phase, "clocks": CLOCKS, "maps": made.maps()}
    origin = DayOrigin("run brave-owl", orbits, conventions)
    return dict(export_day(kind, DAY, products, origin=origin, **options))


def labelled(content, label):
    return [line[:60].rstrip() for line in content.decode().splitlines() if label in line[60:]]


def osbs(conventions=WITH_ANTENNAS, orbits=FINAL):
    """The declared antenna model, and the values by owner and signal."""
    read = read_bias_sinex(list(exported("bias-sinex", conventions, orbits).values())[1])
    values = {}
    for row in known_rows(read):
        values.setdefault(row.station or row.sv, {})[row.obs1] = row.value_ns
    return read.attrs["description"].get("APC_MODEL"), values


def combinations(osb_ns, z_m=None):
    """What a user takes off the two wide lanes and the ionosphere-free phase and code."""
    hz = np.array([frequency_hz("G", band) for band in "125"])
    offsets_m = np.array([z_m[band] for band in "125"]) if z_m else 0.0
    code_m, phase_m = (np.array([osb_ns[s] for s in STORED]) * M_PER_NS).reshape(2, 3) - offsets_m
    return [
        melbourne_wubbena_cycles(code_m, phase_m, hz),
        melbourne_wubbena_cycles(code_m[1:], phase_m[1:], hz[1:]),
        ionosphere_free_m(phase_m, hz),
        ionosphere_free_m(code_m, hz),
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_every_header_names_the_run_and_the_orbits(kind):
    for name, content in exported(kind, BARE).items():
        assert b"brave-owl" in content
        assert b"igs21480.sp3 for G" in content
        if name.endswith(("BIA", "DCB", "INX")):
            (line,) = (line for line in content.decode().splitlines() if "APC_MODEL" in line)
            assert line.split()[1].startswith("NONE")


def test_only_a_confirmed_svn_is_written(tmp_path):
    name, content = next(iter(exported("bias-sinex").items()))
    (tmp_path / name).write_bytes(content)
    theirs = read_bia(str(tmp_path / name))
    assert theirs[["SVN", "PRN"]].to_numpy().tolist() == [
        *(["G", "G01"], ["G074", "G04"], ["G", "G"], ["G074", "G04"])
    ]
    assert b"The SVN is unknown for G01." in content
    assert theirs["VAL"].tolist() == [-2, 2, 5, 6]
    assert read_bias_sinex(content).attrs["description"]["APC_MODEL"] == ["NONE"]


def test_the_osb_file_is_wholly_in_the_antenna_model_that_it_declares():
    model, values = osbs()
    assert model == ["IGS20_2290"]
    moved = values["G04"]
    assert moved["C1W"] - moved["C2W"] == pytest.approx(3.0 - 4.94083 + 1.638, abs=1e-3)
    assert moved["C1W"] - moved["C5Q"] == pytest.approx(4.0 + 1.511, abs=1e-3)
    assert combinations(moved) == pytest.approx(combinations(STORED), abs=1e-4)
    assert values["SITE"] == STORED
    assert {signal: values["G01"][signal] for signal in STORED} == STORED


def test_a_satellite_with_a_broadcast_orbit_is_brought_to_the_declared_model_too():
    _, values = osbs(replace(WITH_ANTENNAS, broadcast_satellites=("G04",)))
    with_offsets = combinations(values["G04"], Z_M)
    assert with_offsets[:2] == pytest.approx(combinations(STORED)[:2], abs=1e-4)


@pytest.mark.parametrize(
    ("conventions", "orbits", "model"),
    [
        (BARE, FINAL, ["NONE"]),
        (WITH_ANTENNAS, {"G": BROADCAST}, ["NONE"]),
        (Conventions(antenna_file="igs14.atx"), FINAL, None),
    ],
    ids=["no antennas", "broadcast orbits", "antennas not recorded"],
)
def test_other_days_keep_their_stored_osbs(conventions, orbits, model):
    declared, values = osbs(conventions, orbits)
    assert declared == model
    assert {signal: values["G04"][signal] for signal in STORED} == STORED


def test_phases_of_a_band_share_their_osb_and_codes_do_not():
    own = osbs()[1]["G04"]
    assert own["L2L"] == own["L2X"] == own["L2W"] != own["L1W"] == own["L1C"]
    assert own["L5X"] == own["L5Q"]
    assert "C2L" not in own


@pytest.mark.parametrize(
    ("file", "named"), [("igs20.atx.gz", "igs20_2290.atx"), ("tables/M20.ATX.Z", "M20.ATX")]
)
def test_the_clock_header_names_antennas_frame_and_reference(tmp_path, file, named):
    ((name, content),) = exported("clock", replace(WITH_ANTENNAS, antenna_file=file)).items()
    assert labelled(content, "SYS / PCVS APPLIED") == [f"{'G gnssbias':20}{named}"]
    assert labelled(content, "SYS / DCBS APPLIED")[0][20:] in exported("bias-sinex")
    assert labelled(content, "# OF SOLN STA / TRF")[0][10:] == "IGb14"
    assert labelled(content, "# OF CLK REF") == ["     2"]
    assert labelled(content, "ANALYSIS CLK REF") == ["G01", "G04"]
    (tmp_path / name).write_bytes(content)
    assert read_clk(str(tmp_path / name))["EST"].tolist() == pytest.approx([2e-5] * 4)
    assert rtk.readrnxc(str(tmp_path / name), rtk.nav_t())


def test_clocks_without_antennas_come_with_zero_offsets(tmp_path):
    (_, clocks), (name, antex) = exported("clock", BARE).items()
    assert labelled(clocks, "SYS / PCVS APPLIED")[0][20:34] == name == name.lower()
    read = read_antex(antex)
    assert not read.attrs["warnings"]
    assert [(each.type.strip(), each.serial, each.svn) for each in read.calibrations] == [
        ("BLOCK", "G01", ""),
        ("BLOCK IIIA", "G04", "G074"),
    ]
    patterns = [pattern for each in read.calibrations for pattern in each.patterns.values()]
    assert len(patterns) == 6
    assert not any(own.offset_m.any() or own.mean_variation_m.any() for own in patterns)
    (tmp_path / name).write_bytes(antex)
    antennas = rtk.pcvs_t()
    assert rtk.readpcv(str(tmp_path / name), antennas)
    assert (antennas.n, antennas.pcv[1].sat) == (2, rtk.satid2no("G04"))
    assert rtk.timediff(antennas.pcv[1].te, rtk_time(at(86400)[0])) > 0


def test_a_satellite_that_the_antex_file_lacks_gets_zero_offsets():
    clocks, antex = exported("clock", replace(WITH_ANTENNAS, z_offsets_m={"G04": Z_M})).values()
    assert labelled(clocks, "SYS / PCVS APPLIED")[0][20:] == "igs20_2290.atx"
    assert [each.serial for each in read_antex(antex).calibrations] == ["G01"]


@pytest.mark.parametrize(
    ("orbits", "solution_type"),
    [
        (FINAL | {"E": BROADCAST}, "FIN"),
        ({"G": {"name": "igr21480.sp3", "precise": True}}, "RAP"),
        ({"G": {"name": "igu21480_00.sp3", "precise": True}}, "ULT"),
        ({"G": BROADCAST}, "NRT"),
    ],
)
def test_igs_names_follow_the_orbits_of_the_tracked_systems(orbits, solution_type):
    names = [name for kind in KINDS for name in exported(kind, orbits=orbits, igs_names=True)]
    assert {name[7:10] for name in names} == {solution_type}
    assert any(name.endswith("_GIM.INX") for name in names)
    assert {name[7:10] for kind in KINDS for name in exported(kind, orbits=orbits)} == {"FIN"}


@pytest.mark.parametrize(
    ("kind", "read"),
    [("bias-sinex", read_bias_sinex), ("code-dcb", read_code_dcb), ("ionex", read_ionex)],
)
def test_satellites_only(kind, read):
    whole, few = exported(kind), exported(kind, satellites_only=True)
    for name, content in whole.items():
        rows = known_rows(read(content))
        assert known_rows(read(few[name])) == [row for row in rows if not row.station] != rows


@pytest.mark.parametrize("lon_deg", [np.arange(0, 21, 2), np.arange(170, 191, 2)])
def test_the_global_grid(lon_deg):
    maps = made.maps(np.arange(40, 51, 2), lon_deg)
    maps["vtec_tecu"] = (0 * maps["vtec_tecu"] + maps["lat"] + maps["lon"] / 5).astype(float)
    ((_, content),) = export_day("ionex", DAY, {"maps": maps}, global_grid=True)
    assert labelled(content, "LAT1 / LAT2 / DLAT") == ["    87.5 -87.5  -2.5"]
    assert labelled(content, "LON1 / LON2 / DLON") == ["  -180.0 180.0   5.0"]
    tecu = read_ionex(content)["vtec_tecu"]
    east = tecu["lon"] % 360
    inside = (tecu["lat"] >= 40) & (tecu["lat"] <= 50) & (abs(east - lon_deg.mean()) <= 10)
    for one in tecu:
        np.testing.assert_allclose(one, (tecu["lat"] + east / 5).where(inside), atol=0.051)


def test_maps_between_the_global_nodes_are_refused():
    with pytest.raises(DataError, match="no node of the global grid"):
        export_day("ionex", DAY, {"maps": made.maps((41, 42), (1, 2))}, global_grid=True)


def test_the_osb_file_names_the_satellites_that_only_cross_correlating_receivers_tracked():
    def says_so(code):
        _, (_, content) = export_day("bias-sinex", DAY, {"dcb": code, "phase": PHASE})
        return b"Only cross-correlating receivers tracked G04" in content

    assert says_so(CODE.assign_attrs(only_cross_correlated=["G04"]))
    assert not says_so(CODE)
