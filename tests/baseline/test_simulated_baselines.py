from dataclasses import replace

import numpy as np
import pytest

from gnsscore.baseline.ends import StationPair
from gnsscore.baseline.equations import EpochModel, against_pivots
from gnsscore.baseline.filter import BaselineFilter
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.baseline.solve import solve_baseline
from gnsscore.errors import DataError, UsageError
from gnsscore.geometry.observation_model import model_station_day
from gnsscore.simulate.scenario import Ionosphere, Noise
from tests.support.baselines import SimulatedPair, two_stations

TRIPLE = "L1,L2,L5,E1,E5a,E5b"


@pytest.fixture(scope="module")
def pair():
    return SimulatedPair(two_stations(3000.0, frequencies=3, duration_s=1800, interval_s=60))


@pytest.fixture(scope="module")
def ends(pair):
    return pair.ends()


def solved(ends, maps=None, **settings):
    return solve_baseline(*ends, BaselineSettings(**settings), maps)


def assert_right(pair, baseline, within_m, static=True):
    assert baseline.fixed
    assert np.linalg.norm(baseline.vector_m - pair.vector_m) < within_m
    for solution in baseline.solutions:
        assert pair.wrong_integers(solution, baseline.differences.time, static=static) == 0


def changed_phase(ends, change):
    """``change(phase_m, sv, epoch)`` edits B's phases after pre-processing, which cannot see it."""
    a, b, products = ends
    b = b.copy(deep=True)
    change(b["phase_m"].values, b["sv"].values[b["arc_index"].values], b["epoch"].values)
    return a, b, products


def high_satellite(ends, system="G"):
    b = ends[1]
    own = np.char.startswith(b["sv"].values.astype(str), system)[b["arc_index"].values]
    return b["sv"].values[b["arc_index"].values[np.argmax(b["elevation_deg"].values * own)]]


@pytest.mark.parametrize(
    ("settings", "within_m"),
    [
        ({}, 0.01),
        ({"signals": "L1"}, 0.02),
        ({"signals": "E1,E5b"}, 0.02),
        ({"ionosphere": "fixed"}, 0.015),
        ({"ionosphere": "float"}, 0.02),
        ({"fix": "bootstrap"}, 0.01),
        ({"fix": "bootstrap-exact"}, 0.01),
        ({"fix": "cascade"}, 0.01),
        ({"signals": "L1,L2,E1,E5a", "combination": "1,-1,1,-1"}, 0.04),
        ({"signals": TRIPLE, "combination": "1,1,-2,1,1,-2"}, 0.06),
        ({"signals": TRIPLE, "combination": "0,1,-1,0,1,-1", "code_carrier": True}, 1.5),
    ],
)
def test_static_options_find_the_true_integers(pair, ends, settings, within_m):
    assert_right(pair, solved(ends, **settings), within_m)


@pytest.mark.parametrize("mode", ["kinematic", "single-epoch"])
def test_every_epoch_has_the_true_integers(pair, ends, mode):
    baseline = solved(ends, mode=mode, signals="L1,L2,E1,E5a")
    assert len(baseline.solutions) == 30
    assert_right(pair, baseline, 0.01, static=False)


def test_a_station_that_moves_is_followed_and_has_no_static_fix(pair, ends):
    a, b, products = ends
    turn = np.arange(30) / 4
    path_m = 3 * np.column_stack([np.sin(turn), 1 - np.cos(turn), turn / 10])
    nearer_m = np.sum(model_station_day(b, products.orbits).line_of_sight * path_m[b["epoch"]], 1)
    b = b.assign({name: b[name] - nearer_m[:, None] for name in ("code_m", "phase_m")})
    moving = solved((a, b, products), mode="kinematic", signals="L1,L2")
    errors_m = [each.vector_m - pair.vector_m - path_m[each.epoch] for each in moving.solutions]
    assert moving.fixed
    assert moving.events["slips"] == 0
    assert np.median(np.linalg.norm(errors_m, axis=1)) < 0.015
    static = solved((a, b, products), signals="L1,L2")
    assert not static.fixed
    assert "a station may have moved" in static.warnings[0]


def test_the_filter_finds_a_slip_that_pre_processing_missed(pair, ends):
    def slip(phase_m, sv, epoch):
        phase_m[(sv == high_satellite(ends)) & (epoch >= 12), :2] += [9 * 0.190294, 7 * 0.244210]

    baseline = solved(changed_phase(ends, slip))
    assert baseline.events["slips"] == 1
    assert baseline.fixed
    assert np.linalg.norm(baseline.vector_m - pair.vector_m) < 0.01


