"""What a library function takes in place of files: paths, sources, Datasets, or a list of them."""

import os
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import xarray as xr

from gnsscore.errors import UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.readers import kind_of
from gnsscore.gpstime import parse_day

_OneInput: TypeAlias = str | os.PathLike[str] | xr.Dataset
Input: TypeAlias = _OneInput | Iterable[_OneInput]


class Inputs(NamedTuple):
    """One argument, split into what is still to be found and what has been read."""

    sources: tuple[str, ...] = ()
    """Files, folders, globs, zips, URLs, templates and names of archives."""
    datasets: tuple[xr.Dataset, ...] = ()

    @classmethod
    def of(cls, value: Input | None, what: str = "an input") -> Self:
        """Split an argument. ``what`` names it in the error for a wrong type."""
        if value is None:
            return cls()
        is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
        items = list(value) if is_list else [value]  # type: ignore[arg-type]
        for item in items:
            if not isinstance(item, str | os.PathLike | xr.Dataset):
                raise UsageError(
                    f"{what} must be a path, a URL, the name of an archive, a Dataset from "
                    f"gnssbias.read, or a list of these, not {type(item).__name__}"
                )
        return cls(
            tuple(os.fspath(item) for item in items if isinstance(item, str | os.PathLike)),
            tuple(item for item in items if isinstance(item, xr.Dataset)),
        )

    def __bool__(self) -> bool:
        return bool(self.sources or self.datasets)

    def require_kinds(self, kinds: Collection[FileKind], role: str) -> None:
        """Refuse a Dataset that is of no use in a role, as a named file would be refused."""
        for dataset in self.datasets:
            if (kind := kind_of(dataset)) not in kinds:
                name = dataset.attrs.get("filename", "a Dataset")
                raise UsageError(f"{name}: this is {kind.phrase}, of no use as {role}")


def one_day(day: str | date | np.datetime64) -> date:
    """Return the day of a date, a time, or text such as ``2016-01-05`` and ``2016-005``."""
    if isinstance(day, np.datetime64):
        return parse_day(str(day.astype("datetime64[D]")))
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    return parse_day(str(day))
