"""The default estimator on real networks, against the analysis centres."""

from datetime import date

import pytest

from gnsscore.compare.repeatability import code_repeatability
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.ionosphere.validate import leave_one_out
from tests.support import real_networks
from tests.support.marks import studied
from tests.support.real_networks import score
from tests.support.simulated_biases import rows

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize(
    ("network", "limit_ns"),
    [
        ("europe-2010", 0.20),
        studied("global-2015", 0.18),
        studied("active-2011", 0.25),
        ("herstmonceux-2018", 0.22),
    ],
)
def test_satellites(network, limit_ns):
    assert score(network)["satellites"] >= 30
    assert score(network)["satellite_rms_ns"] <= limit_ns


@pytest.mark.parametrize(
    ("network", "limit_ns"),
    [
        ("europe-2010", 0.30),
        ("mgex-2016", 0.5),
        studied("global-2015", 1.5),
        studied("active-2011", 1.0),
        ("herstmonceux-2018", 0.5),
    ],
)
def test_receivers(network, limit_ns):
    assert score(network)["receivers"] >= 2
    assert score(network)["receiver_rms_ns"] <= limit_ns


@pytest.mark.parametrize(
    ("network", "system", "signals", "limit_ns"),
    [
        ("mgex-2016", "G", "C1C-C2W", 0.17),
        ("mgex-2016", "G", "C1C-C1W", 0.25),
        ("mgex-2016", "R", "C1P-C2P", 1.0),
        ("ijmuiden-2025", "E", "C1X-C5X", 0.7),
        ("ijmuiden-2025", "G", "C1C-C5X", 0.7),
    ],
)
def test_other_signals(network, system, signals, limit_ns):
    assert score(network, system, signals)["satellite_rms_ns"] <= limit_ns


@pytest.mark.parametrize(
    "network", ["europe-2010", "mgex-2016", studied("global-2015"), studied("active-2011")]
)
def test_healthy_networks_lose_nothing(network):
    for biases in real_networks.code_biases(network).values():
        assert biases.attrs["warnings"] == []


def test_one_station_gives_the_igs_receiver_bias_from_the_igs_satellite_biases():
    day = date(2010, 1, 2)
    (igs,) = real_networks.references("europe-2010").maps(day)
    (pots,) = (s for s in real_networks.station_days("europe-2010", day) if s.station == "POTS")
    settings = IonosphereSettings()
    biases = solve_ionosphere([pots], settings, with_maps=False, satellite_biases=igs.data).biases
    (ours,) = rows(biases, station="POTS", obs1="C1W", obs2="C2W")
    (published,) = rows(igs.data.drop_dims(["time", "lat", "lon"]), station="POTS", sv="G")
    assert ours["value_ns"] == pytest.approx(published["value_ns"], abs=0.5)


def test_satellites_repeat_from_day_to_day():
    summary = code_repeatability(real_networks.code_biases("europe-2010"), ["G01"]).summary
    (row,) = (r for r in summary if (r["signals"], r["of"]) == ("C1W-C2W", "satellites"))
    assert row["mean_scatter_ns"] <= 0.11


@pytest.mark.parametrize("station", ["POTS", studied("PTBB")])
def test_maps_beat_the_igs_map_at_a_station_they_have_not_seen(station):
    day = date(2010, 1, 2)
    (igs,) = real_networks.references("europe-2010").maps(day)
    station_days = real_networks.station_days("europe-2010", day)
    result = leave_one_out(station_days, station, IonosphereSettings(), igs.data)
    assert result["covered"] > 0.95
    assert result["dstec_rms_tecu"] <= 0.8 * result["reference_dstec_rms_tecu"]
