"""The filters of the links against the thesis's one large filter, and his simulations in small."""

import numpy as np
import pytest
from scipy import linalg

from benchmarks.wen_simulation import Study
from gnsscore import kalman
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.phase.free_range.link_filter import (
    Dynamics,
    LinkObservations,
    design_matrix,
    filter_links,
    least_squares_start,
    transition,
)
from gnsscore.phase.spanning_tree import spanning_forest

HZ = np.array([1575.42e6, 1176.45e6, 1207.14e6])
SIGMA_M = np.array([0.002, 0.002, 0.002, 0.3, 0.2, 0.2])


def made_links(counts, rng):
    """Links of the given lengths with uneven steps, a parabolic range and a steady ionosphere."""
    link = np.repeat(np.arange(len(counts)), counts)
    time_s = np.concatenate([np.cumsum(rng.uniform(0.5, 1.5, count)) for count in counts])
    states = rng.normal(size=(len(counts), 8))[link]
    states[:, 0] += states[:, 1] * time_s + states[:, 2] * time_s**2 / 2
    observed_m = states @ design_matrix(HZ[None])[0].T + SIGMA_M * rng.normal(size=(link.size, 6))
    variance_m2 = np.tile(SIGMA_M**2, (link.size, 1))
    return LinkObservations(link, time_s, observed_m, variance_m2, np.tile(HZ, (len(counts), 1)))


def test_process_noise_of_the_thesis():
    noise = transition(np.ones(1), Dynamics(clock_m2_s=0))[1][0]
    assert 1e6 * np.diag(noise)[:3] == pytest.approx([0.05, 1 / 3, 1.0])


def test_the_blockwise_start_is_the_least_squares_solution():
    links, design = made_links([3], np.random.default_rng(0)), design_matrix(HZ[None])
    state, covariance = least_squares_start(
        design, links.time_s[None], links.observed_m[None], 1 / links.variance_m2[None]
    )
    # Unknowns: the state at the third epoch, and the ionosphere at the two before.
    blocks = [
        design[0] @ transition(dt[None], Dynamics())[0][0] for dt in links.time_s - links.time_s[2]
    ]
    dense = np.hstack([np.vstack(blocks), np.zeros((18, 2))])
    dense[:12, 8:], dense[:12, 3] = linalg.block_diag(*[design[0][:, [3]]] * 2), 0
    inverse = np.linalg.pinv(dense / np.tile(SIGMA_M, 3)[:, None])
    expected = inverse @ (links.observed_m / SIGMA_M).ravel()
    np.testing.assert_allclose(state[0], expected[:8], atol=1e-5)
    np.testing.assert_allclose(covariance[0], (inverse @ inverse.T)[:8, :8], atol=1e-6)


def test_link_filters_and_the_tree_are_the_network_filter():
    """Three receivers and three satellites, with biases and integers in one state (eq. 5.1)."""
    epochs, dynamics, rng = 25, Dynamics(jerk_m2_s5=0.01), np.random.default_rng(1)
    links = made_links([epochs] * 9, rng)
    links.observed_m[:, [2, 5]] = np.nan
    forest = spanning_forest(*np.divmod(np.arange(9), 3))
    mapping = np.hstack(
        [np.delete(forest.incidence.toarray(), 3, 1), np.eye(9)[:, ~forest.in_tree]]
    )
    mappings = [mapping * np.r_[[1] * 5, [SPEED_OF_LIGHT_M_S / hz] * 4] for hz in HZ[:2]]
    rows, size = [0, 1, 3, 4], 36 + 18
    design = np.zeros((9, 4, size))
    design[..., :36] = np.kron(np.eye(9), design_matrix(HZ[None])[0][rows, :4]).reshape(9, 4, 36)
    design[:, 0, 36:45], design[:, 1, 45:] = mappings

    time_s, observed_m = links.time_s.reshape(9, -1), links.observed_m[:, rows].reshape(9, -1, 4)
    state, covariance = np.zeros(size), 1e6 * np.eye(size)
    for epoch in range(epochs):
        matrix, noise = transition(time_s[:, epoch] - time_s[:, max(epoch - 1, 0)], dynamics)
        matrix = linalg.block_diag(*matrix[:, :4, :4], np.eye(18))
        noise = linalg.block_diag(*noise[:, :4, :4], np.zeros((18, 18)))
        state, covariance, *_ = kalman.update(
            matrix @ state,
            matrix @ covariance @ matrix.T + noise,
            design.reshape(36, size),
            observed_m[:, epoch].ravel(),
            np.tile(SIGMA_M[rows] ** 2, 9),
        )

    constants, back = filter_links(links, dynamics), np.linalg.inv(mappings[0])
    np.testing.assert_allclose(back @ constants.value_m[:, 0], state[36:45], atol=0.001)
    ours = back @ np.diag(constants.covariance_m2[:, 0, 0]) @ back.T
    np.testing.assert_allclose(ours, covariance[36:45, 36:45], rtol=0.005, atol=1e-3)


def test_a_links_result_does_not_depend_on_the_others():
    links = made_links([5, 30, 3, 12], np.random.default_rng(2))
    together = filter_links(links, Dynamics())
    for link in range(4):
        rows = links.link == link
        own = [column[rows] for column in links[1:4]]
        alone = filter_links(LinkObservations(links.link[rows] * 0, *own, HZ[None]), Dynamics())
        np.testing.assert_allclose(alone.value_m[0], together.value_m[link], atol=1e-9)


def test_fixing_after_about_200_epochs_and_5_mm_after_1000():
    study = Study("18")
    assert not study.after(150).all_fixed
    assert study.after(250)[:2] == (True, 0)
    result = study.after(1000)
    assert max(result.receiver_sigma_m, result.satellite_sigma_m, result.error_m) <= 0.005


def test_a_third_carrier_fixes_far_earlier():
    small = {"stations": 4, "satellites": 5}
    assert Study("157", epochs=900, **small).after(900)[:2] == (True, 0)
    assert not Study("15", epochs=1800, **small).after(1800).all_fixed
