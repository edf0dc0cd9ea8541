"""Precise orbits: polynomials through tabulated positions, and straight lines through clocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints, Times
from gnsscore.gpstime import seconds_since
from gnsscore.orbits.track import OrbitState

NODES = 10
"""Positions that one polynomial passes through."""
PRECISE_SIGMA_M = 0.025
PREDICTED_SIGMA_M = 0.05
"""What predicting 15 minutes beyond the table adds; it falls with the cube of the distance."""
_PREDICTED_AFTER_S = 900.0
# Light time and receiver clocks put the first epoch of a day slightly before the table.
_MARGIN_S = 1.0


@dataclass(frozen=True)
class PreciseTrack:
    """Times are seconds since ``origin``."""

    origin: np.datetime64
    step_s: float
    node_s: Floats
    position_m: Floats
    run: Ints
    """Nodes with the same number lie on one unbroken orbit, of at least ``NODES`` nodes."""
    tabulated_s: tuple[float, float]
    """First and last node that a product gave. Those outside are predicted."""
    clock_node_s: Floats
    clock_s: Floats

    def state(self, time: Times) -> OrbitState:
        seconds = seconds_since(time, self.origin)
        first, known = self._windows(seconds)
        seconds = np.where(known, seconds, np.nan)
        position_m, velocity_m_s = interpolate(self.node_s, self._differences, first, seconds)
        return OrbitState(position_m, velocity_m_s, self._clock_s(seconds))

    @cached_property
    def _differences(self) -> list[Floats]:
        return divided_differences(self.node_s, self.position_m, NODES)

    def sigma_m(self, time: Times) -> Floats:
        seconds = seconds_since(time, self.origin)
        predicted_m = PREDICTED_SIGMA_M * (self._beyond_s(seconds) / _PREDICTED_AFTER_S) ** 3
        return np.where(self._windows(seconds)[1], np.hypot(PRECISE_SIGMA_M, predicted_m), np.nan)

    def _beyond_s(self, seconds: Floats) -> Floats:
        return np.abs(seconds - np.clip(seconds, *self.tabulated_s))

    def _windows(self, seconds: Floats) -> tuple[Ints, Bools]:
        """The first node of each epoch's polynomial, and whether the epoch has one."""
        before = np.maximum(np.searchsorted(self.node_s, seconds + _MARGIN_S) - 1, 0)
        start = np.searchsorted(self.run, self.run, "left")[before]
        stop = np.searchsorted(self.run, self.run, "right")[before]
        known = (
            (seconds > self.node_s[start] - _MARGIN_S)
            & (seconds < self.node_s[stop - 1] + _MARGIN_S)
            & (self._beyond_s(seconds) < self.step_s + _MARGIN_S)
        )
        return np.clip(before - (NODES // 2 - 1), start, stop - NODES), known

    def _clock_s(self, seconds: Floats) -> Floats:
        """Linear between neighbouring values, and for one step beyond the ends of the table."""
        nodes_s = self.clock_node_s
        if nodes_s.size < 2:
            return np.full(seconds.shape, np.nan)
        before = np.clip(np.searchsorted(nodes_s, seconds + 1e-9) - 1, 0, nodes_s.size - 2)
        since_s, width_s = seconds - nodes_s[before], np.diff(nodes_s)[before]
        clock_s = self.clock_s[before] + since_s / width_s * np.diff(self.clock_s)[before]
        outside_s = np.abs(seconds - np.clip(seconds, nodes_s[0], nodes_s[-1]))
        bridged = (width_s < 2.5 * self.step_s) & (outside_s < self.step_s + _MARGIN_S)
        at_node = np.minimum(np.abs(since_s), np.abs(width_s - since_s)) < _MARGIN_S
        return np.where(bridged | at_node, clock_s, np.nan)


def divided_differences(node_s: Floats, values: Floats, nodes: int) -> list[Floats]:
    """By order, the coefficients in Newton's form of the polynomials through ``nodes`` rows.

    The rows run along the last axis, where NumPy's loops are fastest.
    """
    differences = [np.ascontiguousarray(values.T)]
    for order in range(1, nodes):
        lower = differences[-1]
        differences.append((lower[:, 1:] - lower[:, :-1]) / (node_s[order:] - node_s[:-order]))
    return differences


def interpolate(
    node_s: Floats, differences: list[Floats], first: Ints, seconds: Floats
) -> tuple[Floats, Floats]:
    """Value and rate of the polynomials that begin at the nodes ``first``."""
    value = differences[-1].take(first, axis=1)
    rate = np.zeros_like(value)
    for order in reversed(range(len(differences) - 1)):
        since_s = seconds - node_s[order:].take(first)
        rate = rate * since_s + value
        value = value * since_s + differences[order].take(first, axis=1)
    return np.ascontiguousarray(value.T), np.ascontiguousarray(rate.T)
