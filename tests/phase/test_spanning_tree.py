"""The worked examples of de Jonge 1998, chapters 3 and 4."""

import numpy as np
import pytest

from gnsscore.phase.lanes import count_loops
from gnsscore.phase.spanning_tree import incidence_matrix, on_loop, spanning_forest, stretches

# Table 3.2: 12 May 1997, 02:47:30.
IN_VIEW = {
    "ALGO": (3, 9, 17, 21, 23, 26),
    "GOLD": (1, 3, 17, 21, 23),
    "GOL2": (1, 3, 6, 17, 21, 23),
    "TIDB": (14, 15, 16, 22, 25, 29),
    "MADR": (2, 10, 26, 27),
    "FAIR": (3, 17, 21, 23, 26, 27, 31),
    "HART": (2, 4, 5, 10, 16, 18, 24),
    "KOKB": (1, 3, 15, 17, 21, 22, 23, 31),
    "KOSG": (2, 9, 10, 17, 23, 26, 27, 31),
    "SANT": (1, 4, 5, 6, 9, 24, 25),
    "WETT": (2, 10, 26, 27, 31),
    "YAR1": (14, 15, 16, 18, 22, 29),
    "YELL": (3, 17, 21, 23, 26, 27, 31),
    "TROM": (2, 26, 27, 31),
}


def graph(in_view):
    links = np.array([(n, prn) for n, prns in enumerate(in_view.values()) for prn in prns])
    return links[:, 0], np.unique(links[:, 1], return_inverse=True)[1]


def test_fourteen_stations_hold_51_integers():
    receiver, satellite = graph(IN_VIEW)
    forest = spanning_forest(receiver, satellite)
    assert (receiver.size, forest.in_tree.sum(), forest.loops.shape[0]) == (86, 35, 51)
    assert count_loops(receiver, satellite, np.ones(86, dtype=bool)) == 51
    assert np.unique(forest.component).size == 1


def test_biases_cancel_in_the_loops_and_absorb_the_tree():
    rng = np.random.default_rng(0)
    forest = spanning_forest(*graph(IN_VIEW), rng.random(86))
    integers = rng.integers(-50, 50, 86)
    values = integers + forest.incidence @ rng.random(36)
    assert forest.loops @ values == pytest.approx(forest.loops @ integers)
    rest = values - forest.incidence @ (forest.paths @ values)
    assert rest[forest.in_tree] == pytest.approx(0, abs=1e-12)
    assert rest[~forest.in_tree] == pytest.approx(forest.loops @ integers)


def test_two_trees_differ_by_a_unimodular_matrix():
    rng = np.random.default_rng(1)
    one, other = (spanning_forest(*graph(IN_VIEW), rng.random(86)) for _ in range(2))
    change = other.loops.toarray()[:, ~one.in_tree]
    assert (one.in_tree != other.in_tree).any()
    assert change @ one.loops.toarray() == pytest.approx(other.loops.toarray())
    assert abs(np.linalg.det(change)) == pytest.approx(1)


def test_a_loop_of_six_links():
    """Equation 3.58: N11 − N12 + N22 − N23 + N33 − N31."""
    forest = spanning_forest(*graph({1: (1, 2), 2: (2, 3), 3: (1, 3)}))
    assert forest.loops.toarray().tolist() == [[1, -1, 1, -1, -1, 1]]


def test_the_tree_takes_the_heaviest_arcs():
    forest = spanning_forest(*graph({1: (1, 2), 2: (1, 2)}), np.array([5.0, 1.0, 4.0, 3.0]))
    assert forest.in_tree.tolist() == [True, False, True, True]


def test_each_part_of_a_broken_network_has_its_own_datum():
    receiver, satellite = graph({1: (1, 2), 2: (1, 2), 3: (3, 4), 4: (3, 4, 5)})
    forest = spanning_forest(receiver, satellite)
    assert np.unique(forest.component).size == 2
    assert forest.loops.shape[0] == 2
    assert on_loop(receiver, satellite, np.ones(9, dtype=bool)).tolist() == [True] * 8 + [False]


def test_an_owner_that_loses_all_arcs_is_a_new_node():
    owner, first, last = np.array([(0, 0, 9), (0, 2, 4), (0, 9, 20), (0, 21, 30), (1, 5, 25)]).T
    assert stretches(owner, first, last).tolist() == [0, 0, 0, 1, 2]


RECEIVERS, SATELLITES, EPOCHS = 3, 4, 5
GAMMA = (154 / 120) ** 2
IONOSPHERE = {"L1": -1.0, "L2": -GAMMA, "P1": 1.0, "P2": GAMMA}
# Tables 4.3 and 4.4: clocks distinct or common, without and with a free ionosphere.
DEFECTS = {
    "P1 P2": (10, 5, 40, 5),
    "L1 L2": (22, 11, 58, 23),
    "L1 P1": (16, 5, 46, 11),
    "L1 L2 P1": (27, 5, 57, 11),
    "L1 P1 P2": (21, 5, 51, 5),
    "L1 L2 P1 P2": (32, 5, 62, 5),
}
EVERY_LINK = np.indices((RECEIVERS, SATELLITES)).reshape(2, -1)


def design(types, *, common, ionosphere, kept=slice(None)):
    links = RECEIVERS * SATELLITES
    clocks = np.kron(np.eye(EPOCHS), incidence_matrix(*EVERY_LINK).toarray())
    ambiguities = np.tile(np.eye(links)[:, kept], (EPOCHS, 1))
    own = np.eye(len(types))
    blocks = [
        np.kron(np.ones((len(types), 1)) if common else own, clocks),
        np.kron(own[:, [name[0] == "L" for name in types]], ambiguities),
    ]
    if ionosphere:
        blocks.append(np.kron([[IONOSPHERE[name]] for name in types], np.eye(EPOCHS * links)))
    return np.hstack(blocks)


def defect(matrix):
    return matrix.shape[1] - np.linalg.matrix_rank(matrix)


@pytest.mark.parametrize(("types", "expected"), DEFECTS.items())
def test_rank_table(types, expected):
    found = [
        defect(design(types.split(), common=common, ionosphere=ionosphere))
        for ionosphere in (False, True)
        for common in (False, True)
    ]
    assert tuple(found) == expected


def test_the_tree_leaves_only_the_clocks_defect():
    kept = ~spanning_forest(*EVERY_LINK).in_tree
    assert defect(design(["L1", "L2"], common=False, ionosphere=False, kept=kept)) == 2 * EPOCHS
