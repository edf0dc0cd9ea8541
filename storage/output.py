"""Files that the user takes away: exports, plots, reports, simulated data."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from gnsscore.errors import GnssBiasError, UsageError, located
from gnsscore.text_table import TableRow, write_csv
from storage.filesystem import absolute, is_local, open_url
from storage.settings import StorageSettings
from storage.store.objects import StoreError, open_objects
from storage.tables import column_rows, dataset_columns

if TYPE_CHECKING:
    import xarray as xr


def write_file(url: str, content: bytes, settings: StorageSettings | None = None) -> None:
    """Write a file whole or not at all, to a disk or an object store, making missing folders."""
    folder, _, name = absolute(url).rpartition("/")
    _require_folder(url)
    try:
        open_objects(folder or "/", settings or StorageSettings()).publish(name, content)
    except StoreError as error:
        raise _unwritable(url, error.__cause__) from error


def _require_folder(url: str) -> None:
    if is_local(url) and any(map(Path.is_file, Path(absolute(url)).parents)):
        raise _unwritable(url, NotADirectoryError("a file stands in place of its folder"))


def _unwritable(url: str, error: BaseException | None) -> GnssBiasError:
    cause = getattr(error, "strerror", None) or str(error)
    return GnssBiasError(located(url, f"cannot be written: {cause}"), code="unwritable-file")


@contextmanager
def _draft_of(url: str, settings: StorageSettings | None) -> Iterator[Path]:
    """Yield a local file to fill, which then becomes ``url``. It never has to fit in memory."""
    _require_folder(url)
    target = Path(absolute(url)) if is_local(url) else None
    try:
        if target:
            target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".gnssbias-", dir=target and target.parent) as folder:
            yield (draft := Path(folder, "draft"))
            if target:
                draft.replace(target)
            else:
                files, path = open_url(url, **(settings or StorageSettings()).model_dump())
                files.put_file(str(draft), path)
    except OSError as error:
        raise _unwritable(url, error) from error


def is_netcdf(url: str) -> bool:
    """Tell whether a table is to be saved as NetCDF or as CSV. Any other name is an error."""
    if not url.lower().endswith((".csv", ".nc")):
        raise UsageError(f"{url}: the name of the output file must end in .csv or .nc")
    return url.lower().endswith(".nc")


def image_format(url: str) -> str:
    """Return ``png``, ``svg`` or ``pdf``, by the name of a picture. Any other name is an error."""
    suffix = url.rpartition(".")[2].lower()
    if suffix not in ("png", "svg", "pdf"):
        raise UsageError(f"{url}: --plot draws into a .png, .svg or .pdf file")
    return suffix


def write_rows(url: str, rows: Iterable[TableRow], settings: StorageSettings | None = None) -> None:
    """Write rows as CSV."""
    with _draft_of(url, settings) as draft, draft.open("w", encoding="utf-8", newline="") as text:
        write_csv(rows, text)


def write_dataset(
    url: str,
    dataset: "xr.Dataset",
    leading: Sequence[str] = (),
    settings: StorageSettings | None = None,
) -> None:
    """Write a Dataset to a .nc file, or to a .csv file with the columns ``leading`` first."""
    if not is_netcdf(url):
        write_rows(url, column_rows(dataset_columns(dataset, leading)), settings)
        return
    with _draft_of(url, settings) as draft:
        dataset.to_netcdf(draft, engine="netcdf4")


def write_blocks(
    url: str, blocks: Iterable["xr.Dataset"], dim: str, settings: StorageSettings | None = None
) -> None:
    """Write Datasets one after another along a dimension of a .nc file."""
    import netCDF4

    from gnsscore.netcdf import saveable

    remaining = iter(blocks)
    first = saveable(next(remaining))
    times = [name for name, own in first.variables.items() if own.dtype.kind == "M"]
    encoding = {name: {"units": "nanoseconds since 1970-01-01", "dtype": "i8"} for name in times}
    with _draft_of(url, settings) as draft:
        first.to_netcdf(draft, engine="netcdf4", unlimited_dims=[dim], encoding=encoding)
        with netCDF4.Dataset(draft, "a") as file:
            for block in remaining:
                start = len(file.dimensions[dim])
                for name, own in block.variables.items():
                    if dim in own.dims:
                        values = (
                            own.values.astype("M8[ns]").view("i8") if name in times else own.values
                        )
                        file[str(name)][start : start + block.sizes[dim]] = values
