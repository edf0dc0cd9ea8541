"""A folder of downloads, bounded in size, that any number of processes can share.

A file is named by the hash of its key, so no name from outside becomes a path, and it appears by
one rename, so it is whole or absent. A cache that cannot be written costs time but never a run.
"""

import hashlib
import io
import logging
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import FileLock, Timeout

_log = logging.getLogger("gnssbias")
_POLL_S = 0.02
_SHARE_KEPT = 0.9
"""Of the size limit after a clean-up, so that not every download needs one."""
_BLOCK_BYTES = 4096
_warned: set[Path] = set()


class Cache:
    def __init__(self, folder: Path, limit_bytes: int) -> None:
        self._files = folder / "files"
        self._locks = folder / "locks"
        self._size_file = folder / "size"
        self._limit_bytes = limit_bytes

    def get(self, key: str) -> IO[bytes] | None:
        """Return the open file, which stays readable even if another process evicts it."""
        path = self._files / _digest(key)
        with suppress(OSError):
            os.utime(path)
        try:
            return path.open("rb")
        except OSError:
            return None

    def open(self, key: str, fetch: Callable[[], bytes]) -> IO[bytes]:
        """Open the file of ``key``. Of the processes that miss it at once, only one fetches it."""
        if cached := self.get(key):
            return cached
        lock_name = f"fetch-{_digest(key)}"
        with self._any_lock([lock_name]):
            try:
                if cached := self.get(key):
                    return cached
                data = fetch()
                self._store(key, data, _replace)
                return io.BytesIO(data)
            finally:
                # At worst this lets two processes fetch the same file.
                with suppress(OSError):
                    (self._locks / lock_name).unlink()

    def append(self, key: str, data: bytes) -> None:
        self._store(key, data, _append)

    @contextmanager
    def slot(self, host: str, count: int) -> Iterator[None]:
        """Wait for one of ``count`` turns at ``host``. A process that dies gives its turn back."""
        with self._any_lock([f"host-{_digest(host)}-{number}" for number in range(count)]):
            yield

    def _store(self, key: str, data: bytes, write: Callable[[Path, bytes], None]) -> None:
        if len(data) > self._limit_bytes:
            return
        try:
            self._files.mkdir(parents=True, exist_ok=True)
            with self._any_lock(["size"]):
                self._make_room(len(data))
                write(self._files / _digest(key), data)
        except OSError as error:
            self._warn(error)

    def _make_room(self, size: int) -> None:
        """Count ``size`` in before it is written, so that a crash leaves the total too high."""
        try:
            used = int(self._size_file.read_text())
        except (OSError, ValueError):
            used = self._limit_bytes
        if used + size > self._limit_bytes:
            used = self._evict(int(_SHARE_KEPT * self._limit_bytes) - size)
        self._size_file.write_text(str(used + max(size, _BLOCK_BYTES)))

    def _evict(self, kept_bytes: int) -> int:
        """Remove the files used longest ago, and return the size of the rest."""
        files = [(path.stat(), path) for path in self._files.iterdir()]
        used = sum(max(status.st_size, _BLOCK_BYTES) for status, _ in files)
        for status, path in sorted(files, key=lambda file: file[0].st_mtime_ns):
            if used > kept_bytes or path.suffix == ".part":
                path.unlink(missing_ok=True)
                used -= max(status.st_size, _BLOCK_BYTES)
        return used

    @contextmanager
    def _any_lock(self, names: list[str]) -> Iterator[None]:
        with ExitStack() as held:
            try:
                self._locks.mkdir(parents=True, exist_ok=True)
                while not any(self._try_lock(name, held) for name in names):
                    time.sleep(_POLL_S)
            except (OSError, NotImplementedError) as error:
                self._warn(error)
            yield

    def _try_lock(self, name: str, held: ExitStack) -> bool:
        try:
            held.enter_context(FileLock(self._locks / name, timeout=0))
        except Timeout:
            return False
        return True

    def _warn(self, error: Exception) -> None:
        if self._files not in _warned:
            _warned.add(self._files)
            _log.warning("going on without the cache in %s: %s", self._files.parent, error)


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="surrogateescape")).hexdigest()[:40]


def _replace(path: Path, data: bytes) -> None:
    part = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        with part.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


def _append(path: Path, data: bytes) -> None:
    with path.open("ab") as file:
        file.write(data)
