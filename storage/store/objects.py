"""The store as a flat set of named objects, on a disk or behind fsspec."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from gnsscore.errors import GnssBiasError, UsageError
from gnsscore.notices import Notice
from storage.filesystem import absolute, is_local, is_transient, open_url, scheme_of
from storage.settings import StorageSettings
from storage.store.s3_delete import S3Deleter

TEMPORARY_SUFFIX = ".tmp"
_SYNCS_AT_ONCE = 32
_NO_SYNC = (errno.EINVAL, errno.ENOTSUP)


class StoreError(GnssBiasError):
    """The store could not be read or written."""

    code = "store-error"


class StoreUnavailableError(StoreError):
    """The same, for a cause that may pass."""

    code = "store-unavailable"


class DamagedStoreError(StoreError):
    """Part of the store is missing or does not hold what was written."""

    code = "damaged-store"

    def __init__(self, url: str, key: str, cause: str) -> None:
        super().__init__(url, key, cause)
        self._damage = Notice(self.code, f"{url}/{key}", cause)

    def _notice(self, subject: str) -> Notice:
        return self._damage

    def __str__(self) -> str:
        return f"{self._damage}; `gnssbias check --repair` lets the next run make it again"


class Objects(Protocol):
    """Picklable, so that a worker reaches the store by itself."""

    url: str

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        """The content of each object, or None where there is none."""

    def put(self, contents: Mapping[str, bytes]) -> None:
        """Write objects that no reader knows of yet, in any order, and wait until they are safe."""

    def publish(self, key: str, content: bytes) -> None:
        """Write one object so that a reader finds all of it or none."""

    def children(self, folder: str) -> list[str]:
        """Names directly below a folder, sorted."""

    def walk(self, folder: str, prefix: str = "") -> list[str]:
        """Sorted keys of all objects below those children whose name starts with ``prefix``."""

    def delete(self, key: str) -> None:
        """Remove an object, or a folder with all in it, if it is there. Raise if any stays."""


def open_objects(url: str, settings: StorageSettings) -> Objects:
    if not is_local(url):
        return RemoteObjects(url, settings)
    folder = Path(absolute(url))
    if file := next(filter(os.path.isfile, [folder, *folder.parents]), None):
        raise UsageError(f"{file}: this is a file, but a store needs a folder")
    return DiskObjects(str(folder))


@contextmanager
def _explained(url: str, action: str) -> Iterator[None]:
    try:
        yield
    except GnssBiasError:
        raise
    except Exception as error:
        kind = StoreUnavailableError if is_transient(error) else StoreError
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise kind(f"{url}: cannot {action} the store: {cause}") from error


def _sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    try:
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_WRONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Windows opens no folder, and some network file systems have no such call.
        if not isinstance(error, PermissionError) and error.errno not in _NO_SYNC:
            raise


class DiskObjects:
    def __init__(self, folder: str) -> None:
        self.url = folder.removeprefix("file://")
        self._root = Path(self.url)

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        with _explained(self.url, "read"):
            return [self._get(key) for key in keys]

    def _get(self, key: str) -> bytes | None:
        try:
            return (self._root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def put(self, contents: Mapping[str, bytes]) -> None:
        paths = {self._root / key: content for key, content in contents.items()}
        with _explained(self.url, "write to"):
            for folder in sorted({path.parent for path in paths}):
                folder.mkdir(parents=True, exist_ok=True)
            for path, content in paths.items():
                path.write_bytes(content)
            folders = {folder for key in contents for folder in PurePosixPath(key).parents}
            # A file system commits the files together that it is asked for at one time.
            with ThreadPoolExecutor(_SYNCS_AT_ONCE) as threads:
                list(threads.map(_sync, [*paths, *(self._root / folder for folder in folders)]))

    def publish(self, key: str, content: bytes) -> None:
        draft = f"{key}.{secrets.token_hex(4)}{TEMPORARY_SUFFIX}"
        try:
            self.put({draft: content})
        except StoreError:
            with suppress(StoreError):
                self.delete(draft)
            raise
        with _explained(self.url, "write to"):
            (self._root / draft).replace(self._root / key)
            _sync((self._root / key).parent)

    def children(self, folder: str) -> list[str]:
        # As in an object store, a file has no children. The store itself must be a folder.
        absent = (FileNotFoundError, NotADirectoryError) if folder else (FileNotFoundError,)
        with _explained(self.url, "list"), suppress(*absent):
            return sorted(path.name for path in (self._root / folder).iterdir())
        return []

    def walk(self, folder: str, prefix: str = "") -> list[str]:
        def below(key: str, start: str) -> Iterator[str]:
            with suppress(FileNotFoundError), os.scandir(f"{self.url}/{key}") as entries:
                for entry in entries:
                    if entry.name.startswith(start):
                        child = f"{key}/{entry.name}"
                        yield from below(child, "") if entry.is_dir() else [child]

        with _explained(self.url, "list"):
            return sorted(below(folder, prefix))

    def delete(self, key: str) -> None:
        path = self._root / key
        with _explained(self.url, "delete from"), suppress(FileNotFoundError, NotADirectoryError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


class RemoteObjects:
    """An object store, in which every put is atomic."""

    def __init__(self, url: str, settings: StorageSettings) -> None:
        self.url = url.rstrip("/")
        self._settings = settings
        # With more, s3fs asks for the size of each object before it gets it.
        tuning: dict[str, Any] = {"max_concurrency": 1} if scheme_of(url) == "s3" else {}
        self._files, self._root = open_url(self.url, **settings.model_dump(), **tuning)
        self._s3 = S3Deleter(self._files) if scheme_of(url) == "s3" else None

    def __reduce__(self) -> tuple[type["RemoteObjects"], tuple[str, StorageSettings]]:
        return RemoteObjects, (self.url, self._settings)

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}".rstrip("/")

    def get(self, keys: Sequence[str]) -> list[bytes | None]:
        whole = [None] * len(keys)
        with _explained(self.url, "read"):
            found = self._files.cat_ranges([self._path(key) for key in keys], whole, whole)
            for item in found:
                if isinstance(item, Exception) and not isinstance(item, FileNotFoundError):
                    raise item
        return [None if isinstance(item, Exception) else item for item in found]

    def put(self, contents: Mapping[str, bytes]) -> None:
        with _explained(self.url, "write to"):
            self._files.pipe({self._path(key): content for key, content in contents.items()})

    def publish(self, key: str, content: bytes) -> None:
        self.put({key: content})

    def children(self, folder: str) -> list[str]:
        with _explained(self.url, "list"), suppress(FileNotFoundError):
            paths = self._files.ls(self._path(folder), detail=False)
            below = (path.removeprefix(self._path(folder)).strip("/") for path in paths)
            return sorted(filter(None, below))
        return []

    def walk(self, folder: str, prefix: str = "") -> list[str]:
        with _explained(self.url, "list"), suppress(FileNotFoundError):
            paths = self._files.find(self._path(folder), prefix=prefix)
            keys = (path.removeprefix(f"{self._root}/") for path in paths)
            return sorted(key for key in keys if key.startswith(f"{folder}/{prefix}"))
        return []

    def delete(self, key: str) -> None:
        with _explained(self.url, "delete from"), suppress(FileNotFoundError):
            if self._s3:
                self._s3.delete(self._files.find(self._path(key)))
            else:
                self._files.rm(self._path(key), recursive=True)
