"""Files that the user takes away: exports, plots, reports, simulated data."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from gnsscore.errors import GnssBiasError, UsageError, located
from gnsscore.text_table import TableRow, write_csv
from storage.filesystem import absolute, is_local
from storage.settings import StorageSettings
from storage.store.objects import StoreError, open_objects
from storage.tables import column_rows, dataset_columns

if TYPE_CHECKING:
    import xarray as xr


def write_file(url: str, content: bytes, settings: StorageSettings | None = None) -> None:
    """Write a file whole or not at all, to a disk or an object store, making missing folders."""
    folder, _, name = absolute(url).rpartition("/")
    if is_local(url) and any(map(Path.is_file, Path(absolute(url)).parents)):
        raise UsageError(located(url, "cannot be written: a file stands in place of its folder"))
    try:
        open_objects(folder or "/", settings or StorageSettings()).publish(name, content)
    except StoreError as error:
        cause = getattr(error.__cause__, "strerror", None) or str(error.__cause__)
        raise GnssBiasError(
            located(url, f"cannot be written: {cause}"), code="unwritable-file"
        ) from error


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
    content = io.BytesIO()
    with io.TextIOWrapper(content, "utf-8", newline="", write_through=True) as text:
        write_csv(rows, text)
        write_file(url, content.getvalue(), settings)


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
    with TemporaryDirectory(prefix="gnssbias-") as folder:
        draft = Path(folder) / "draft.nc"
        dataset.to_netcdf(draft, engine="netcdf4")
        write_file(url, draft.read_bytes(), settings)
