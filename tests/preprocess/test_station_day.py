"""Faults put into one clean simulated station, each checked for the value that comes out."""

from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from gnsscore import signals
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import DataError
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import NO_FAULTS, Scenario
from gnsscore.simulate.simulation import Simulation


class Site:
    def __init__(self, **changes):
        scenario = Scenario(stations=1, systems="G", duration_s=4 * 3600, faults=NO_FAULTS)
        self.simulation = Simulation(scenario.changed(**changes))
        self.day, (self.name,) = scenario.first_day, self.simulation.stations
        self.products = self.simulation.products(self.day)
        self._obs, self.truth = self.simulation.observe(self.name, self.day)
        self.clean = self.run(self.obs())
        # The satellite that stays highest.
        self.sv = str(self.truth["elevation_deg"].fillna(0).min("time").idxmax().item())
        self.middle = self._obs.sizes["time"] // 2

    def obs(self):
        return self._obs.copy(deep=True)

    def run(self, obs, products=None, **settings):
        products = products or self.products
        return preprocess_station(obs, products, self.day, PreprocessSettings(**settings))

    def add(self, obs, rows, **amounts):
        column = obs["sv"].values.tolist().index(self.sv)
        for signal, amount in amounts.items():
            obs[signal].values[rows, column] += amount
        return obs

    def arcs(self, station_day):
        return int(np.sum(station_day["sv"].values == self.sv))

    def delay_change_m(self, station_day):
        """The largest difference from the clean result along the chosen satellite."""

        def series(day):
            rows = day["sv"].values[day["arc_index"].values] == self.sv
            times = day["time"].values[day["epoch"].values[rows]]
            return dict(zip(times, day["slant_delay_m"].values[rows], strict=True))

        clean = series(self.clean)
        return max(abs(delay - clean[time]) for time, delay in series(station_day).items())


site = cache(Site)


def test_a_clean_station_has_no_events():
    quality = site().clean.attrs["quality"]
    assert [quality[name] for name in ("gaps", "loss_of_lock", "clock_jumps")] == [0, 0, 0]
    # Near the horizon, code multipath can pass for a wide-lane slip.
    assert site().run(site().obs(), elevation_mask_deg=15).attrs["quality"]["slips"] == 0
    assert quality["coverage"] == pytest.approx(4 / 24, abs=0.001)
    assert site().arcs(site().clean) == 1


@pytest.mark.parametrize("cycles", [(1, 0), (0, 1), (1, 1), (5, 4), (9, 7), (77, 60), (-900, 5)])
@pytest.mark.parametrize("interval_s", [30, 5])
def test_a_slip_ends_the_arc_and_leaves_the_delay(cycles, interval_s):
    s = site(interval_s=interval_s) if interval_s != 30 else site()
    result = s.run(s.add(s.obs(), slice(s.middle + 1, None), L1C=cycles[0], L2W=cycles[1]))
    assert (
        s.arcs(result),
        result.attrs["quality"]["slips"] - s.clean.attrs["quality"]["slips"],
    ) == (2, 1)
    assert s.delay_change_m(result) < 0.12


def test_a_flag_between_the_stored_epochs_is_seen_before_thinning():
    s = site(interval_s=5)
    obs = s.obs()
    obs["L1Clli"].loc[obs["time"][s.middle + 2], s.sv] = 1
    result = s.run(obs)
    assert s.arcs(result) == 2
    assert np.all(np.diff(result["time"].values) == np.timedelta64(30, "s"))


@pytest.mark.parametrize("spike", [{"C1W": 40.0}, {"C2W": -15.0}, {"L2W": 2.0}])
def test_an_outlier_costs_one_sample(spike):
    s = site()
    result = s.run(s.add(s.obs(), s.middle, **spike))
    assert s.arcs(result) == 1
    assert result.sizes["sample"] == s.clean.sizes["sample"] - 1
    assert s.delay_change_m(result) < 0.01


