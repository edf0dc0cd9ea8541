"""The result of ``gnssbias.estimate``: one network day, in memory."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import xarray as xr

from flows.settings import Settings
from gnsscore.notices import Notice


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The biases, maps and clocks of one network day."""

    day: date
    settings: Settings
    datasets: Mapping[str, xr.Dataset]
    station_days: Mapping[str, xr.Dataset]
    dropped: Mapping[str, Notice]
    failures: Mapping[str, Notice]
    notices: list[Notice]

    def absence(self, product: str) -> Notice:
        """Say why the solution lacks a product."""
        stage = "phase" if product in ("clocks", "lanes", "ambiguities", "stations") else product
        cause = self.failures.get(stage, f"the {stage} stage was not run")
        return Notice("no-product", "", f"{self.day} has no {product} product: {cause}")