def test_an_arc_that_is_half_a_cycle_off_stays_float(pair, ends):
    def shift(phase_m, sv, epoch):
        phase_m[sv == high_satellite(ends), 0] += 0.190294 / 2

    baseline = solved(changed_phase(ends, shift))
    assert_right(pair, baseline, 0.01)


@pytest.mark.parametrize("fix", ["lambda", "bootstrap", "cascade"])
@pytest.mark.parametrize("seed", range(3))
def test_phases_without_integers_are_never_fixed(ends, fix, seed):
    def scramble(phase_m, sv, epoch):
        satellite = np.unique(sv, return_inverse=True)[1]
        phase_m += np.random.default_rng(seed).uniform(0, 2, (satellite.max() + 1, 3))[satellite]

    assert not solved(changed_phase(ends, scramble), fix=fix, signals="L1,L2").fixed


@pytest.mark.parametrize("settings", [{}, {"length_sigma_m": 0.01}, {"spherical": True}])
def test_a_true_length_is_used(pair, ends, settings):
    length_m = np.linalg.norm(pair.vector_m)
    baseline = solved(ends, signals="L1", length_m=length_m, **settings)
    assert_right(pair, baseline, 0.02)
    assert baseline.time_to_fix_s < solved(ends, signals="L1").time_to_fix_s
    tight = "length_sigma_m" not in settings
    assert (abs(np.linalg.norm(baseline.vector_m) - length_m) < 1e-6) == tight


@pytest.mark.parametrize("mode", ["static", "kinematic", "single-epoch"])
@pytest.mark.parametrize("error_m", [0.08, -2000.0])
def test_a_wrong_length_is_named_and_nothing_is_fixed(pair, ends, mode, error_m):
    length_m = np.linalg.norm(pair.vector_m) + error_m
    baseline = solved(ends, mode=mode, signals="L1,L2", length_m=length_m)
    assert "the data contradict the length" in baseline.contradiction
    assert not baseline.fixed
    assert not any(solution.fixed for solution in baseline.solutions)


def test_a_soft_length_may_be_wrong_within_its_sigma(pair, ends):
    length_m = np.linalg.norm(pair.vector_m) + 1.0
    assert_right(pair, solved(ends, length_m=length_m, length_sigma_m=1.0), 0.01)


def test_a_header_position_that_is_far_off_does_no_harm(pair, ends):
    a, b, products = ends
    b = b.assign_attrs(position_ecef_m=np.add(b.attrs["position_ecef_m"], [50, -30, 60]).tolist())
    assert_right(pair, solved((a, b, products)), 0.01)


def test_bands_are_paired_whatever_their_slot(pair):
    without_l2 = pair.obs[1].drop_vars(["C2W", "L2W", "L2Wlli"])
    baseline = solved(pair.ends((pair.obs[0], without_l2)))
    assert {c.name for each in baseline.solutions[0].ambiguities for c in each.lane} == {
        *("L1", "L5", "E1", "E5a", "E5b")
    }
    assert_right(pair, baseline, 0.01)


def test_signals_a_quarter_cycle_apart_are_not_differenced(pair):
    b = pair.obs[1]
    modern = b["sv"].isin([f"G{prn:02d}" for prn in range(1, 33, 2)])
    b = b.assign(
        C2L=b["C2W"].where(modern),
        L2L=b["L2W"].where(modern) + 0.25,
        C2W=b["C2W"].where(~modern),
        L2W=b["L2W"].where(~modern),
    )
    baseline = solved(pair.ends((pair.obs[0], b)), signals="L1,L2")
    assert len({each.datum for each in baseline.solutions[0].ambiguities}) == 3
    assert_right(pair, baseline, 0.01)


def test_maps_take_the_ionosphere_off_a_longer_baseline():
    scenario = two_stations(80e3, systems="G", interval_s=120, ionosphere=Ionosphere(kind="smooth"))
    pair = SimulatedPair(scenario)
    ends, maps = pair.ends(), pair.simulation.maps(pair.day)
    errors_m = [
        np.linalg.norm(solved(ends, prior, ionosphere="fixed", fix="none").vector_m - pair.vector_m)
        for prior in (None, maps)
    ]
    assert errors_m[1] < errors_m[0] / 3
    assert_right(pair, solved(ends, maps, ionosphere_sigma_m=0.02), 0.05)


