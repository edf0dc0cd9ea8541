"""Data of the IGS, EUREF and the Dutch permanent network; wide lanes of Wuhan's SGG."""

from datetime import date

import pytest

from tests.support.phase import against_sgg, exported_osbs, left_out, solved
from tests.support.real_networks import DUTCH

pytestmark = pytest.mark.usefixtures("data")


def test_dutch_fix_rates():
    statistics = solved(*DUTCH)[1].biases.attrs["statistics"]
    assert statistics["narrow_lane"]["estimable"] > 250
    assert statistics["wide_lane"]["fix_rate"] >= 0.95
    assert statistics["narrow_lane"]["fix_rate"] >= 0.90


@pytest.mark.parametrize("station", ["DELF", "EIJS", "ROVN", "WSRA", "ZEGV"])
def test_a_dutch_station_left_out_gets_integers(station):
    scores = left_out(*DUTCH, station)
    assert scores["arcs"] > 50
    assert scores["narrow_lane_within_015"] >= 0.90
    assert scores["phase_rms_m"] <= 0.015
    assert scores["fixed_horizontal_rms_m"] < scores["float_horizontal_rms_m"] / 2


@pytest.mark.parametrize("station", ["GOPE", "POTS", "PTBB"])
def test_a_european_station_left_out_gets_integers(station):
    assert left_out("europe-2010", date(2010, 1, 1), station)["narrow_lane_within_015"] >= 0.80


def test_wide_lanes_of_a_global_network_match_the_published_ones():
    day = date(2015, 5, 1)
    code_biases, solution = solved("global-2015", day)
    summary = against_sgg("global-2015", day, exported_osbs(day, code_biases, solution))
    assert summary["C1W-C2W"]["satellites"] >= 30
    assert summary["C1W-C2W"]["rms_cycles"] <= 0.04
