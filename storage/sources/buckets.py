"""S3 and every other file system that fsspec knows."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from fsspec import AbstractFileSystem

from gnsscore.errors import GnssBiasError
from storage.credentials import login_for
from storage.filesystem import is_transient, open_url, scheme_of
from storage.sources.errors import MissingError, RefusedError, SourceError, UnreachableError
from storage.sources.files import Access, FileEntry
from storage.sources.settings import SettingsWithSecrets

T = TypeVar("T")
_STAMP_KEYS = ("ETag", "etag", "mtime", "LastModified", "last_modified", "modify", "created")


class Buckets:
    def __init__(self, settings: SettingsWithSecrets) -> None:
        self._settings = settings
        self._has_no_keys = False

    def stat(self, url: str, access: Access) -> FileEntry:
        return _entry(url, access, self._call(url, access, lambda fs, path: fs.info(path)))

    def children(self, folder: FileEntry) -> list[FileEntry]:
        listed = _list_s3 if scheme_of(folder.url) == "s3" else _list
        return [
            _entry(folder.below(info["name"].rstrip("/").rpartition("/")[2]), folder.access, info)
            for info in self._call(folder.url, folder.access, listed)
        ]

    def read(self, entry: FileEntry, start: int = 0, end: int | None = None) -> bytes:
        if entry.size == 0:
            return b""
        part = {} if end is None else {"start": start, "end": min(end, entry.size or end)}
        return bytes(self._call(entry.url, entry.access, lambda fs, at: fs.cat_file(at, **part)))

    def _call(self, url: str, access: Access, act: Callable[[AbstractFileSystem, str], T]) -> T:
        try:
            return act(*self._open(url, access))
        except GnssBiasError:
            raise
        except Exception as error:
            lacks_keys = type(error).__name__ == "NoCredentialsError"
            if lacks_keys and access.anonymous is None:
                self._has_no_keys = True
                return self._call(url, access._replace(anonymous=True), act)
            raise _translated(error, url) from None

    def _open(self, url: str, access: Access) -> tuple[AbstractFileSystem, str]:
        secrets, timeout_s = self._settings.secrets, self._settings.timeout_s
        if scheme_of(url) != "s3":
            login = login_for(url, secrets)
            if login:
                return open_url(url, username=login[0], password=login[1])
            return open_url(url)
        keys = login_for(url, secrets) or login_for(access.endpoint_url or "", secrets)
        anonymous = self._has_no_keys and not keys if access.anonymous is None else access.anonymous
        filesystem, path = open_url(
            url,
            endpoint_url=access.endpoint_url,
            anonymous=anonymous,
            config_kwargs={
                "retries": {"total_max_attempts": 1},
                "connect_timeout": timeout_s,
                "read_timeout": timeout_s,
            },
            **({"key": keys[0], "secret": keys[1]} if keys else {}),
        )
        # The fetcher does the retries, by the user's settings.
        filesystem.retries = 1
        return filesystem, path


def _list(filesystem: AbstractFileSystem, path: str) -> list[dict[str, Any]]:
    found = filesystem.ls(path, detail=True)
    return [info for info in found if info["name"].strip("/") != path.strip("/")]


def _list_s3(filesystem: AbstractFileSystem, path: str) -> list[dict[str, Any]]:
    """For a folder that is not there, s3fs's own ``ls`` goes on to list all its siblings."""
    bucket, _, key = path.strip("/").partition("/")
    request = {"Bucket": bucket, "Prefix": f"{key}/" if key else "", "Delimiter": "/"}
    found = []
    while True:
        page = filesystem.call_s3("list_objects_v2", **request)
        for folder in page.get("CommonPrefixes", ()):
            found.append({"name": folder["Prefix"], "type": "directory"})
        for file in page.get("Contents", ()):
            found.append({**file, "name": file["Key"], "type": "file", "size": file["Size"]})
        if not page.get("IsTruncated"):
            return [info for info in found if info["name"].rstrip("/") != key]
        request["ContinuationToken"] = page["NextContinuationToken"]


def _entry(url: str, access: Access, info: Mapping[str, Any]) -> FileEntry:
    if info["type"] == "directory":
        return FileEntry(url, access, True)
    stamp = next((str(info[key]).strip('"') for key in _STAMP_KEYS if info.get(key)), "")
    return FileEntry(url, access, False, info.get("size"), stamp)


def _translated(error: Exception, url: str) -> SourceError:
    if is_transient(error):
        return UnreachableError(url, f"unreachable: {error or type(error).__name__}")
    if isinstance(error, FileNotFoundError):
        return MissingError(url, "no such file or folder")
    if isinstance(error, PermissionError):
        cause = "access denied: check the AWS keys, or set sources.s3_anonymous for a public bucket"
        return RefusedError(url, cause if scheme_of(url) == "s3" else "access denied")
    return RefusedError(url, " ".join(str(error).split()) or type(error).__name__)
