"""Data of the IGS, EUREF and the Dutch permanent network; wide lanes of Wuhan's SGG."""

from dataclasses import replace
from datetime import date

import pytest

from gnsscore.orbits.products import load_products
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from tests.support import real_networks
from tests.support.data import named_bytes
from tests.support.marks import studied
from tests.support.phase import against_sgg, exported_osbs, left_out, solved
from tests.support.phase_faults import excluded
from tests.support.real_networks import DUTCH
from tests.support.wen import loops_differ, real_inputs

pytestmark = pytest.mark.usefixtures("data")
MGEX = "mgex-2016", date(2016, 1, 5)


def test_dutch_fix_rates():
    solution = solved(*DUTCH)[1]
    statistics = solution.biases.attrs["statistics"]
    assert not excluded(solution)
    assert statistics["narrow_lane"]["estimable"] > 250
    assert statistics["wide_lane"]["fix_rate"] >= 0.95
    assert statistics["narrow_lane"]["fix_rate"] >= 0.90


@pytest.mark.parametrize("station", ["DELF", *map(studied, ["EIJS", "ROVN", "WSRA", "ZEGV"])])
def test_a_dutch_station_left_out_gets_integers(station):
    scores = left_out(*DUTCH, station)
    assert scores["arcs"] > 50
    assert scores["narrow_lane_within_015"] >= 0.90
    assert scores["phase_rms_m"] <= 0.015
    assert scores["fixed_horizontal_rms_m"] < scores["float_horizontal_rms_m"] / 2


@pytest.mark.parametrize("station", ["GOPE", studied("POTS"), studied("PTBB")])
def test_a_european_station_left_out_gets_integers(station):
    assert left_out("europe-2010", date(2010, 1, 1), station)["narrow_lane_within_015"] >= 0.80


@pytest.mark.study
def test_wide_lanes_of_a_global_network_match_the_published_ones():
    day = date(2015, 5, 1)
    code_biases, solution = solved("global-2015", day)
    summary = against_sgg("global-2015", day, exported_osbs(day, code_biases, solution))
    assert summary["C1W-C2W"]["satellites"] >= 30
    assert summary["C1W-C2W"]["rms_cycles"] <= 0.04
    assert not excluded(solution)


@pytest.fixture(scope="module")
def mgex(data):
    return solved(*MGEX)


@pytest.mark.study
def test_wide_lanes_of_mixed_receivers_match_the_published_ones_on_the_tracked_codes(mgex):
    summary = against_sgg(*MGEX, exported_osbs(MGEX[1], *mgex))["C1C-C2W"]
    assert summary["satellites"] >= 30
    assert summary["rms_cycles"] <= 0.025
    assert not excluded(mgex[1])


@pytest.mark.study
def test_integers_of_a_worldwide_network_are_right_without_satellite_antennas(data, mgex):
    """They are held against another method's, for which the antennas are modelled."""
    days, products, code_biases = real_inputs(*MGEX)
    files = real_networks.files(MGEX[0], "products")
    files += named_bytes([data / "tables" / "igs14_satellites.atx.gz"])
    with_antennas = replace(products, antennas=load_products(files, MGEX[1]).antennas)
    single = PhaseSettings(method="single-difference")
    reference = solve_phase(
        days, with_antennas, code_biases, single.model_copy(update={"systems": "G"})
    )
    differ = loops_differ(mgex[1], reference, "narrow_lane")
    assert differ.size > 1000
    assert not differ.any()

    # Each station's own solution is too far off here, and so this method must decline.
    declined = solve_phase(days, products, code_biases, single)
    assert declined.ambiguities["narrow_lane"].isnull().all()
    assert "no-narrow-lane" in [notice.code for notice in declined.attributes["left_out"]]
