"""The means of a large network, made to act on a small one."""

import numpy as np
import pytest
from scipy import sparse

from gnsscore.arrays import rms
from gnsscore.ionosphere.block_normals import BlockNormals, BlockSolution
from gnsscore.ionosphere.exclusions import exclusions_in
from gnsscore.ionosphere.kriging import day_filter, estimator, groups
from gnsscore.ionosphere.network import gather
from gnsscore.ionosphere.screening import screen
from gnsscore.ionosphere.screening.misfits import median_of_others
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.simulate.scenario import Scenario
from tests.support.simulated_biases import SimulatedNetwork
from tests.support.spoiled_delays import spoil

COARSE_MAPS = {"grid": "mops", "interval_s": 7200}
SIZES = {"_SINGLE_GROUP": 0, "_BACKBONE": 25, "_OUTER_CLUSTER": 5, "_OUTER_GIVEN": 5}


@pytest.fixture(scope="module", autouse=True)
def quick_filter():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(day_filter, "_FILTER_STEPS", 24)
        yield


@pytest.fixture(scope="module")
def network():
    return SimulatedNetwork(Scenario(stations=9, systems="G", interval_s=300), interval_s=300)


@pytest.fixture(scope="module")
def whole_solution(network):
    return network.solve(with_maps=True, maps=COARSE_MAPS)


@pytest.fixture(scope="module")
def whole(whole_solution):
    return whole_solution.biases


@pytest.fixture
def outer_groups(monkeypatch):
    for name, rays in SIZES.items():
        monkeypatch.setattr(groups, name, rays)


def dsbs_ns(biases, variable="value_ns"):
    rows = biases.to_dataframe().query("kind == 'DSB'")
    return rows.set_index(["station", "sv", "obs1", "obs2"])[variable]


def test_blocks_give_the_values_and_variances_of_one_dense_matrix():
    rng = np.random.default_rng(0)
    block_of = np.array([-1, 0, 2, -1, 0, 1, -1, 2, 1, 3, -1])
    held = [(block_of < 0) | (block_of == block) for block in rng.integers(-1, 3, 60)]
    design, weight, observed = rng.normal(size=(60, 11)) * held, rng.random(60), rng.normal(size=60)
    # The first block knows nothing of one shared unknown, and the last has no equation.
    design[design[:, 1] != 0, 10] = 0.0
    prior, sigma = rng.normal(size=11), 1.0 + rng.random(11)
    normals = BlockNormals(block_of, prior, sigma)
    normals.add_rows(sparse.csr_array(design), weight, observed)
    solution = BlockSolution(normals)

    covariance = np.linalg.inv(design.T * weight @ design + np.diag(sigma**-2))
    expected = covariance @ (design.T @ (weight * observed) + prior / sigma**2)
    np.testing.assert_allclose(solution.value, expected)
    wanted = rng.normal(size=(5, 11)) * [(block_of < 0) | (block_of == b) for b in range(-1, 4)]
    variances = solution.row_variances(sparse.csr_array(wanted))
    np.testing.assert_allclose(variances, np.diag(wanted @ covariance @ wanted.T))


@pytest.mark.parametrize("size", [2, 3, 6, 7])
def test_the_median_of_the_others(size):
    values = np.random.default_rng(size).integers(5, size=size) * 1.0
    expected = [np.median(np.delete(values, index)) for index in range(size)]
    assert median_of_others(values).tolist() == expected


def test_outer_receivers_are_in_no_matrix_but_move_the_satellites(network, outer_groups):
    settings = IonosphereSettings()
    delays = gather(network.station_days, settings).delays
    day = day_filter.filter_day(delays)
    outer = [group for group in day.groups if group.stations.outer]
    fit = estimator.fit_filtered(day, delays, settings, None)
    assert len(outer) == 5
    assert len(fit.biases.covariance) == delays.n_biases - 5

    backbone = estimator.fit_filtered(day._replace(groups=day.groups[:-5]), delays, settings, None)
    satellites = np.unique(delays.arc_satellite_bias)
    assert np.std((fit.bias_m - backbone.bias_m)[satellites]) > 0.005


def test_outer_groups_give_the_biases_and_sigmas_of_the_whole(
    network, whole, whole_solution, outer_groups
):
    biases, maps, _ = network.solve(with_maps=True, maps=COARSE_MAPS)
    assert dsbs_ns(biases).index.equals(dsbs_ns(whole).index)
    assert 0.0 < rms((dsbs_ns(biases) - dsbs_ns(whole)).to_numpy()) < 0.1
    assert 0.9 < np.median(dsbs_ns(biases, "sigma_ns") / dsbs_ns(whole, "sigma_ns")) < 1.3
    errors = np.vstack(network.errors_ns(biases, "G", ("C1C", "C2W")))
    assert 0.6 < rms(errors[:, 0] / errors[:, 1]) < 1.4
    found, expected = (
        [rms(error := network.map_errors_tecu(each)), rms(error / each["rms_tecu"].values)]
        for each in (maps, whole_solution.maps)
    )
    assert found == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("is_outer", [True, False])
def test_a_wrong_station_costs_itself_and_its_groups_a_second_run(
    network, whole, outer_groups, monkeypatch, is_outer
):
    first_run = day_filter.filter_day(gather(network.station_days, IonosphereSettings()).delays)
    index = first_run.groups[-1 if is_outer else 0].stations.own[0]
    days = list(network.station_days)
    days[index] = spoil(days[index], "levels", 5.0)
    runs, real = [], day_filter._filter_group
    monkeypatch.setattr(day_filter, "_filter_group", lambda *task: runs.append(1) or real(*task))
    monkeypatch.setattr(day_filter, "_SAME_SIGMA", np.inf)
    monkeypatch.setattr(day_filter, "_SAME_ACTIVITY", np.inf)
    biases = network.solve(days).biases
    assert [(e.station, e.sv) for e in exclusions_in(biases)] == [(days[index].station, "")]
    holding = [g for g in first_run.groups if index in (*g.stations.given, *g.stations.own)]
    assert len(runs) == len(first_run.groups) + (0 if is_outer else len(holding))
    assert rms((dsbs_ns(biases) - dsbs_ns(whole)).to_numpy()) < 0.12


def test_variances_that_wrong_phases_have_spoiled_are_not_kept(network, outer_groups):
    days = [spoil(network.station_days[0], "phase scale", -1.0), *network.station_days[1:]]
    found, expected = network.solve(days).biases, network.solve(days[1:]).biases
    assert [each.station for each in exclusions_in(found)] == ["S001"]
    assert (dsbs_ns(found) - dsbs_ns(expected)).abs().max() < 0.1


def test_too_many_samples_are_thinned(network, whole, monkeypatch):
    monkeypatch.setattr(screen, "_MOST_SAMPLES", 1000)
    biases = network.solve().biases
    before, after = (sum(each.residual_histogram["counts"]) for each in (whole, biases))
    assert after == pytest.approx(before / 3, rel=0.03)
    assert rms((dsbs_ns(biases) - dsbs_ns(whole)).to_numpy()) < 0.03
