"""Published wide-lane biases, which CNES and SGG put into the comments of a header."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.formats.product_text import ProductText
from gnsscore.variables import Layout, Variable, build

_LANE = ("lane",)
WIDE_LANES: Layout = {
    "lane_sv": Variable(_LANE, "str", "", "satellite"),
    "lane_bands": Variable(_LANE, "str", "", "RINEX digits of the two bands"),
    "lane_time": Variable(_LANE, "datetime64[ns]", "", "a time of the day for which it holds"),
    "wide_lane_cycles": Variable(
        _LANE, "f8", "cycle", "the satellite's share of wide-lane phase less narrow-lane code"
    ),
}
"""The values hold up to whole cycles and one offset for each system."""

# Of a wide lane whose file does not name them.
_USUAL_BANDS = {"G": "12", "R": "12", "E": "15", "C": "27", "J": "12"}


class WideLane(NamedTuple):
    lane_sv: str
    lane_bands: str
    lane_time: np.datetime64
    wide_lane_cycles: float


def read_wide_lanes(text: ProductText, read_row: Callable[[list[str]], WideLane]) -> xr.Dataset:
    """The header's ``WL`` comments. ``read_row`` is given the words that follow ``WL``."""

    def rows() -> Iterator[WideLane]:
        for index, line in enumerate(text.lines[: text.body_start()]):
            if line.startswith("WL "):
                try:
                    yield read_row(line[3:].partition("COMMENT")[0].split())
                except ValueError as error:
                    text.warn("damaged-record", f"{error}; skipped wide-lane bias", index)

    columns = list(zip(*rows(), strict=True)) or [()] * len(WideLane._fields)
    return build(WIDE_LANES, **dict(zip(WideLane._fields, columns, strict=True)))


def usual_bands(sv: str) -> str:
    if sv[0] not in _USUAL_BANDS:
        raise ValueError(f"the wide lane of {sv} is not known")
    return _USUAL_BANDS[sv[0]]
