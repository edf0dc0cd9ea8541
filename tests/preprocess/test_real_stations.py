from datetime import date
from functools import cache

import numpy as np
import pytest

from gnsscore.formats import read_observations, standard_signals
from gnsscore.ionosphere.slant import calibrated_stec
from gnsscore.ionosphere.validate import mapped_stec_tecu
from gnsscore.preprocess.accounting import ROUTINE_CODES
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from tests.support import real_networks, spoiled

DAY = date(2010, 1, 1)
HARMLESS = {*ROUTINE_CODES, "no-orbit"}


def test_slant_delays_less_the_published_biases_give_the_published_map(data):
    """Signs and units of the whole chain, against products that it has no part in."""
    (igs,) = real_networks.references("europe-2010").maps(DAY)
    for station_day in real_networks.station_days("europe-2010", DAY):
        stec = calibrated_stec(station_day, igs.data)
        error_tecu = stec["stec_tecu"].values - mapped_stec_tecu(station_day, igs.data)
        error_tecu = error_tecu[station_day["elevation_deg"].values > 30]
        # The maps are good to 2 TECU or so; a wrong sign of the DCBs would cost 20.
        assert np.sqrt(np.nanmean(error_tecu**2)) < 3.0


def test_position_and_glonass_channels_come_from_the_observations_alone(data):
    day = date(2016, 1, 5)
    products = real_networks.products("mgex-2016", day)
    path = data / "networks/mgex-2016/obs/koug0050.16o.Z"
    obs = standard_signals(read_observations(path, systems="GR", kinds="CL"))
    del obs.attrs["position"]
    obs.attrs["glonass_channels"] = {}
    (precise,) = (f for f in real_networks.files("mgex-2016", "products") if "gbm" in f[0])
    alone = real_networks.load_products([precise], day)
    result = preprocess_station(obs, alone, day, PreprocessSettings())

    assert result.attrs["position_source"] == "code"
    assert np.linalg.norm(result.attrs["position_ecef_m"] - products.station_position("KOUG")) < 3.0
    found = {
        sv: k
        for sv, k in zip(result["sv"].values, result["channel"].values, strict=True)
        if sv[0] == "R"
    }
    assert len(found) > 10
    assert found.items() <= products.orbits.glonass_channels.items()


def preprocessed(data, network, name, day, systems):
    path = data / "networks" / network / "obs" / name
    obs = standard_signals(read_observations(path, systems=systems, kinds="CL"))
    result = preprocess_station(
        obs, real_networks.products(network, day), day, PreprocessSettings()
    )
    return result, [notice for notice in result.attrs["warnings"] if notice.code not in HARMLESS]


def test_anmg_has_the_wrong_channel_for_r15_in_its_header(data):
    name = "ANMG00MYS_R_20200010000_01D_30S_MO.crx.gz"
    result, (notice,) = preprocessed(data, "global-2020", name, date(2020, 1, 1), "R")
    assert (notice.code, notice.subject, notice.text[:4]) == ("wrong-channel", name, "R15:")
    # The header says -1. The other stations of that day say 0.
    assert set(result["channel"].values[result["sv"].values == "R15"]) == {0}
    assert result.attrs["quality"]["multipath_m"] < 0.6


def test_ankr_loses_only_the_arc_on_which_its_phases_leave_the_codes(data):
    result, (notice,) = preprocessed(data, "storm-2003", "ankr3010.03o.gz", date(2003, 10, 28), "G")
    assert notice.code == "phase-contradicts-code"
    assert "of G18:" in notice.text
    assert result.attrs["quality"]["multipath_m"] < 0.6
    assert result.sizes["sample"] > 22_500


@pytest.mark.parametrize(
    ("network", "name", "day", "systems"),
    [
        # BeiDou-2's codes follow elevation by a metre, under a delay that changes by as little.
        ("mgex-2016", "brst0050.16o.Z", date(2016, 1, 5), "GC"),
        # An equatorial station in the storm, with multipath that resembles steps.
        ("storm-2003", "asc13010.03o.gz", date(2003, 10, 28), "G"),
        # A solar flare raises the delay on all satellites at once, at 11:03.
        ("storm-2003", "brus3010.03o.gz", date(2003, 10, 28), "G"),
    ],
)
def test_hard_but_healthy_data_raise_no_fault(data, network, name, day, systems):
    assert preprocessed(data, network, name, day, systems)[1] == []


class QuietNight:
    """Four hours of ESBC, in which the delay changes by only 0.2 m along an arc."""

    def __init__(self, data):
        self.day = date(2020, 6, 25)
        navigation = data / "formats/nav/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
        files = [(navigation.name, navigation.read_bytes())]
        self.products = real_networks.load_products(files, self.day)
        path = data / "formats/crinex3/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz"
        obs = standard_signals(read_observations(path, systems="GE", kinds="CL"))
        self.obs = obs.isel(time=slice(0, 480, 2)).copy(deep=True)
        self.healthy = {system: self.run(system, lambda obs: obs) for system in "GE"}

    def run(self, system, spoil):
        settings = PreprocessSettings(interval_s=60, systems=system)
        obs = spoil(self.obs.copy(deep=True))
        result = preprocess_station(obs, self.products, self.day, settings)
        return result, {notice.code for notice in result.attrs["warnings"]} - HARMLESS


quiet_night = cache(QuietNight)
E5_CODES, E5_PHASES = ("C5Q", "C7Q"), ("L5Q", "L7Q")
SLIGHT_FAULTS = {
    "E5a and E5b codes": ("E", "swapped-signals", lambda o: spoiled.swapped(o, E5_CODES)),
    "E5a and E5b": ("E", "swapped-signals", lambda o: spoiled.swapped(o, E5_CODES, E5_PHASES)),
    "E5b and E6 codes": ("E", "swapped-signals", lambda o: spoiled.swapped(o, ("C7Q", "C6C"))),
    "steps of a metre": ("G", "clock-step", lambda o: spoiled.added(o, "C", np.arange(240) // 10)),
}


@pytest.mark.parametrize("name", SLIGHT_FAULTS)
def test_a_slight_fault_is_mended_even_in_a_quiet_night(data, name):
    night, (system, code, spoil) = quiet_night(data), SLIGHT_FAULTS[name]
    healthy, said = night.healthy[system]
    assert said == set()
    result, said = night.run(system, spoil)
    assert said == {code}
    for variable in ("slant_delay_m", "code_offset_m"):
        np.testing.assert_allclose(result[variable], healthy[variable], atol=1e-3)
