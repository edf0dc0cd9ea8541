"""Local files and folders."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from storage.filesystem import is_transient
from storage.sources.errors import MissingError, RefusedError, UnreachableError
from storage.sources.files import Access, FileEntry


class Disk:
    def stat(self, url: str, access: Access) -> FileEntry:
        with disk_errors(url):
            status = Path(url).stat()
        if stat.S_ISDIR(status.st_mode):
            # The stamp tells a folder that links lead to twice.
            return FileEntry(url, access, True, stamp=f"{status.st_dev}:{status.st_ino}")
        if not stat.S_ISREG(status.st_mode):
            raise RefusedError(url, "not a regular file")
        return FileEntry(url, access, False, status.st_size, str(status.st_mtime_ns))

    def children(self, folder: FileEntry) -> list[FileEntry]:
        with disk_errors(folder.url), os.scandir(folder.url) as found:
            return [
                self.stat(item.path, folder.access)
                if item.is_dir()
                else FileEntry(item.path, folder.access)
                for item in found
            ]

    def read(self, entry: FileEntry, start: int = 0, end: int | None = None) -> bytes:
        with disk_errors(entry.url), Path(entry.url).open("rb") as file:
            file.seek(start)
            return file.read(-1 if end is None else end - start)


@contextmanager
def disk_errors(path: str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise MissingError(path, "no such file or folder") from None
    except OSError as error:
        kind = UnreachableError if is_transient(error) else RefusedError
        raise kind(path, (error.strerror or "cannot be read").lower()) from None
