"""What all lanes share: a value per arc is an integer plus a receiver and a satellite bias."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gnsscore.arrays import Bools, Floats, Ints, circular_mean
from gnsscore.phase.spanning_tree import incidence_matrix

_SWEEPS = 8


class NodeBiases(NamedTuple):
    """For each arc the biases of its two nodes; NaN where a node has no arc with a weight."""

    receiver: Floats
    satellite: Floats
    receiver_sigma: Floats
    satellite_sigma: Floats
    variance: Floats
    """The variance of their sum; infinite if they lie in different parts of the network."""
    part: Ints
    """The connected part that holds the satellite."""

    @property
    def total(self) -> Floats:
        return self.receiver + self.satellite


class Lane(NamedTuple):
    """One lane's solution in cycles, with one row per arc."""

    receiver: Ints
    satellite: Ints
    """The arc's nodes."""
    integer: Floats
    """NaN where it is not fixed."""
    float_value: Floats
    """The arc's value less its biases; NaN where the arc has no value in this lane."""
    biases: NodeBiases


def fit_biases(values: Floats, weight: Floats, receiver: Ints, satellite: Ints) -> NodeBiases:
    """Least squares of ``values = receiver bias + satellite bias``, in the unit of the values.

    The rank defect is one per connected part, whose satellite biases are given a mean of zero.
    """
    one, other = receiver, receiver.max(initial=-1) + 1 + satellite
    nodes = other.max(initial=-1) + 1
    weight = np.where(np.isfinite(values), weight, 0.0)
    ties = np.bincount(one * nodes + other, weight, nodes**2).reshape(nodes, nodes)
    ties = ties + ties.T
    normal = ties + np.diag(ties.sum(axis=1))
    part = csgraph.connected_components(sparse.csr_array(ties), connection="strong")[1]
    weighted = np.where(weight > 0, weight * values, 0.0)
    right = np.bincount(one, weighted, nodes) + np.bincount(other, weighted, nodes)
    unseen = np.diag(normal) == 0
    in_datum = (np.arange(part.size) > receiver.max(initial=-1)) | unseen
    datum = (part[:, None] == part) & in_datum[:, None] & in_datum
    inverse = np.linalg.inv(normal + datum * max(weight.max(initial=0.0), 1.0))
    covariance = inverse @ normal @ inverse
    bias = np.where(unseen, np.nan, inverse @ right)
    own = np.where(unseen, np.nan, np.maximum(np.diag(covariance), 0.0))
    variance = np.maximum(own[one] + own[other] + 2.0 * covariance[one, other], 0.0)
    variance[part[one] != part[other]] = np.inf
    return NodeBiases(
        bias[one], bias[other], np.sqrt(own[one]), np.sqrt(own[other]), variance, part[other]
    )


def fraction(cycles: Floats) -> Floats:
    """The signed distance from the nearest integer."""
    return cycles - np.rint(cycles)


def circular_biases(cycles: Floats, weight: Floats, receiver: Ints, satellite: Ints) -> Floats:
    """Each arc's summed biases, from fractions alone.

    Nodes are settled one at a time, the best tied first, each by the circular mean of its arcs to
    those before it. Sweeps then let every arc count.
    """
    one, other = receiver, receiver.max(initial=-1) + 1 + satellite
    nodes = other.max(initial=-1) + 1
    ties = np.zeros((nodes, nodes), dtype=complex)
    np.add.at(ties, (one, other), weight * np.exp(2j * np.pi * np.nan_to_num(cycles)))
    ties += ties.T
    strength = np.abs(ties).sum(axis=1)
    turn, pull = np.zeros((2, nodes), dtype=complex)
    for _ in range(nodes):
        node = np.argmax(np.where(turn == 0, np.abs(pull) + 1e-9 * strength, -1.0))
        turn[node] = np.exp(1j * np.angle(pull[node]))
        pull += ties[node] * turn[node].conjugate()
    of_satellite = np.angle(turn[other]) / (2 * np.pi)
    for _ in range(_SWEEPS):
        of_receiver = circular_mean(receiver, cycles - of_satellite, weight)[receiver]
        of_satellite = circular_mean(satellite, cycles - of_receiver, weight)[satellite]
    total: Floats = of_receiver + of_satellite
    return total


def count_loops(receiver: Ints, satellite: Ints, among: Bools) -> int:
    """The independent integers that some arcs hold: arcs − nodes + connected parts."""
    incidence = incidence_matrix(receiver[among], satellite[among])
    parts = csgraph.connected_components(incidence.T @ incidence, directed=False)[0]
    return int(incidence.shape[0] - incidence.shape[1] + parts)
