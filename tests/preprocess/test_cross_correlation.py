"""Receivers whose P2 is C1 + (P2 − P1), and files that have been through cc2noncc."""

from datetime import date
from functools import cache

import numpy as np
import pytest

from gnsscore.formats import read_observations, standard_signals, write_observations
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.slant import calibrated_stec
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.orbits.products import load_products
from gnsscore.phase.reduction import Corrections, choose_bands, reduce_station
from gnsscore.phase.settings import PhaseSettings
from gnsscore.preprocess.cross_correlation import cross_correlates
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from tests.support import real_networks, rinex
from tests.support.data import DATA, named_bytes

EUROPE = "europe-2010", date(2010, 1, 1)


@pytest.mark.parametrize(
    ("receiver", "expected"),
    [
        ("ROGUE SNR-8000", True),
        ("TurboRogue SNR-8000", True),
        ("TRIMBLE 4000SSI", True),
        ("Trimble 4000 SSE", True),
        ("AOA ICS-4000Z", True),
        ("TOPCON GP-DX1", True),
        ("AOA SNR-8000 ACT", False),
        ("AOA ICS-4000Z ACT", False),
        ("TRIMBLE 4700", False),
        ("ASHTECH Z-XII3", False),
        ("", False),
    ],
)
def test_the_types_that_cross_correlate(receiver, expected):
    assert cross_correlates("ALFA", receiver, {}) is expected


def test_a_station_overrides_its_type_and_that_overrides_the_list():
    overrides = {"trimble 4000*": False, "alfa": True}
    assert cross_correlates("ALFA", "TRIMBLE 4000SSI", overrides)
    assert not cross_correlates("BETA", "TRIMBLE  4000SSI", overrides)
    assert cross_correlates("ALFA", "ASHTECH Z-XII3", {"ALFA00NLD": True})
    assert not cross_correlates("ALFA00CHE", "ASHTECH Z-XII3", {"ALFA00NLD": True})


@pytest.mark.parametrize(
    "mark",
    [
        rinex.record("CC2nonCC executed 20040105 101500.000", "COMMENT"),
        rinex.record("G CC2NONCC          p1c1bias.hist", "SYS / DCBS APPLIED"),
    ],
)
def test_after_cc2noncc_the_c1_of_gps_is_p1(mark):
    values = {"G01": [1.0, None, 3.0], "G02": [4.0, 5.0, 6.0], "R01": [7.0, None, 9.0]}
    head = rinex.header(2, mark, types=["C1", "P1", "P2"], systems="GR")
    read = read_observations(rinex.text(head, rinex.epoch(2, 0, values)))
    assert read_observations(write_observations(read, 2.11)).attrs["cc2noncc"]
    obs = standard_signals(read)
    np.testing.assert_equal(obs["C1W"].values[0], [1.0, 5.0, np.nan])
    np.testing.assert_equal(obs["C1C"].values[0], [np.nan, np.nan, 7.0])
    assert [notice.code for notice in obs.attrs["warnings"]] == ["biases-already-applied"]


def test_garl_is_recognised_unless_a_setting_says_otherwise(data):
    folder, day = data / "networks/storm-2003", date(2003, 10, 28)
    products = load_products(named_bytes([folder / "products/brdc3010.03n.gz"]), day)
    obs = standard_signals(read_observations(folder / "obs/garl3010.03o.gz", kinds="CL"))
    for overrides, second in [({}, "C2D"), ({"GARL": False}, "C2W")]:
        settings = PreprocessSettings(cross_correlating=overrides)
        result = preprocess_station(obs, products, day, settings)
        assert {tuple(codes) for codes in result["code_signal"].values[:, :2]} == {("C1C", second)}
        told = "cross-correlation" in {notice.code for notice in result.attrs["warnings"]}
        assert told == (second == "C2D")


