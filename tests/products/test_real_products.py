"""Real products: each is read, and agrees with independent software and with the others."""

import gzip
import warnings
from datetime import date

import georinex
import numpy as np
import pyrtklib as rtk
import pytest
from gnssanalysis.gn_io.bia import read_bia
from gnssanalysis.gn_io.clk import read_clk
from gnssanalysis.gn_io.ionex import read_ionex as their_read_ionex

from gnsscore import formats
from gnsscore.compare.code_biases import compare_code_biases
from gnsscore.compare.references import load_references
from gnsscore.compare.wide_lanes import common_offset, wrapped
from gnsscore.formats.antex import read_antex
from gnsscore.formats.fcb import read_fcb
from gnsscore.formats.unpack import load, open_text
from gnsscore.orbits.antennas import Antennas
from gnsscore.orbits.products import load_products
from tests.support.data import named_bytes
from tests.support.orbit_errors import (
    BROADCAST_DAYS,
    broadcast_errors_m,
    prediction_errors_m,
)
from tests.support.rtklib import doubles, rtk_time

PRODUCT_FOLDERS = ["antex", "bias_sinex", "clock", "dcb_code", "ionex", "nav", "sinex", "sp3"]
KNOWN_FAULTS = {
    "igs14_small.atx.gz": "the antenna is cut short",
    "P2C2.DCB": "for which days",
    "uqrg0010.25i.truncated.zip": "cut short",
    "grm18781.clk.Z": "cut short",
}


def test_every_product_file_is_read_without_a_false_warning(data):
    paths = [path for folder in PRODUCT_FOLDERS for path in (data / "formats" / folder).iterdir()]
    paths += [*data.glob("networks/*/[pr]*/*"), *data.glob("networks/antennas/*")]
    assert len(paths) > 100
    for path in paths:
        kind = open_text(path).kind.replace("-", "_")
        reader = {"antex": read_antex, "fcb": read_fcb}.get(kind) or getattr(
            formats, f"read_{kind}"
        )
        found = reader(path).attrs["warnings"]
        assert bool(found) == (path.name in KNOWN_FAULTS), found
        assert not found or KNOWN_FAULTS[path.name] in found[0]


@pytest.mark.parametrize("name", BROADCAST_DAYS)
def test_broadcast_orbits_agree_with_sp3(data, name):
    errors_m = broadcast_errors_m(data, name)
    for group, limit_m in BROADCAST_DAYS[name].limits_m.items():
        assert errors_m[group].size > 200
        assert errors_m[group].max() < limit_m, group


def test_the_quarter_hour_beyond_an_sp3_file_is_good_to_centimetres(data):
    errors_m = prediction_errors_m(data / "formats/sp3/igs15904.sp3")
    assert np.median(errors_m) < 0.05
    assert np.percentile(errors_m, 95) < 0.1


def test_broadcast_orbits_and_clocks_agree_with_rtklib(data, tmp_path):
    source, path = data / "formats/nav/ESBC00DNK_R_20201770000_01D_MN.rnx.gz", tmp_path / "nav.rnx"
    path.write_bytes(gzip.decompress(source.read_bytes()))
    orbits = load_products(named_bytes([path]), date(2020, 6, 25)).orbits
    nav, checked = rtk.nav_t(), set()
    rtk.readrnx(str(path), 1, "", rtk.obs_t(), nav, rtk.sta_t())
    names = {rtk.satid2no(sv): sv for sv in orbits.satellites}
    records = [(nav.eph[n], rtk.eph2pos) for n in range(0, nav.n, 3)]
    records += [(nav.geph[n], rtk.geph2pos) for n in range(0, nav.ng, 5)]
    for record, evaluate in records:
        sv = names.get(record.sat)
        if sv is None or (sv[0] == "E" and not record.code & 2):
            continue
        time = np.datetime64(record.toe.time + 200, "s").astype("datetime64[ns]")
        position_m, velocity_m_s, clock_s = (part[0] for part in orbits.state(sv, time))
        if np.isfinite(clock_s) and record.toe.time % 300 < 20:
            their_m, their_s = doubles([0, 0, 0]), doubles([0])
            evaluate(rtk_time(time), record, their_m, their_s, doubles([0]))
            relativity_s = -2 * position_m @ velocity_m_s / 299792458.0**2
            assert position_m == pytest.approx([their_m[n] for n in range(3)], abs=0.02), sv
            assert clock_s + relativity_s == pytest.approx(their_s[0], abs=2e-10), sv
            checked.add(sv[0])
    assert checked == set("GRECJ")


