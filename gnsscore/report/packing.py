"""Numbers as the page's script takes them."""

import base64
import gzip
import json
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Numbers: TypeAlias = Any
"""A number, or nested lists of them as deep as the array was, with None for NaN."""


def numbers(values: ArrayLike, decimals: int) -> Numbers:
    """Round an array and turn it into what JSON can hold."""
    array = np.round(np.asarray(values, dtype=float), decimals)
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def packed(data: object) -> str:
    """Compressed JSON in base 64. No text in it can end the script element that holds it."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
