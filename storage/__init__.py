"""All input and output: finding and fetching files, the Zarr store, queries.

Public: the names in ``__all__``. Every other name and module is private.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from storage.archive import Archive, open_archive

__all__ = ["Archive", "open_archive"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from storage import archive

    return getattr(archive, name)