def test_sp3_values_agree_with_georinex(data):
    path = data / "formats/sp3/igs15904.sp3"
    ours, theirs = formats.read_sp3(path), georinex.load_sp3(path, None)
    assert (ours["time"].values == theirs["time"].values).all()
    np.testing.assert_array_equal(ours["position_m"], theirs["position"] * 1e3)
    np.testing.assert_array_equal(
        ours["clock_s"], theirs["clock"].where(theirs["clock"] < 9e5) * 1e-6
    )


@pytest.mark.parametrize(
    "name", ["07590920.05n", "p1462100.18g", "BRDM00DLR_R_20130010000_01D_MN.rnx"]
)
def test_navigation_values_agree_with_georinex(data, name):
    theirs_by_ours = {
        "clock_s": "SVclockBias",
        "health": "health",
        "sqrt_a": "sqrtA",
        "m0_rad": "M0",
        "delta_n_rad_s": "DeltaN",
        "eccentricity": "Eccentricity",
        "toe_s": "Toe",
        "node_rad": "Omega0",
        "node_rate_rad_s": "OmegaDot",
        "perigee_rad": "omega",
        "inclination_rad": "Io",
        "inclination_rate_rad_s": "IDOT",
        "tgd_s": "TGD",
        "channel": "FreqNum",
        **{
            f"c{term}_{'m' if 'r' in term else 'rad'}": f"C{term}"
            for term in ("rs", "rc", "us", "uc", "is", "ic")
        },
        **{
            pattern.format(a): prefix + a.upper()
            for a in "xyz"
            for pattern, prefix in (("{}_km", ""), ("v{}_km_s", "d"))
        },
    }
    ours = formats.read_navigation(data / "formats/nav" / name)
    ours = ours.isel(record=[sv[0] in "GR" for sv in ours["sv"].values])
    with warnings.catch_warnings(action="ignore"):
        theirs = georinex.load(data / "formats/nav" / name, use={"G", "R"})
    leap_s = np.where([sv[0] == "R" for sv in ours["sv"].values], 16 if "2013" in name else 18, 0)
    theirs = theirs.sel(sv=ours["sv"].astype(str), time=ours["time"] - leap_s.astype("m8[s]"))
    for own, their in theirs_by_ours.items():
        if np.isfinite(ours[own]).any():
            scale = 1e3 if "_km" in own else 1
            np.testing.assert_allclose(ours[own] * scale, theirs[their], rtol=1e-14, err_msg=own)


@pytest.mark.parametrize(
    "name",
    [
        "formats/bias_sinex/CAS0MGXRAP_20233050000_01D_01D_DCB.BSX",
        "formats/bias_sinex/COD0OPSFIN_20261330000_01D_01D_OSB.BIA.gz",
        "formats/bias_sinex/DLR0MGXFIN_20212740000_03L_01D_DSB_trunc_sat.BSX",
        "formats/bias_sinex/WUM0MGXRAP_20200010000_01D_01D_ABS.BIA.gz",
        "networks/equator-2024/reference/GFZ0OPSRAP_20240100000_01D_01D_DCB.BIA.gz",
    ],
)
def test_bias_sinex_values_agree_with_gnssanalysis(data, name):
    ours, theirs = formats.read_bias_sinex(data / name), read_bia(load(data / name).data)
    texts = {"kind": "BIAS", "sv": "PRN", "station": "SITE", "obs1": "OBS1", "obs2": "OBS2"}
    for own, their in texts.items():
        assert ours[own].values.tolist() == theirs[their].fillna("").tolist()
    np.testing.assert_allclose(ours["value_ns"], theirs["VAL"], rtol=1e-13)
    # GFZ overruns the column of σ, and gnssanalysis then loses its exponent.
    if "GFZ" not in name:
        np.testing.assert_allclose(ours["sigma_ns"], theirs["STD"], rtol=1e-13)