def test_the_filter_is_least_squares_with_the_double_difference_covariance():
    white = Noise(code_multipath_m=0, phase_multipath_m=0)
    pair = SimulatedPair(
        two_stations(1.0, systems="G", duration_s=150, noise=white, mixed_receivers=False)
    )
    settings = BaselineSettings(signals="L1", ionosphere="fixed", multipath_time_s=1e-3)
    differences = StationPair(*pair.ends(), settings).differences()
    running = BaselineFilter(differences, settings)
    epochs, count = len(list(running.run())), len(differences.tracks)

    terms = differences.terms
    pivots = np.kron(np.eye(2 * epochs), against_pivots([0] * count, np.arange(count)))
    ambiguities = np.kron([[0.190293673], [0.0]], np.eye(count)[differences.track, 1:])
    design = pivots @ np.hstack([np.tile(-terms.line_of_sight, (2, 1)), ambiguities])
    growth = 1 + 1 / np.sin(np.radians(terms.elevation_deg)) ** 2
    weight = np.linalg.inv(pivots * np.kron([0.002**2, 0.25**2], growth) @ pivots.T)
    covariance = np.linalg.inv(design.T @ weight @ design)
    batch = covariance @ design.T @ weight @ pivots @ np.append(terms.phase_m, terms.code_m)
    solution = running.solution()
    assert solution.state[:3] - differences.geometry.vector_m == pytest.approx(batch[:3], abs=1e-3)
    assert solution.covariance[:3, :3] == pytest.approx(covariance[:3, :3], rel=0.01)


def test_one_epoch_is_a_session(pair):
    baseline = solved(pair.ends([obs.isel(time=[3]) for obs in pair.obs]))
    assert_right(pair, baseline, 0.03)


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (lambda a, b: (a.isel(time=slice(10)), b.isel(time=slice(12, None))), "do not overlap"),
        (lambda a, b: (a.isel(sv=slice(5)), b.isel(sv=slice(7, None))), "never see the same"),
        (lambda a, b: (a, b.isel(sv=np.argsort(b["C1C"].values[5])[:1])), "never share two"),
        (lambda a, b: (a, b[["C1C", "L1C"]]), "on two carriers"),
    ],
)
def test_data_that_give_no_baseline(pair, cut, message):
    with pytest.raises(DataError, match=message):
        solved(pair.ends(cut(*pair.obs)))


def test_a_signal_that_is_not_there_is_named(ends):
    with pytest.raises(DataError, match="in common on E6"):
        solved(ends, signals="E1,E6")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"length_sigma_m": 1.0}, "need --length"),
        ({"code_carrier": True}, "needs --combination"),
        ({"signals": "L1,L2", "combination": "1"}, "one integer for each"),
        ({"signals": "L1,L2", "combination": "60,-77"}, "no wavelength"),
        ({"signals": "L1,L2", "combination": "1,-1", "fix": "cascade"}, "its own combinations"),
        ({"signals": "G1"}, "GLONASS"),
    ],
)
def test_settings_that_do_not_go_together(settings, message):
    with pytest.raises(UsageError, match=message):
        BaselineSettings(**settings)


@pytest.mark.parametrize("mixed", [0, 1])
def test_only_a_track_with_mixed_codes_has_a_code_bias(ends, mixed):
    settings = BaselineSettings()
    differences = StationPair(*ends, settings).differences()
    tracks = [each._replace(mixed_codes=at == mixed) for at, each in enumerate(differences.tracks)]
    used = np.arange(4)
    keys = [("ambiguity", at) for at in used.tolist()]
    model = EpochModel(replace(differences, tracks=tracks), used, keys, 20.0 + used, settings)
    terms = type(differences.terms)._make(term[:4] for term in differences.terms)
    code_design = model.equations(terms, 1).design[4:]
    prior_m = [each.sigma * ("code bias" in key[0]) for key, each in model.states.items()]
    assert code_design @ prior_m == pytest.approx(0.5 * (used == mixed))


@pytest.mark.parametrize(
    ("antenna", "calibrated"),
    [
        ("", False),
        (" " * 16 + "NONE", False),
        ("UNKNOWN_EXT     NONE", False),
        ("-Unknown-", False),
        ("HOMEMADE        NONE", True),
    ],
)
def test_two_antennas_are_of_one_type_only_if_they_are_named(ends, antenna, calibrated):
    a, b = (
        end.assign_attrs(setups=[{**end.attrs["setups"][0], "antenna": antenna}])
        for end in ends[:2]
    )
    pair = StationPair(a, b, ends[2], BaselineSettings())
    assert pair.calibrated == calibrated
    assert [notice.code for notice in pair.warnings] == ["no-receiver-antenna"] * (not calibrated)
