"""Products of vectors that lie along the last axis.

Long lists of vectors are several times faster in Fortran order, with each component contiguous.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnsscore.arrays import Floats, Ints


def dot(first: Floats, second: Floats) -> Floats:
    product: Floats = np.einsum("...i,...i->...", first, second)
    return product


def cross(first: Floats, second: Floats) -> Floats:
    """As ``np.cross``, but with each component of the product contiguous."""
    x, y, z = first[..., 0], first[..., 1], first[..., 2]
    u, v, w = second[..., 0], second[..., 1], second[..., 2]
    return np.moveaxis(np.array([y * w - z * v, z * u - x * w, x * v - y * u]), 0, -1)


def repeated(vectors: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """Return ``vectors[rows]`` in Fortran order."""
    return vectors.T.take(rows, axis=1).T


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)[..., None]
