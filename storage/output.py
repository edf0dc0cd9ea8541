"""Files that the user takes away: exports, plots, reports, simulated data."""

from gnsscore.errors import GnssBiasError, located
from storage.filesystem import absolute
from storage.settings import StorageSettings
from storage.store.objects import StoreError, open_objects


def write_file(url: str, content: bytes, settings: StorageSettings | None = None) -> None:
    """Whole or not at all, to a disk or an object store. Missing folders are made."""
    folder, _, name = absolute(url).rpartition("/")
    try:
        open_objects(folder or "/", settings or StorageSettings()).publish(name, content)
    except StoreError as error:
        cause = getattr(error.__cause__, "strerror", None) or str(error.__cause__)
        raise GnssBiasError(located(url, f"cannot be written: {cause}")) from error