@pytest.mark.parametrize(("missing", "arcs"), [(2, 1), (20, 2)])
def test_only_a_long_gap_ends_an_arc(missing, arcs):
    s = site()
    result = s.run(s.add(s.obs(), slice(s.middle, s.middle + missing), L2W=np.nan))
    assert (s.arcs(result), result.attrs["quality"]["gaps"]) == (arcs, arcs - 1)


@pytest.mark.parametrize(("interval_s", "thinned"), [(30, 10), (5, 6)])
def test_pieces_of_a_slower_rate_are_kept_and_searched_for_slips(interval_s, thinned):
    s = site(interval_s=interval_s)
    rows = np.r_[: s.middle, s.middle : 2 * s.middle : thinned]
    mixed = s.run(s.obs().isel(time=rows))
    assert mixed.attrs["quality"]["coverage"] == pytest.approx(4 / 24, abs=0.005)
    assert mixed.attrs["quality"]["gaps"] == 0
    assert s.arcs(mixed) == 2
    if interval_s == 5:
        slipped = s.add(s.obs(), slice(s.middle * 3 // 2, None), L1C=1, L2W=1)
        assert s.arcs(s.run(slipped.isel(time=rows))) == 3


def test_a_loss_of_lock_ends_an_arc_even_if_its_epoch_is_incomplete():
    s = site()
    obs = s.add(s.obs(), s.middle, C1W=np.nan)
    obs["L2Wlli"].loc[obs["time"][s.middle], s.sv] = 1
    result = s.run(obs)
    assert (s.arcs(result), result.attrs["quality"]["loss_of_lock"]) == (2, 1)


def test_a_power_failure_ends_every_arc():
    s = site()
    obs = s.obs()
    obs.attrs["power_failures"] = [str(obs["time"].values[s.middle])]
    result = s.run(obs)
    before = result["epoch"].values < s.middle
    arc = result["arc_index"].values
    assert not set(arc[before]) & set(arc[~before])


@pytest.mark.parametrize("kind", ["C", "L"])
def test_a_millisecond_jump_of_code_or_phase_breaks_no_arc(kind):
    s = site()
    obs = s.obs()
    for name in [n for n in obs.data_vars if n[0] == kind and len(n) == 3]:
        per_s = SPEED_OF_LIGHT_M_S if kind == "C" else signals.frequency_hz("G", name[1])
        obs[name].values[s.middle :] += 1e-3 * per_s
    result = s.run(obs)
    assert result.attrs["quality"]["clock_jumps"] == 1
    np.testing.assert_allclose(result["slant_delay_m"], s.clean["slant_delay_m"], atol=1e-3)
    np.testing.assert_allclose(
        result["code_m"] - result["phase_m"], s.clean["code_m"] - s.clean["phase_m"], atol=1e-3
    )


def test_a_slip_of_the_third_carrier_leaves_the_arc_whole():
    s = site(frequencies=3)
    third = next(n for n in s.obs().data_vars if n[:2] == "L5" and len(n) == 3)
    obs = s.obs()
    obs[third].values[s.middle :] += 1
    result = s.run(obs)
    spanning = np.intersect1d(
        *(
            s.clean["third_arc"].values[s.clean["epoch"].values == e]
            for e in (s.middle - 1, s.middle)
        )
    )
    assert result.sizes["arc"] == s.clean.sizes["arc"]
    assert (
        result["third_arc"].max()
        == s.clean["third_arc"].max() + np.sum(spanning >= 0)
        > s.clean["third_arc"].max()
    )


def test_a_station_without_p1_is_levelled_to_c1_and_says_so():
    s = site()
    result = s.run(s.obs().drop_vars("C1W"))
    assert {tuple(codes[:2]) for codes in result["code_signal"].values} == {("C1C", "C2W")}
    assert {tuple(codes[:2]) for codes in s.clean["code_signal"].values} == {("C1W", "C2W")}


@pytest.mark.parametrize("offset_s", [0.002, -0.002])
def test_epochs_just_beside_the_grid_keep_their_offset(offset_s):
    s = site()
    obs = s.obs()
    result = s.run(obs.assign_coords(time=obs["time"] + np.timedelta64(int(offset_s * 1e3), "ms")))
    np.testing.assert_array_equal(result["time"], s.clean["time"])
    np.testing.assert_allclose(result["time_offset_s"], offset_s, atol=1e-9)


@pytest.mark.parametrize(("offset_s", "jitter_ms"), [(12.0, 0), (15.0, 0), (15.0, 1)])
def test_epochs_between_those_of_the_grid_are_all_kept(offset_s, jitter_ms):
    s = site(start_s=offset_s, duration_s=3600)
    obs = s.obs()
    jitter = np.random.default_rng(0).integers(-jitter_ms, jitter_ms + 1, 120).astype("m8[ms]")
    result = s.run(obs.assign_coords(time=obs["time"] + jitter))
    np.testing.assert_array_equal(result["time"], site().clean["time"][:120])
    np.testing.assert_allclose(result["time_offset_s"], offset_s, atol=1.1e-3 * jitter_ms + 1e-9)
    assert result.attrs["quality"]["epochs"] == 120


@pytest.mark.parametrize("header_error_m", [None, 5000.0])
def test_a_missing_or_wrong_position_comes_from_the_codes(header_error_m):
    s = site()
    obs, true_m = s.obs(), s.simulation.position_m(s.name)
    obs.attrs["station"] = "NONE"
    del obs.attrs["position"]
    if header_error_m:
        obs.attrs["position"] = (true_m + header_error_m).tolist()
    attrs = s.run(obs).attrs
    assert attrs["position_source"] == "code"
    assert np.linalg.norm(attrs["position_ecef_m"] - true_m) < 10.0
    assert any("header position" in text for text in attrs["warnings"]) == bool(header_error_m)


def test_glonass_channels_follow_from_code_and_phase():
    s = site(systems="R")
    obs = s.obs()
    channels = obs.attrs.pop("glonass_channels")
    assert not s.products.orbits.glonass_channels
    result = s.run(obs)
    assert result["channel"].values.tolist() == [channels[sv] for sv in s.clean["sv"].values]
    assert len(set(result["channel"].values)) > 5


def levelling_errors_in_sigmas(s):
    day, sv = s.clean, s.clean["sv"].values
    for name in set(sv):
        arcs, errors = np.flatnonzero(sv == name), []
        for arc in arcs:
            rows = day["arc_index"].values == arc
            true_m = s.truth["slant_delay_m"].sel(sv=name, time=day["time"][day["epoch"][rows]])
            errors.append(np.mean(day["slant_delay_m"].values[rows] - true_m.values))
        # Two passes of a satellite share its biases.
        if len(arcs) > 1:
            yield (errors[0] - errors[1]) / np.hypot(*day["levelling_sigma_m"].values[arcs[:2]])


def test_the_levelling_sigma_matches_the_levelling_error():
    # One station has some 20 pairs of passes, and their ratio scatters by 0.3.
    sites = (Site(duration_s=86_400, seed=seed) for seed in range(4))
    ratios = [ratio for s in sites for ratio in levelling_errors_in_sigmas(s)]
    assert len(ratios) > 60
    assert 0.6 < np.sqrt(np.mean(np.square(ratios))) < 1.8


def test_unusable_observations_are_refused_with_the_cause():
    s = site()
    single = s.obs()[[n for n in s.obs().data_vars if n[1] == "1"]]
    with pytest.raises(DataError, match=r"two carriers; the signals are C1. .*L1C$"):
        s.run(single)
    with pytest.raises(DataError, match=r"no arc of 600 s .* span only 120 s"):
        s.run(s.obs().isel(time=slice(5)))
    with pytest.raises(DataError, match="no observations of"):
        preprocess_station(s.obs(), s.products, s.day + timedelta(3), PreprocessSettings())
