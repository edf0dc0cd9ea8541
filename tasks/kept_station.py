"""Keeps a stored station-day whose files have been thinned, or are not among the sources.

NOAA replaces its files by copies at 30 s after a month. Slips are found better at the full rate, so
the station-day of the original is the better one, and it can never be made again.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gnsscore.notices import Notice
from storage.store.groups import Stored, plain_json
from storage.store.manifest import FileRecord, StationRecord
from storage.store.objects import Objects
from storage.store.results import key_over
from tasks.inputs import hashes
from tasks.stage import Readable

if TYPE_CHECKING:
    import xarray as xr

THINNER_COPY = "thinner-copy"
_CODES = ("time", "epoch", "arc_index", "sv", "code_signal", "code_m")
_SAME_CODE_M = 0.002
"""RINEX resolves 1 mm, and a program that thins a file may round again."""
_LEAST_SHARE_KNOWN, _LEAST_SHARE_EQUAL = 0.9, 0.99
"""The checks keep and mend slightly different samples at another rate, or with other orbits."""


@dataclass(frozen=True)
class EarlierStation:
    """A station-day that was made with today's settings, and the products that it was used with."""

    record: StationRecord
    product_files: list[FileRecord]

    def kept(self, product_files: list[FileRecord], inputs_key: str) -> StationRecord:
        """Return its record for a new manifest. Other products give it another key, so that the
        stages are made again with them.
        """
        record, products = self.record, hashes(product_files)
        is_same = products == hashes(self.product_files)
        key = record.key if is_same else key_over(record.path, products)
        return record.model_copy(update={"key": key, "inputs_key": inputs_key})

    def kept_for(
        self, copy: list[FileRecord], product_files: list[FileRecord], inputs_key: str
    ) -> StationRecord:
        """Return the same, with the thinner copy that it is preferred to."""
        text = (
            "not used, because the store has the same observations at "
            f"{self.record.logged_interval_s:g} s; --force uses it"
        )
        warnings = [notice for notice in self.record.warnings if notice.code != THINNER_COPY]
        warnings += [Notice(THINNER_COPY, file.name, text) for file in copy]
        update = {"thinner_files": copy, "warnings": warnings}
        return self.kept(product_files, inputs_key).model_copy(update=update)

    def is_original_of(self, station_day: Readable, objects: Objects) -> bool:
        """Tell whether a station-day is from a thinner copy that corrects and adds nothing."""
        assert self.record.path
        attrs = station_day.read(["time"]).attrs
        if not self.record.is_denser_than(attrs.get("logged_interval_s")):
            return False
        if _equipment(plain_json(attrs["setups"])) != _equipment(self.record.setups):
            return False
        original = _codes_m(Stored(objects, self.record.path).read(_CODES))
        copy = _codes_m(station_day.read(_CODES))
        known = copy.keys() & original.keys()
        equal = sum(abs(copy[sample] - original[sample]) <= _SAME_CODE_M for sample in known)
        is_covered = len(known) >= _LEAST_SHARE_KNOWN * len(copy)
        return is_covered and equal >= _LEAST_SHARE_EQUAL * len(known)


def _equipment(setups: list[dict[str, object]]) -> list[dict[str, object]]:
    """Thinning may move the first epoch of a setup."""
    return [{**setup, "start": None} for setup in setups]


def _codes_m(station_day: "xr.Dataset") -> dict[tuple[int, str, str], float]:
    """Return every stored pseudorange by its epoch, satellite and signal."""
    code_m = station_day["code_m"].values
    sample, slot = np.nonzero(np.isfinite(code_m))
    arc = station_day["arc_index"].values[sample]
    labels = (
        station_day["time"]
        .values.astype("M8[ms]")
        .astype(int)[station_day["epoch"].values[sample]],
        station_day["sv"].values[arc],
        station_day["code_signal"].values[arc, slot],
    )
    keys = zip(*(label.tolist() for label in labels), strict=True)
    return dict(zip(keys, code_m[sample, slot].tolist(), strict=True))