@cache
def as_cross_correlating(station, receiver="ROGUE SNR-8000", without_antispoofing=()):
    path = DATA / f"networks/europe-2010/obs/{station.lower()}0010.10o.gz"
    obs = standard_signals(read_observations(path, kinds="CL"))
    crossed = ~obs["sv"].isin(list(without_antispoofing))
    obs["C2W"] = obs["C2W"].where(~crossed, obs["C1C"] + obs["C2W"] - obs["C1W"])
    obs["C1W"] = obs["C1W"].where(~crossed)
    obs.attrs["setups"][0]["receiver"] = receiver
    return preprocess_station(obs, real_networks.products(*EUROPE), EUROPE[1], PreprocessSettings())


def original():
    return {each.attrs["station"]: each for each in real_networks.station_days(*EUROPE)}


def solved(station_days):
    return solve_ionosphere(station_days, IonosphereSettings(), with_maps=False).biases


@cache
def biases_with(*stations, **changes):
    turned = {name: as_cross_correlating(name, **changes) for name in stations}
    return solved((original() | turned).values())


def satellite_change_ns(table):
    def p1_p2(biases):
        rows = biases.to_dataframe().query("station == '' and obs1 == 'C1W' and obs2 == 'C2W'")
        return rows.set_index("sv")["value_ns"]

    return np.sqrt(np.mean((p1_p2(table) - p1_p2(biases_with())) ** 2))


@pytest.mark.usefixtures("data")
def test_real_stations_turned_cross_correlating_leave_the_satellites_as_they_were():
    table = biases_with("GRAS", "PTBB")
    assert satellite_change_ns(table) <= 0.03
    assert "only_cross_correlated" not in table.attrs
    turned = calibrated_stec(as_cross_correlating("GRAS"), table)["stec_tecu"]
    before = calibrated_stec(original()["GRAS"], biases_with())["stec_tecu"]
    assert np.isfinite(turned).all()
    assert abs(turned.mean() - before.mean()) < 0.2


@pytest.mark.usefixtures("data")
def test_satellites_without_antispoofing_keep_their_p_codes_and_a_receiver_bias_of_their_own():
    clear = {"without_antispoofing": ("G05", "G12", "G20")}
    station_day = as_cross_correlating("GRAS", **clear)
    true_p = station_day["sv"].values[station_day["code_signal"].values[:, 1] == "C2W"]
    assert set(true_p) == {"G05", "G12", "G20"}
    table = biases_with("GRAS", **clear)
    assert satellite_change_ns(table) <= 0.03
    assert set(table["sv"].values[table["station"].values == "GRAS"]) == {"G", *true_p}


def wide_lanes(station_day, table):
    """The mean wide lane of each satellite's longest arc, and the codes of the warnings."""
    corrections = Corrections.of(choose_bands([station_day], "G"), table)
    reduced = reduce_station(
        station_day, real_networks.products(*EUROPE), corrections, PhaseSettings()
    )
    arcs, samples = reduced.network.arcs, reduced.network.samples
    means = {
        arcs.sv[arc]: samples.wide_lane_cycles[samples.arc == arc].mean()
        for arc in np.argsort(np.bincount(samples.arc))
    }
    return means, {notice.code for notice in reduced.notices}


@pytest.mark.usefixtures("data")
def test_wide_lanes_of_a_cross_correlating_station_are_those_of_its_p_codes():
    before, _ = wide_lanes(original()["GRAS"], biases_with())
    after, _ = wide_lanes(as_cross_correlating("GRAS"), biases_with("GRAS"))
    assert len(after) > 25
    turns = np.exp(2j * np.pi * np.array([after[sv] - before[sv] for sv in after]))
    # Left in, P1−C1 would scatter them by 0.4 cycle.
    assert np.std(np.angle(turns / turns.mean())) / (2 * np.pi) < 0.12


@pytest.mark.usefixtures("data")
def test_without_any_p1_c1_the_phase_stage_says_so():
    gras, ptbb = as_cross_correlating("GRAS"), as_cross_correlating("PTBB")
    assert wide_lanes(gras, biases_with("GRAS", "PTBB")) == ({}, {"no-phase-bias"})
    means, codes = wide_lanes(gras, solved([gras, ptbb]))
    assert len(means) > 25
    assert "cross-correlated-products" in codes
