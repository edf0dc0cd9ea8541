"""Each kind of fault in one simulated station: the values that come out, and what is said."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import DataError
from gnsscore.orbits.orbits import Orbits
from gnsscore.orbits.products import DayProducts
from gnsscore.preprocess.accounting import ROUTINE_CODES
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.preprocess.position import position_from_codes_m
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support import spoiled as sp

FILE = "s0010610.24o"
CODES, PHASES = ("C1W", "C2W"), ("L1C", "L2W")


class Site:
    def __init__(self, systems="G", **changes):
        scenario = Scenario(
            stations=1,
            systems=systems,
            frequencies=3,
            start_s=8 * 3600,
            duration_s=4 * 3600,
            interval_s=60,
        ).changed(**changes)
        self.simulation, self.day = Simulation(scenario), scenario.first_day
        self.products = self.simulation.products(self.day)
        self._obs = self.simulation.observations("S001", self.day).assign_attrs(filename=FILE)
        self.clean = self.run(self.obs())
        by_length = np.argsort(-np.bincount(self.clean["arc_index"].values))
        self.sv, self.other_sv = list(dict.fromkeys(self.clean["sv"].values[by_length]))[:2]

    def obs(self):
        return self._obs.copy(deep=True)

    def run(self, obs, products=None, moving=False, **settings):
        settings = PreprocessSettings(interval_s=self.simulation.scenario.interval_s, **settings)
        return preprocess_station(obs, products or self.products, self.day, settings, moving=moving)

    def refusal(self, obs):
        with pytest.raises(DataError) as raised:
            self.run(obs)
        return raised.value


site = cache(Site)


def faults(station_day):
    """The notices that are not routine. Each must name the file."""
    notices = [n for n in station_day.attrs["warnings"] if n.code not in ROUTINE_CODES]
    assert all(notice.subject == FILE for notice in notices)
    return notices


def only_fault(station_day, code):
    notices = faults(station_day)
    assert [notice.code for notice in notices] == [code], notices
    return notices[0].text


def delays_m(station_day):
    keys = zip(
        station_day["sv"].values[station_day["arc_index"]], station_day["epoch"].values, strict=True
    )
    return dict(zip(keys, station_day["slant_delay_m"].values, strict=True))


def assert_same_values(result, expected):
    for name in ("time", "epoch", "sv", "channel", "code_signal", "phase_signal", "signal"):
        np.testing.assert_array_equal(result[name], expected[name])
    for name in ("slant_delay_m", "code_offset_m", "elevation_deg"):
        np.testing.assert_allclose(result[name], expected[name], atol=2e-3)


@pytest.mark.parametrize("systems", ["G", "R", "GC"])
def test_healthy_data_raise_no_warning(systems):
    assert faults(site(systems).clean) == []


MENDED = {
    "sign of all phases": ("phase-sign", lambda o: sp.scaled(o, "L", -1)),
    "sign of one band": ("phase-sign", lambda o: sp.scaled(o, "L2", -1)),
    "sign of the third band": ("phase-sign", lambda o: sp.scaled(o, "L5", -1)),
    "sign of one satellite": ("phase-sign", lambda o: sp.scaled(o, "L1", -1, site().sv)),
    "metres": ("phase-unit", lambda o: sp.in_metres(o, "L")),
    "swapped phases": ("swapped-signals", lambda o: sp.swapped(o, PHASES)),
    "swapped codes": ("swapped-signals", lambda o: sp.swapped(o, CODES)),
    "C1 swapped with P2": ("swapped-signals", lambda o: sp.swapped(o, ("C1C", "C2W"))),
    "swapped bands": ("swapped-signals", lambda o: sp.swapped(o, CODES, PHASES)),
    "codes step by metres": ("clock-step", lambda o: sp.stepped(o, "C", 4.0)),
    "codes step by kilometres": ("clock-step", lambda o: sp.stepped(o, "C", 6408.0)),
    "codes step by a second": ("clock-step", lambda o: sp.stepped(o, "C", SPEED_OF_LIGHT_M_S)),
    "phases step": ("clock-step", lambda o: sp.stepped(o, "L", -5e6)),
    "codes drift": ("clock-drift", lambda o: sp.drifting(o, "C", 50.0)),
    "phases drift fast": ("clock-drift", lambda o: sp.drifting(o, "L", 1e6)),
    "tags 0.2 s late": ("time-shift", lambda o: sp.late(o, 0.2)),
    "tags in UTC": ("time-shift", lambda o: sp.late(o, -18.0)),
    "tags in Moscow time": ("time-shift", lambda o: sp.late(o, 3 * 3600.0)),
}


@pytest.mark.parametrize("name", MENDED)
def test_an_unambiguous_fault_is_mended(name):
    s, (code, spoil) = site(), MENDED[name]
    result = s.run(spoil(s.obs()))
    only_fault(result, code)
    assert_same_values(result, s.clean)
    assert result["half_cycle"].values.all() == (code == "clock-drift")
    # Code and phase keep one clock, and it is the one that the time tags have.
    for observable in ("code_m", "phase_m") if code != "clock-drift" else ():
        np.testing.assert_allclose(result[observable], s.clean[observable], rtol=0, atol=0.5)


REPLACED = {
    "doubled phase": ("phase-contradicts-code", "L2W", lambda o: sp.scaled(o, "L2", 2)),
    "phase off by 2 ppm": ("phase-contradicts-code", "L2W", lambda o: sp.scaled(o, "L2", 1.000002)),
    "drifting phase": ("signal-drift", "L2W", lambda o: sp.drifting(o, "L2", 3.0)),
    "noisy phase": ("noisy-phase", "L2W", lambda o: sp.noisy(o, "L2", 0.25)),
    "L2 made from L1": ("duplicate-signal", "L2W", lambda o: sp.copied(o, "L1C", "L2W", 60 / 77)),
    "L1 in both columns": ("wrong-band", "L2W C2W", lambda o: sp.copied(o, "L1C", "L2W")),
    "P1 copied from C1": ("duplicate-signal", "C1W", lambda o: sp.copied(o, "C1C", "C1W")),
    "P2 copied from P1": ("duplicate-signal", "C1W C2W", lambda o: sp.copied(o, "C1W", "C2W")),
    "P1 30 m long": ("implausible-bias", "C1W", lambda o: sp.added(o, "C1W", 30.0)),
    "P2 150 m long": ("implausible-bias", "C2W", lambda o: sp.added(o, "C2W", 150.0)),
    "P2 3 km short": ("implausible-bias", "C2W", lambda o: sp.added(o, "C2W", -3000.0)),
    "further code wrong": ("implausible-bias", "C1C", lambda o: sp.added(o, "C1C", 3e5)),
    "drifting code": ("signal-drift", "C2W", lambda o: sp.drifting(o, "C2W", 2.0)),
    "noisy code": ("noisy-code", "C1W", lambda o: sp.noisy(o, "C1W", 8.0)),
}


@pytest.mark.parametrize("name", REPLACED)
def test_a_faulty_signal_costs_no_more_than_if_it_had_not_been_tracked(name):
    s, (code, lost, spoil) = site(), REPLACED[name]
    result = s.run(spoil(s.obs()))
    assert lost[:3] in only_fault(result, code)
    assert_same_values(result, s.run(s.obs().drop_vars(lost.split())))


@pytest.mark.parametrize(
    ("code", "lost", "spoil"),
    [
        ("implausible-bias", ["C2W"], lambda o, sv: sp.added(o, "C2W", 60.0, sv)),
        ("implausible-bias", ["C1W"], lambda o, sv: sp.added(o, "C1W", 25.0, sv)),
        ("wrong-band", list(CODES), lambda o, sv: sp.swapped(o, CODES, who=sv)),
        ("codes-contradict-orbits", ["L1C"], lambda o, sv: sp.added(o, "C", 5000.0, sv)),
        ("phase-contradicts-code", ["L1C"], lambda o, sv: sp.drifting(o, "L", 5e4, sv)),
    ],
)
def test_a_fault_of_one_satellite_costs_only_its_signals(code, lost, spoil):
    s = site(duration_s=6 * 3600)
    result, untracked = s.run(spoil(s.obs(), s.sv)), s.obs()
    for name in lost:
        sp.scaled(untracked, name, np.nan, s.sv)
    assert s.sv in only_fault(result, code)
    assert_same_values(result, s.run(untracked))


def test_a_third_phase_that_wanders_is_left_out_and_the_pair_stays():
    s = site()
    result = s.run(sp.drifting(s.obs(), "L5", 3.0, s.sv))
    assert f"L5Q of {s.sv}" in only_fault(result, "phase-contradicts-code")
    np.testing.assert_array_equal(result["slant_delay_m"], s.clean["slant_delay_m"])
    longest = result["arc_index"].values == np.bincount(result["arc_index"].values).argmax()
    assert np.isnan(result["phase_m"].values[longest, 2]).all()
    assert (result["third_arc"].values[longest] == -1).all()


def test_a_sign_that_is_wrong_for_an_hour_costs_no_more_than_that_hour():
    s = site()
    obs = s.obs()
    for name in sp.names(obs, "L"):
        obs[name].values[180:] *= -1
    result = s.run(obs)
    # Satellites that are mostly seen in that hour are mended, and lose their other epochs.
    assert {notice.code for notice in faults(result)} == {"phase-sign", "phase-contradicts-code"}
    assert result.sizes["sample"] > 0.75 * s.clean.sizes["sample"]
    clean_m = delays_m(s.clean)
    assert max(abs(m - clean_m[key]) for key, m in delays_m(result).items()) < 1.0


def test_a_system_with_a_wrong_band_label_costs_no_other():
    s = site("GC", frequencies=2)
    result = s.run(sp.swapped(s.obs(), ("C6I", "C2W"), ("L6I", "L2W"), who="C"))
    assert only_fault(result, "wrong-band").startswith("L2W of BeiDou")
    assert_same_values(result, s.run(s.obs(), systems="G"))


def test_b1i_under_the_label_of_band_1_is_renamed():
    s = site("GC", frequencies=2)
    result = s.run(sp.swapped(s.obs(), ("C2I", "C1C"), ("L2I", "L1C"), who="C"))
    assert only_fault(result, "wrong-band").startswith("C1C L1C of BeiDou")
    assert_same_values(result, s.clean)


def test_frequent_steps_of_the_codes_are_not_taken_for_a_drift():
    s = site()
    result = s.run(sp.added(s.obs(), "C", 30.0 * (np.arange(240) // 7)))
    assert "up to 30 m" in only_fault(result, "clock-step")
    assert_same_values(result, s.clean)


def test_the_sign_of_one_system_is_mended_also_for_satellites_that_hardly_move():
    s = site("GC")
    result = s.run(sp.scaled(s.obs(), "L", -1, "C"))
    assert "of BeiDou:" in only_fault(result, "phase-sign")
    assert_same_values(result, s.clean)


@pytest.mark.parametrize("wrong", ["header", "navigation file"])
@pytest.mark.parametrize("other_source", [False, True])
def test_glonass_channels_are_those_that_the_phases_show(wrong, other_source):
    s = site("R")
    obs = s.obs()
    right = obs.attrs["glonass_channels"]
    claims = {source: right if other_source else {} for source in ("header", "navigation file")}
    claims[wrong] = {sv: channel + 1 for sv, channel in right.items()}
    obs.attrs["glonass_channels"] = claims["header"]
    orbits = replace(s.products.orbits, glonass_channels=claims["navigation file"])
    result = s.run(obs, replace(s.products, orbits=orbits))
    assert f"in the {wrong} is wrong" in only_fault(result, "wrong-channel")
    assert_same_values(result, s.clean)


def test_a_wrong_channel_is_found_behind_a_wrong_sign():
    s = site("R")
    obs = sp.scaled(s.obs(), "L", -1)
    obs.attrs["glonass_channels"] = dict.fromkeys(obs.attrs["glonass_channels"], 0)
    result = s.run(obs)
    assert {notice.code for notice in faults(result)} == {"wrong-channel", "phase-sign"}
    assert_same_values(result, s.clean)


def test_swapped_phases_are_not_mended_if_the_ionosphere_cannot_vouch_for_the_codes():
    s = Site(frequencies=2, ionosphere={"kind": "none"})
    assert s.refusal(sp.swapped(s.obs(), PHASES)).code == "swapped-signals"


def test_a_bias_that_steps_gets_a_second_setup():
    s = site()
    result = s.run(sp.stepped(s.obs(), "C2W", 3.0))
    pair, size_m = re.search(r"(\S+) steps by (\S+) m", only_fault(result, "bias-step")).groups()
    assert (pair, float(size_m)) == ("C2W-C1W", pytest.approx(3.0, abs=0.2))
    first, second = StationDayInfo.of(result).setups
    assert second == first._replace(start="2024-03-01T10:00:00")
    later = result["time"].values[result["epoch"].values] >= np.datetime64(second.start)
    np.testing.assert_array_equal(result["setup"].values[result["arc_index"].values], later)


def test_a_step_of_one_phase_ends_the_arcs_and_is_named():
    s = site()
    result = s.run(sp.stepped(s.obs(), "L1", 50.0))
    only_fault(result, "clock-step")
    before, arc = result["epoch"].values < 120, result["arc_index"].values
    assert not set(arc[before]) & set(arc[~before])


def test_a_large_but_possible_bias_is_kept_with_a_warning():
    s = site()
    result = s.run(sp.added(s.obs(), "C2W", 50.0))
    assert only_fault(result, "unusual-bias").startswith("C2W of GPS")
    gain = (77 / 60) ** 2 - 1
    np.testing.assert_allclose(
        result["slant_delay_m"], s.clean["slant_delay_m"] + 50 / gain, atol=2e-3
    )


def test_satellites_under_each_others_numbers_are_left_out():
    s = site()
    result = s.run(sp.renumbered(s.obs(), {s.sv: s.other_sv, s.other_sv: s.sv}))
    assert " ".join(sorted([s.sv, s.other_sv])) in only_fault(result, "codes-contradict-orbits")
    assert_same_values(result, s.run(s.obs().drop_sel(sv=[s.sv, s.other_sv])))


NEXT_NUMBERS = {f"G{n:02}": f"G{n % 32 + 1:02}" for n in range(1, 33)}
REFUSED = {
    "all numbers wrong": ("codes-contradict-orbits", lambda o: sp.renumbered(o, NEXT_NUMBERS)),
    "everything scaled": ("codes-contradict-orbits", lambda o: sp.scaled(o, "", 1.01)),
    "all phases halved": ("phase-contradicts-code", lambda o: sp.scaled(o, "L", 0.5)),
    "all codes noisy": ("phase-contradicts-code", lambda o: sp.noisy(o, "C", 8.0)),
    "first band 3 km long": ("implausible-bias", lambda o: sp.added(o, "C1", 3000.0)),
    "phases that slip at every epoch": ("no-arc", lambda o: sp.noisy(o, "L", 3.0)),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_station_with_nothing_sound_is_refused_with_the_cause(name):
    code, spoil = REFUSED[name]
    assert site().refusal(spoil(site().obs())).code == code


@pytest.mark.parametrize("metres_an_hour", [60.0, 18_000.0, 500_000.0])
def test_a_moving_receiver_is_refused_unless_it_moves_on_purpose(metres_an_hour):
    s = site()
    obs = sp.moved(s.obs(), s.products.orbits, metres_an_hour * sp.hours(s.obs()))
    error = s.refusal(obs)
    assert error.code == "moving-receiver"
    assert float(str(error).split()[-2]) == pytest.approx(4 * metres_an_hour, rel=0.1)
    assert s.run(obs, moving=True).sizes["sample"] == pytest.approx(
        s.clean.sizes["sample"], rel=0.02
    )


@pytest.mark.parametrize(("share", "east_m"), [(0.4, 150.0), (0.7, 50_000.0)])
def test_a_receiver_that_is_moved_once_keeps_its_time_at_the_known_place(share, east_m):
    s = site()
    result = s.run(sp.moved(s.obs(), s.products.orbits, east_m * sp.from_share(s.obs(), share)))
    only_fault(result, "moving-receiver")
    assert result.attrs["position_ecef_m"] == s.clean.attrs["position_ecef_m"]
    assert 240 * share - 3 <= result["epoch"].max() < 240 * share


def test_time_tags_that_are_wrong_for_an_hour_cost_that_hour():
    s = site()
    obs = s.obs()
    result = s.run(sp.late(obs, 60.0 * sp.from_share(obs, 0.75)))
    only_fault(result, "codes-contradict-orbits")
    assert 177 <= result["epoch"].max() < 180


def test_orbits_without_clocks_cost_no_data_and_still_show_a_wrong_number():
    s = site()
    table = s.simulation.orbit_table(s.day)
    products = DayProducts(Orbits.from_table(table.assign(clock_s=table["clock_s"] * np.nan), "x"))
    assert s.run(s.obs(), products).sizes == s.clean.sizes
    result = s.run(sp.renumbered(s.obs(), {s.sv: s.other_sv, s.other_sv: s.sv}), products)
    only_fault(result, "codes-contradict-orbits")


def test_selective_availability_is_no_fault():
    s = site()
    obs, rng = s.obs(), np.random.default_rng(0)
    period_h, start = rng.uniform(0.05, 0.2, obs.sizes["sv"]), rng.random(obs.sizes["sv"])
    dither_m = 40.0 * np.sin(2 * np.pi * (sp.hours(obs)[:, np.newaxis] / period_h + start))
    result = s.run(sp.added(obs, "", dither_m))
    assert faults(result) == []
    assert_same_values(result, s.clean)


@pytest.mark.parametrize("epochs", [1, 2, 5, 30])
def test_a_short_session_keeps_its_samples(epochs):
    s = site("GC")
    result = s.run(s.obs().isel(time=slice(epochs)), min_arc_s=0)
    assert faults(result) == []
    assert result.sizes["sample"] >= np.sum(s.clean["epoch"].values < epochs)


def test_a_few_minutes_of_codes_give_the_position():
    s = site()
    position_m = position_from_codes_m(s.obs().isel(time=slice(5)), s.products)
    assert np.linalg.norm(position_m - s.simulation.position_m("S001")) < 10.0
    assert position_from_codes_m(sp.renumbered(s.obs(), NEXT_NUMBERS), s.products) is None


def test_every_system_and_satellite_is_used_or_accounted_for():
    s = site("GRE", frequencies=2)
    obs = sp.scaled(s.obs(), "L", np.nan, "R").assign_attrs(skipped_systems=["C", "I", "S"])
    one_band, brief, orphan = sorted({sv for sv in s.clean["sv"].values if sv[0] == "G"})[:3]
    sp.scaled(obs, "L2", np.nan, one_band)
    obs["L1C"].loc[:, brief] = obs["L1C"].loc[:, brief].where(obs["time"].dt.minute % 15 < 5)
    tracks = {sv: track for sv, track in s.products.orbits.tracks.items() if sv != orphan}
    products = replace(s.products, orbits=replace(s.products.orbits, tracks=tracks))
    result = s.run(obs, products, systems="GR", elevation_mask_deg=10)

    said = {(notice.code, notice.text) for notice in result.attrs["warnings"]}
    assert said >= {
        ("system-unusable", "GLONASS left out: no phases"),
        ("system-not-used", "BeiDou, Galileo left out: not among the chosen systems"),
        ("system-not-used", "NavIC, SBAS left out: not supported"),
        ("no-orbit", f"no orbit for {orphan}: left out"),
    }
    causes = {
        sv: text.partition(": ")[2]
        for code, text in said
        for sv in text.partition(" left out")[0].split()
        if code == "satellite-not-used"
    }
    assert causes[one_band] == "no code and phase on two well-separated carriers"
    assert causes[brief] == "no arc that is long enough"
    gps = [sv for sv in obs["sv"].values if sv[0] == "G"]
    assert sorted([*causes, orphan, *set(result["sv"].values)]) == gps


def test_observations_of_another_layout_are_refused():
    s = site()
    rinex_2 = s.obs()[["C1C", "L1C"]].rename(C1C="C1", L1C="L1")
    for obs in (s.obs().transpose(), rinex_2, s.obs().isel(time=[1, 0, 2]), s.clean):
        assert s.refusal(obs).code == "wrong-layout"
