"""Reads files and folders anywhere, with retries, a limit per host and the cache."""

import io
import random
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import IO, Any, Protocol, TypeVar, cast

import tenacity

from gnsscore.formats import limits
from gnsscore.formats.zips import members
from storage.credentials import origin, withheld
from storage.filesystem import is_local, is_web
from storage.sources.cache import Cache
from storage.sources.disk import Disk, disk_errors
from storage.sources.errors import MissingError, NoRangesError, UnreachableError
from storage.sources.files import Access, FileEntry, InputFile, MemberKey
from storage.sources.settings import SettingsWithSecrets, SourceSettings

T = TypeVar("T")
R = TypeVar("R")
_LONGEST_WAIT_S = 300
_READ_AHEAD_BYTES = 2**16
_LISTINGS_KEPT = 4096
_LISTED_ENTRIES_KEPT = 50_000


class Transport(Protocol):
    """Each call makes one try, and raises a `SourceError` if that fails."""

    def stat(self, url: str, access: Access) -> FileEntry: ...
    def children(self, folder: FileEntry) -> list[FileEntry]: ...
    def read(self, entry: FileEntry, start: int = 0, end: int | None = None) -> bytes: ...


def read_bytes(file: InputFile, settings: SourceSettings) -> bytes:
    """Return the content of a file as it is stored, in whichever process needs it."""
    return Fetcher(settings).read_file(file)


class Fetcher:
    def __init__(self, settings: SourceSettings) -> None:
        secrets = {**withheld(), **getattr(settings, "secrets", {})}
        self.settings = SettingsWithSecrets(**{**dict(settings), "secrets": secrets})
        self.cache = Cache(settings.cache_folder(), int(settings.cache_size_gb * 1e9))
        self._listing = lru_cache(_LISTINGS_KEPT)(self._list)
        self._listed_entries = 0

    def stat(self, url: str, access: Access) -> FileEntry:
        return self._call(url, access, lambda transport: transport.stat(url, access))

    def complete(self, entry: FileEntry) -> FileEntry:
        """Return the entry with the size and stamp that a listing left out."""
        known = entry.is_folder or entry.stamp is not None
        return entry if known else self.stat(entry.url, entry.access)

    def children(self, folder: FileEntry) -> list[FileEntry]:
        """List a folder by name. A missing one is empty. The latest listings are kept."""
        if self._listed_entries > _LISTED_ENTRIES_KEPT:
            self._listing.cache_clear()
            self._listed_entries = 0
        return self._listing(FileEntry(folder.url, folder.access, True))

    def _list(self, folder: FileEntry) -> list[FileEntry]:
        try:
            found = self._call(folder.url, folder.access, lambda way: way.children(folder))
        except MissingError:
            return []
        self._listed_entries += len(found)
        return sorted(found, key=lambda entry: entry.url)

    def read_range(self, entry: FileEntry, start: int, end: int | None) -> bytes:
        return self._call(entry.url, entry.access, lambda way: way.read(entry, start, end))

    def read(self, entry: FileEntry) -> bytes:
        with self._whole(entry) as file, disk_errors(entry.url):
            return file.read()

    def read_file(self, file: InputFile, size: int | None = None) -> bytes:
        """Return a file or a member of a zip as it is stored, or its first ``size`` bytes."""
        if file.member:
            return self._read_member(file.entry, file.member)[:size]
        return self.read_range(file.entry, 0, size) if size else self.read(file.entry)

    def _read_member(self, entry: FileEntry, key: MemberKey) -> bytes:
        def unzipped() -> bytes:
            with self.open(entry) as file:
                for member in members(file, entry.name):
                    if (member.path, member.crc) == (key.path, key.crc):
                        return member.read()
            raise MissingError(f"{entry.url}/{key.path}", "no longer in the zip")

        if is_local(entry.url):
            return unzipped()
        with self.cache.open(repr((entry.url, entry.access, key)), unzipped) as file:
            return file.read()

    @contextmanager
    def open(self, entry: FileEntry) -> Iterator[IO[bytes]]:
        """A seekable file. Only what is read is fetched, if the server can send parts."""
        if is_local(entry.url):
            with disk_errors(entry.url), Path(entry.url).open("rb") as local:
                yield local
            return
        with self.cache.get(_key(entry)) or self._in_parts(entry) or self._whole(entry) as file:
            yield file

    def map(self, act: Callable[[T], R], items: Iterable[T], *, near: str) -> list[R]:
        """Apply ``act`` to each item, in threads if ``near`` is the address of a server."""
        if is_local(near):
            return [act(item) for item in items]
        return list(self._threads.map(act, items))

    def _whole(self, entry: FileEntry) -> IO[bytes]:
        limits.check_size(entry.size or 0, entry.size or 0, entry.name)
        if is_local(entry.url):
            with disk_errors(entry.url):
                return Path(entry.url).open("rb")
        return self.cache.open(_key(entry), lambda: self.read_range(entry, 0, None))

    def _in_parts(self, entry: FileEntry) -> IO[bytes] | None:
        if entry.size is None or entry.size <= _READ_AHEAD_BYTES:
            return None
        try:
            return cast("IO[bytes]", _RemoteFile(self, entry, entry.size))
        except NoRangesError:
            return None

    @cached_property
    def _threads(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.settings.connections_per_host, "sources")

    @cached_property
    def _web(self) -> Transport:
        from storage.sources.web import Web

        return Web(self.settings)

    @cached_property
    def _buckets(self) -> Transport:
        from storage.sources.buckets import Buckets

        return Buckets(self.settings)

    def _call(self, url: str, access: Access, act: Callable[[Transport], R]) -> R:
        if is_local(url):
            return act(Disk())
        transport = self._web if is_web(url) else self._buckets
        host = origin(url if is_web(url) else access.endpoint_url or url)

        def attempt() -> R:
            with self.cache.slot(host, self.settings.connections_per_host):
                return act(transport)

        return tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(UnreachableError),
            stop=tenacity.stop_after_attempt(self.settings.attempts),
            wait=self._wait_s,
            reraise=True,
        )(attempt)

    def _wait_s(self, state: tenacity.RetryCallState) -> float:
        """Double the wait and spread it among workers, or wait as long as the server asks."""
        error: Any = state.outcome and state.outcome.exception()
        doubled_s = self.settings.backoff_s * 2.0 ** (state.attempt_number - 1)
        spread_s = doubled_s * random.SystemRandom().uniform(1, 1.5)
        return min(max(spread_s, float(error.retry_after_s)), _LONGEST_WAIT_S)


def _key(entry: FileEntry) -> str:
    return repr((entry.url, entry.access, entry.fingerprint))


class _RemoteFile(io.RawIOBase):
    """Fetches the parts that are read. It starts with the end, where a zip has its directory."""

    def __init__(self, fetcher: Fetcher, entry: FileEntry, size: int) -> None:
        self._fetcher, self._entry, self._size, self._position = fetcher, entry, size, 0
        self._load(size - _READ_AHEAD_BYTES, size)

    def _load(self, start: int, end: int) -> None:
        self._start, self._held = start, self._fetcher.read_range(self._entry, start, end)

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, (0, self._position, self._size)[whence] + offset)
        return self._position

    def read(self, size: int = -1) -> bytes:
        start = min(self._position, self._size)
        end = self._size if size < 0 else min(start + size, self._size)
        if end > start and not self._start <= start <= end <= self._start + len(self._held):
            limits.check_size(end - start, end - start, self._entry.name)
            self._load(start, min(max(end, start + 2 * _READ_AHEAD_BYTES), self._size))
        self._position = end
        return self._held[start - self._start : end - self._start]
