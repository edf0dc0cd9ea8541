"""What the attributes of a product say about how it was made, for the headers of exported files."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import xarray as xr


class ProductDescription(NamedTuple):
    method: str
    clock_signals: Mapping[str, Sequence[Sequence[str]]]
    """For each system, the pairs of codes to which the code OSBs and the clocks refer."""
    wide_lane_only: Sequence[str]
    """The satellites whose phase OSBs support no narrow lane."""
    antennas_applied: bool

    @classmethod
    def of(cls, product: xr.Dataset) -> Self:
        """Read code biases, phase biases or maps. What does not apply to them is empty."""
        attrs = product.attrs
        return cls(
            attrs.get("method", "unknown"),
            attrs.get("clock_signals", {}),
            attrs.get("wide_lane_only", ()),
            bool(attrs.get("antennas_applied")),
        )
