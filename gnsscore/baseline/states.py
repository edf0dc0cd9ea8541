"""A Kalman state whose entries come and go by name."""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from gnsscore import kalman
from gnsscore.arrays import Floats, Ints

Key = tuple[Hashable, ...]


class Process(NamedTuple):
    """A constant, a random walk or a first-order Gauss-Markov process, about zero."""

    sigma: float
    """At the start; a Gauss-Markov process keeps it."""
    time_s: float = np.inf
    """Correlation time."""
    walk_per_s: float = 0.0
    """Variance gained each second."""


class States:
    def __init__(self) -> None:
        self.column: dict[Key, int] = {}
        self.mean: Floats = np.zeros(0)
        self.covariance: Floats = np.zeros((0, 0))
        self._processes: Floats = np.zeros((0, len(Process._fields)))

    def arrange(self, needed: Mapping[Key, Process], keep: Callable[[Key], bool]) -> Ints:
        """Add what is needed, forget what is neither needed nor kept; give the needed columns."""
        old = {key: at for key, at in self.column.items() if key in needed or keep(key)}
        new = [key for key in needed if key not in old]
        if new or len(old) < len(self.column):
            kept = np.array(list(old.values()), dtype=int)
            self._processes = np.vstack([self._processes[kept], *(needed[key] for key in new)])
            self.mean, self.covariance = kalman.keep_and_add(
                self.mean, self.covariance, kept, self._processes[kept.size :, 0]
            )
            self.column = {key: at for at, key in enumerate([*old, *new])}
        return np.array([self.column[key] for key in needed])

    def predict(self, elapsed_s: float) -> None:
        sigma, time_s, walk_per_s = self._processes.T
        memory = np.exp(-elapsed_s / time_s)
        self.mean = self.mean * memory
        self.covariance *= memory
        self.covariance *= memory[:, None]
        noise = sigma**2 * (1 - memory**2) + walk_per_s * elapsed_s
        self.covariance[np.diag_indices(len(noise))] += noise