@pytest.mark.parametrize(
    "name", ["IGS0OPSFIN_20243490000_01D_02H_GIM.INX.gz", "codg0080.20i.Z", "jplg0010.17i.gz"]
)
def test_ionex_values_agree_with_gnssanalysis(data, name):
    path = data / "formats/ionex" / name
    ours, theirs = formats.read_ionex(path), their_read_ionex(load(path).data)
    for own, their in (("vtec_tecu", "TEC"), ("rms_tecu", "RMS")):
        grid = theirs.xs(their, level="Type").sort_index().to_numpy()
        np.testing.assert_allclose(ours[own], grid.reshape(ours[own].shape), rtol=1e-6)


def test_clock_values_agree_with_gnssanalysis_and_with_sp3(data):
    ours = formats.read_clock(data / "formats/clock/igs15904.clk")["clock_s"]
    theirs = read_clk(data / "formats/clock/igs15904.clk").xs("AS")["EST"].unstack()
    np.testing.assert_allclose(ours, theirs.dropna(axis=1, how="all"), rtol=1e-14)
    orbits = formats.read_sp3(data / "formats/sp3/igs15904.sp3")
    assert abs(orbits["clock_s"] - ours).max() < 1e-12


def test_antenna_variations_agree_with_rtklib(data):
    path = data / "formats/antex/igs20-small.atx"
    calibrations = read_antex(path).calibrations
    name = next(entry.type for entry in calibrations if not entry.is_satellite)
    ours, table, theirs_m = Antennas(calibrations).receiver(name), rtk.pcvs_t(), doubles([0] * 7)
    assert rtk.readpcv(str(path), table)
    theirs = table.pcv[[entry.type for entry in calibrations].index(name)]
    azimuth, elevation = np.radians([70, 23])
    rtk.antmodel(theirs, doubles([0, 0, 0]), doubles([azimuth, elevation]), 1, theirs_m)
    toward = [
        np.cos(azimuth) * np.cos(elevation),
        np.sin(azimuth) * np.cos(elevation),
        np.sin(elevation),
    ]
    own_m = ours.variation_m("G", "1", np.array(67.0)) - ours.offset_m("G", "1") @ toward
    assert own_m == pytest.approx(theirs_m[0], abs=1e-7)


def test_cas_against_gfz_and_against_the_broadcast_group_delays(data):
    references = load_references(named_bytes(data.glob("networks/equator-2024/[pr]*/*")))
    cas = next(file.data for file in references.files if file.name.startswith("CAS"))
    rows = compare_code_biases({date(2024, 1, 10): cas}, references).summary
    gfz = {row["system"]: row for row in rows if row["reference"].startswith("GFZ")}
    # Only GFZ takes antenna offsets out, so each block of satellites is aligned apart.
    assert [round(gfz[system]["satellite_rms_ns"], 2) for system in "GER"] == [0.23, 0.23, 0.26]
    assert [round(gfz[system]["receiver_rms_ns"], 1) for system in "GERC"] == [1.3, 2, 1.5, 11.4]
    broadcast = [row for row in rows if row["reference"].startswith("BRDC")]
    assert {row["system"] for row in broadcast} == set("GECJ")
    assert max(row["satellite_rms_ns"] for row in broadcast) < 1.0


def test_cnes_and_sgg_wide_lanes_are_read_with_the_same_sign(data):
    folder = data / "networks/mgex-2016/reference"
    files = load_references(
        named_bytes([folder / "grm18781.clk.Z", folder / "sgg18782_igs.fcb.gz"])
    )
    cnes, sgg = (file.data.set_index(lane="lane_sv")["wide_lane_cycles"] for file in files.files)
    differences = (cnes - sgg).values.tolist()
    offset = common_offset(differences)
    assert len(differences) > 28
    assert np.std([wrapped(value - offset) for value in differences]) < 0.04
