"""Read one file of any kind, or find out what many files hold."""

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from gnsscore.errors import GnssBiasError, UsageError
from gnsscore.formats.identify import UnknownFormatError
from gnsscore.formats.readers import read_any
from gnsscore.formats.summaries import FileSummary, describe, failure
from gnsscore.notices import Notice

if TYPE_CHECKING:
    import pandas as pd

    from storage.sources.fetch import Fetcher
    from storage.sources.files import FileEntry

PathLike = str | os.PathLike[str]
OVERVIEW_COLUMNS = ("file", "kind", "first", "last", "summary")
_DEEPEST_FOLDER = 16


class FileSummaries(NamedTuple):
    files: list[FileSummary]
    passed_over: list[Notice]
    """The files in folders that are of no GNSS format."""


def read(path: PathLike | bytes, **settings: Any) -> xr.Dataset:
    """Read a GNSS file of any known format into a Dataset.

    The format is recognised by the content: RINEX observations, navigation or clocks, SP3, SINEX,
    ANTEX, the IGS satellite metadata, BLQ, ORBEX, Bias-SINEX, CODE's ``.DCB``, IONEX or SGG's
    ``.fcb``. The file may be plain, Hatanaka, gzip, ``.Z``, bzip2, or alone in a zip.

    Parameters
    ----------
    path
        A path, a URL, or the bytes of the file.
    **settings
        For a URL: ``config``, the path of a TOML file, and settings of the group ``sources``.

    Returns
    -------
    xarray.Dataset
        The layout of the format's own reader, with times in GPS time. ``attrs["kind"]`` names the
        format, and ``attrs["warnings"]`` has a ``Notice`` for all that was left out or mended.
        The Dataset can be saved with ``to_netcdf``, and can stand for its file in other functions.

    Raises
    ------
    FormatError
        If the file is missing, of no known format, beyond repair, or a zip of several files.

    Examples
    --------
    >>> import gnssbias as gb
    >>> obs = gb.read("s0010610.24o")
    >>> obs.attrs["kind"], obs.attrs["station"], obs.sizes["time"]
    ('observations', 'S001', 240)
    >>> gb.read("orbits.sp3")["position_m"].dims
    ('time', 'sv', 'xyz')
    """
    if not isinstance(path, str | bytes | os.PathLike):
        raise UsageError(f"read takes one path, URL or bytes, not {type(path).__name__}")
    fetcher = _fetcher(settings) if settings else None
    if not (isinstance(path, str) and "://" in path):
        return read_any(path)
    fetcher = fetcher or _fetcher({})
    entry, *others = _locate(path, fetcher)
    if others or entry.is_folder:
        raise UsageError(f"{entry.name}: read takes one file, not a folder or several files")
    return read_any(fetcher.read(entry), name=entry.name)


def inspect(files: PathLike | Iterable[PathLike], **settings: Any) -> "pd.DataFrame":
    """Read files in full, and say what each holds and what is wrong with it.

    Parameters
    ----------
    files
        A file, folder, glob or URL, or a list of them. Each member of a zip counts as a file.
    **settings
        ``config``, the path of a TOML file, and settings of the group ``sources``.

    Returns
    -------
    pandas.DataFrame
        One row for each file: ``file``, ``kind``, ``first`` and ``last`` (GPS time), ``summary``,
        ``error`` (missing unless the file cannot be read), ``notices``, and the other keys of
        ``gnssbias inspect --format json``. Files in a folder that are of no GNSS format have no
        row; ``attrs["notices"]`` lists them.

    Examples
    --------
    >>> import gnssbias as gb
    >>> table = gb.inspect(["s0010610.24o", "orbits.sp3"])
    >>> table[["file", "kind", "first"]]
               file          kind      first
    0  s0010610.24o  observations 2024-03-01
    1    orbits.sp3           sp3 2024-03-01
    """
    import pandas as pd

    found = inspect_files(files, **settings)
    columns = [*OVERVIEW_COLUMNS, "error", *(key for file in found.files for key in file)]
    table = pd.DataFrame(found.files, columns=list(dict.fromkeys(columns)))
    table = table.astype(dict.fromkeys(("first", "last"), "datetime64[ns]"))
    table.attrs["notices"] = found.passed_over
    return table


def inspect_files(files: PathLike | Iterable[PathLike], **settings: Any) -> FileSummaries:
    """Do the work of ``inspect``, and give the records that its JSON output has."""
    fetcher, found = _fetcher(settings), FileSummaries([], [])
    is_list = isinstance(files, Iterable) and not isinstance(files, str | bytes)
    for spec in files if is_list else [files]:  # type: ignore[union-attr]
        if not isinstance(spec, str | os.PathLike):
            raise UsageError(f"inspect takes paths and URLs, not {type(spec).__name__}")
        _inspect_source(os.fspath(spec), fetcher, found)
    return found


def _inspect_source(spec: str, fetcher: "Fetcher", found: FileSummaries) -> None:
    from storage.credentials import withhold
    from storage.filesystem import is_local

    spec = withhold(spec)
    try:
        named = _locate(spec, fetcher)
        entries = list(_files_below(named, fetcher, _DEEPEST_FOLDER))
        if not entries:
            raise UsageError(f"{spec}: the folder holds no file")
    except GnssBiasError as error:
        found.files.append(failure(spec, error))
        return
    for entry in entries:
        try:
            source = entry.url if is_local(entry.url) else fetcher.read(entry)
            found.files.extend(describe(source, entry.name))
        except GnssBiasError as error:
            if isinstance(error, UnknownFormatError) and entry not in named:
                cause = f"{error.cause}; passed over"
                found.passed_over.append(Notice(error.code, entry.name, cause))
            else:
                found.files.append(failure(entry.name, error))


def _fetcher(settings: dict[str, Any]) -> "Fetcher":
    from gnssbias.keywords import settings_from
    from storage.sources.fetch import Fetcher

    return Fetcher(settings_from(settings, uses={"sources"}, own="sources").sources)


def _locate(spec: str, fetcher: "Fetcher") -> list["FileEntry"]:
    from storage.credentials import withhold
    from storage.sources.places import locate

    return locate(withhold(spec), fetcher, [])


def _files_below(
    entries: list["FileEntry"], fetcher: "Fetcher", depth: int
) -> Iterator["FileEntry"]:
    for entry in entries:
        if not entry.is_folder:
            yield entry
        elif depth:
            yield from _files_below(fetcher.children(entry), fetcher, depth - 1)
