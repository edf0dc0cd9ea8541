"""The rank defect of undifferenced phase, removed by a spanning tree (de Jonge 1998, ch. 3).

An arc observes ``N + receiver bias + satellite bias``. With receivers and satellites as nodes and
arcs as edges, the biases absorb the ambiguities of a spanning tree of each connected part. Every
other arc closes one loop, whose alternating sum is an integer. Gaussian elimination (Wen 2010,
section 2.3) yields such a tree too.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from gnsscore.arrays import Bools, Floats, Ints


class Forest(NamedTuple):
    """Nodes are numbered receivers first, then satellites."""

    in_tree: Bools
    """The arcs whose ambiguities the biases absorb."""
    component: Ints
    """For each node, the node whose bias is zero in its connected part."""
    incidence: sparse.csr_array
    """Arcs × nodes: the design matrix of the biases."""
    paths: sparse.csr_array
    """Nodes × arcs: ``paths @ values`` are the biases that leave nothing on the tree's arcs."""
    loops: sparse.csr_array
    """Arcs outside the tree × arcs: ``loops @ values`` are the estimable integers."""


def incidence_matrix(receiver: Ints, satellite: Ints) -> sparse.csr_array:
    """Arcs × nodes, with a one at each arc's receiver and satellite."""
    receivers, satellites = receiver.max(initial=-1) + 1, satellite.max(initial=-1) + 1
    columns = np.column_stack([receiver, receivers + satellite]).ravel()
    return sparse.csr_array(
        (np.ones(columns.size), columns, np.arange(0, columns.size + 1, 2)),
        shape=(receiver.size, receivers + satellites),
    )


def spanning_forest(receiver: Ints, satellite: Ints, weight: Floats | None = None) -> Forest:
    """The heaviest spanning tree of each connected part (Kruskal); ties go to the earlier arc.

    ``receiver`` and ``satellite`` number each arc's two nodes, each from zero. The datum of a
    part is its first satellite, as in Wen 2010, eq. 2.26.
    """
    incidence = incidence_matrix(receiver, satellite)
    arcs, nodes = incidence.shape
    ends = incidence.indices.reshape(-1, 2).tolist()
    in_tree = np.zeros(arcs, dtype=bool)
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(nodes)]
    joined = DisjointSet(range(nodes))
    for arc in range(arcs) if weight is None else np.argsort(-weight, kind="stable").tolist():
        one, other = ends[arc]
        if joined.merge(one, other):
            in_tree[arc] = True
            neighbours[one].append((other, arc))
            neighbours[other].append((one, arc))
    component, paths = _paths(neighbours, int(receiver.max(initial=-1)) + 1, arcs)
    loops = (sparse.eye_array(arcs, format="csr") - incidence @ paths)[np.flatnonzero(~in_tree)]
    loops.eliminate_zeros()
    return Forest(in_tree, component, incidence, paths, loops)


def _paths(
    neighbours: list[list[tuple[int, int]]], first_satellite: int, arcs: int
) -> tuple[Ints, sparse.csr_array]:
    """Each node's root, and the alternating sum of the arcs that lead there."""
    nodes = len(neighbours)
    component = np.full(nodes, -1)
    route: list[list[int]] = [[] for _ in range(nodes)]
    for root in [*range(first_satellite, nodes), *range(first_satellite)]:
        if component[root] >= 0:
            continue
        component[root] = root
        queue = [root]
        for node in queue:
            for neighbour, arc in neighbours[node]:
                if component[neighbour] < 0:
                    component[neighbour] = root
                    route[neighbour] = [arc, *route[node]]
                    queue.append(neighbour)
    signs = np.array([(-1.0) ** step for path in route for step in range(len(path))])
    columns = np.array([arc for path in route for arc in path], dtype=int)
    starts = np.cumsum([0, *map(len, route)])
    return component, sparse.csr_array((signs, columns, starts), shape=(nodes, arcs))


def on_loop(receiver: Ints, satellite: Ints, among: Bools) -> Bools:
    """The arcs that lie on a loop made of arcs of ``among``: those that others can check."""
    found = np.zeros(among.size, dtype=bool)
    loops = spanning_forest(receiver[among], satellite[among]).loops
    found[np.flatnonzero(among)[loops.indices]] = True
    return found


def stretches(owner: Ints, first: Ints, last: Ints) -> Ints:
    """Node of each arc, where an owner that has lost all its arcs comes back as a new node.

    A free clock at every epoch leaves only overlapping arcs to carry a phase bias forward.
    """
    node = np.empty(owner.size, dtype=int)
    count, current, reach = -1, None, 0
    for arc in np.lexsort((first, owner)).tolist():
        if owner[arc] != current or first[arc] > reach:
            count, current, reach = count + 1, owner[arc], last[arc]
        reach = max(reach, last[arc])
        node[arc] = count
    return node
