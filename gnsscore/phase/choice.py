"""Which stations make the core."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Candidate(NamedTuple):
    position_m: Sequence[float]
    samples: int


def choose_core(candidates: Mapping[str, Candidate], size: int) -> list[str]:
    """A well-spread choice that favours stations with many samples: all systems, all day.

    Each pick is the station farthest from those before it, with distance discounted for a lack of
    samples.
    """
    names = sorted(candidates)
    if len(names) <= size:
        return names
    names = [name for name in names if np.isfinite(candidates[name].position_m).all()]
    if len(names) <= size:
        return names
    position_m = np.array([candidates[name].position_m for name in names])
    samples = np.array([candidates[name].samples for name in names], dtype=float)
    merit = np.minimum(samples / np.quantile(samples, 0.8), 1.0) ** 3
    chosen = [int(np.argmax(samples))]
    distance_m = np.full(len(names), np.inf)
    while len(chosen) < size:
        to_last_m = np.linalg.norm(position_m - position_m[chosen[-1]], axis=1)
        distance_m = np.minimum(distance_m, to_last_m)
        score = merit * distance_m
        score[chosen] = -1.0
        chosen.append(int(np.argmax(score)))
    return [names[index] for index in sorted(chosen)]
