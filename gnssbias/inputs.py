"""What a library function takes in place of files: paths, sources, Datasets, or a list of them."""

import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self, TypeAlias

import xarray as xr

from gnsscore.errors import UsageError

Source: TypeAlias = str | os.PathLike[str] | xr.Dataset
Input: TypeAlias = Source | Iterable[Source]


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
