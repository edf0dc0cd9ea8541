"""Numbers as the page's script takes them."""

import base64
import gzip
import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def numbers(values: ArrayLike, decimals: int) -> Any:
    """Nested lists of rounded values, with None for NaN."""
    array = np.round(np.asarray(values, dtype=float), decimals)
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def packed(data: Any) -> str:
    """Compressed JSON in base 64. No text in it can end the script element that holds it."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
