"""``kriging-subset`` against published biases, and what the findings make of europe-2010."""

import pytest

from gnsscore.compare.code_biases import compare_code_biases
from gnsscore.compare.repeatability import code_repeatability
from gnsscore.report.findings import find
from gnsscore.report.history import History
from gnsscore.report.published import published_differences
from gnsscore.series import BiasSeries
from tests.support.real_networks import code_biases, days, references, score

METHOD = "kriging-subset"


@pytest.fixture(scope="module")
def europe(data):
    return code_biases("europe-2010", METHOD)


@pytest.mark.parametrize("day", days("europe-2010"), ids=str)
def test_each_day_of_europe_agrees_with_igs(europe, day):
    rows = compare_code_biases({day: europe[day]}, references("europe-2010"), ["G01"]).summary
    (row,) = (row for row in rows if row["signals"] == "C1W-C2W")
    assert (row["satellites"], row["receivers"]) == (31, 5)
    assert row["satellite_rms_ns"] <= 0.30
    assert row["receiver_rms_ns"] <= 0.5
    assert europe[day].attrs["residual_sigma_m"] <= 0.2


def test_europe_repeats_from_day_to_day_as_its_sigmas_say(europe):
    owners = code_repeatability(europe, ["G01"]).owners
    satellites = [row for row in owners if row["sv"] and row["signals"] == "C1W-C2W"]
    scatter_ns = sum(row["scatter_ns"] for row in satellites) / len(satellites)
    formal_ns = sum(row["formal_sigma_ns"] for row in satellites) / len(satellites)
    assert scatter_ns <= 0.15
    assert 0.7 < scatter_ns / formal_ns < 1.4


def test_g01_is_the_one_outlier_against_igs(europe):
    published = published_differences(europe, references("europe-2010"))
    (finding,) = find(History([], BiasSeries.join([]), published))
    assert (finding.kind, finding.subject) == ("outlier", "G01")
    assert "from IGS IONEX" in finding.text


@pytest.mark.study
def test_mgex_agrees_with_code_on_the_pair_that_all_its_stations_track(data):
    assert score("mgex-2016", signals="C1C-C2W", method=METHOD)["satellite_rms_ns"] <= 0.25
