"""One day's products with all that its files are made from."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.export.description import DayOrigin, ProductDescription
from gnsscore.export.names import long_name
from gnsscore.orbits.orbits import Orbits

ExportedFile = tuple[str, bytes]
"""A file's name and content."""
_ID_LENGTH = 4


@dataclass(frozen=True)
class ExportDay:
    day: date
    products: Mapping[str, xr.Dataset]
    origin: DayOrigin
    agency: str
    elevation_mask_deg: float
    stations: Collection[str]
    igs_names: bool
    global_grid: bool
    orbits: Orbits | None
    span_days: int = 1
    """More for a solution over several days, which begins on ``day``."""

    @property
    def clock_satellites(self) -> list[str]:
        clocks = self.products["clocks"]
        return list(clocks["sv"].values[clocks["clock_s"].notnull().any("time").values])

    def name(self, content: str, sampling_s: float | None = None) -> str:
        solution_type = self.origin.solution_type if self.igs_names else "FIN"
        step_s = self.span_days * SECONDS_PER_DAY if sampling_s is None else sampling_s
        return long_name(self.agency, self.day, step_s, content, solution_type, self.span_days)

    def with_ids(self, product: xr.Dataset) -> xr.Dataset:
        """Shorten each station's name to four characters, unless another begins with the same."""
        names = product["station"].values
        ids = Counter(name[:_ID_LENGTH] for name in {*self.stations, *names})
        short = [name[:_ID_LENGTH] if ids[name[:_ID_LENGTH]] == 1 else name for name in names]
        return product.assign(station=(product["station"].dims, np.array(short, object)))

    def without_antenna(self, satellites: Collection[str]) -> list[str] | None:
        """Return the satellites that the phase solution had no antenna for, or None if unknown."""
        conventions, phase = self.origin.conventions, self.products.get("phase")
        if conventions.antenna_model or conventions.z_offsets_m:
            return sorted(sv for sv in satellites if sv not in conventions.z_offsets_m)
        had_file = None if phase is None else ProductDescription.of(phase).antennas_applied
        return sorted(satellites) if had_file is False else None
