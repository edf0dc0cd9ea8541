"""Web servers, with their index pages as folders.

fsspec's own HTTP file system reports a time-out, a 503 and a refused login alike as "not found",
so this one is built on requests, which also carries a ``~/.netrc`` login through redirects.
"""

import html
import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from email.utils import mktime_tz, parsedate_tz
from urllib.parse import unquote, urljoin, urlsplit

import requests
import urllib3

from gnsscore.formats.limits import MAX_UNPACKED_BYTES, MIB
from storage.credentials import login_for, query_for
from storage.filesystem import is_transient_status
from storage.sources.errors import (
    MissingError,
    NoRangesError,
    RefusedError,
    SourceError,
    UnreachableError,
)
from storage.sources.files import Access, FileEntry
from storage.sources.settings import SettingsWithSecrets

_MAX_INDEX_BYTES = 64 * MIB
_LINK = re.compile(r"""href\s*=\s*["']?([^"'\s>]+)""", re.IGNORECASE)
_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body)", re.IGNORECASE)
_PASSWORD_FIELD = re.compile(r"""type\s*=\s*["']?password""", re.IGNORECASE)
_LOGIN_HINT = "a login for this host goes into ~/.netrc"
_LOGIN_PAGE = f"the server sent an HTML page instead, probably to log in; {_LOGIN_HINT}"

_of_this_thread = threading.local()


class Web:
    def __init__(self, settings: SettingsWithSecrets) -> None:
        self._settings = settings

    def stat(self, url: str, access: Access) -> FileEntry:
        try:
            return self._stat("HEAD", url, access)
        except RefusedError:
            # Some servers have no HEAD, and a signed address holds for GET alone.
            return self._stat("GET", url, access)

    def _stat(self, method: str, url: str, access: Access) -> FileEntry:
        with self._request(method, url) as response:
            headers, path = response.headers, urlsplit(response.url).path
        if "html" in headers.get("Content-Type", ""):
            _check_not_led_away(url, response.url)
            if path.endswith("/") or "." not in path.rpartition("/")[2]:
                return FileEntry(url, access, True)
        length = headers.get("Content-Length", "")
        size = int(length) if length.isdigit() else None
        stamp = headers.get("ETag") or headers.get("Last-Modified") or ""
        if not stamp and size is None:
            stamp = date.today().isoformat()  # Nothing shows a change: trust a copy for a day.
        return FileEntry(url, access, False, size, stamp.strip('"'))

    def children(self, folder: FileEntry) -> list[FileEntry]:
        address, mark, query = folder.url.partition("?")
        with self._request("GET", f"{address.rstrip('/')}/{mark}{query}") as response:
            page = _body(response, _MAX_INDEX_BYTES, decode=True).decode(errors="replace")
        _check_not_led_away(folder.url, response.url)
        base = response.url.partition("?")[0].rstrip("/") + "/"
        links = {urljoin(base, html.unescape(link)) for link in _LINK.findall(page)}
        rests = {link.removeprefix(base) for link in links if link.startswith(base)}
        children = [
            FileEntry(folder.below(unquote(rest.rstrip("/"))), folder.access, rest.endswith("/"))
            for rest in rests
            if re.fullmatch(r"[^/?#]+/?", rest) and "/" not in unquote(rest.rstrip("/"))
        ]
        if not children and _PASSWORD_FIELD.search(page):
            raise RefusedError(folder.url, _LOGIN_PAGE)
        return children

    def read(self, entry: FileEntry, start: int = 0, end: int | None = None) -> bytes:
        if entry.size == 0:
            return b""
        part = {} if end is None else {"Range": f"bytes={start}-{end - 1}"}
        with self._request("GET", entry.url, part) as response:
            if start and response.status_code != 206:
                raise NoRangesError(entry.url, "the server did not send the part asked for")
            data = _body(response, MAX_UNPACKED_BYTES + 1 if end is None else end - start)
        if start == 0 and _PAGE.match(data):
            raise RefusedError(entry.url, _LOGIN_PAGE)
        return data

    @contextmanager
    def _request(
        self, method: str, url: str, headers: dict[str, str] | None = None
    ) -> Iterator[requests.Response]:
        """The libraries' own messages and debug lines quote the query, so none is passed on."""
        query = query_for(url, self._settings.secrets)
        if query:
            logging.getLogger("urllib3").setLevel(logging.ERROR)
        try:
            with _session().request(
                method,
                url,
                params=query,
                headers=headers,
                auth=login_for(url, self._settings.secrets),
                timeout=self._settings.timeout_s,
                stream=True,
            ) as response:
                if not response.ok:
                    raise _status_error(url, response)
                yield response
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise _connection_error(url, error) from None


def _session() -> requests.Session:
    if not hasattr(_of_this_thread, "session"):
        _of_this_thread.session = requests.Session()
        _of_this_thread.session.headers.update(
            {"User-Agent": "gnssbias", "Accept-Encoding": "identity"}
        )
    session: requests.Session = _of_this_thread.session
    return session


def _body(response: requests.Response, limit: int, decode: bool = False) -> bytes:
    """Read at most ``limit`` bytes. A .gz file stays packed, even if sent as an encoding."""
    chunks, size = [], 0
    for chunk in response.raw.stream(min(limit, MIB), decode_content=decode):
        chunks.append(chunk)
        size += len(chunk)
        if size >= limit:
            break
    return b"".join(chunks)[:limit]


def _check_not_led_away(asked: str, reached: str) -> None:
    """A mirror keeps the last part of the path; a login page has another."""
    first, second = (unquote(urlsplit(url).path).rstrip("/") for url in (asked, reached))
    if first.rpartition("/")[2] != second.rpartition("/")[2]:
        raise RefusedError(asked, _LOGIN_PAGE)


def _status_error(url: str, response: requests.Response) -> SourceError:
    status = response.status_code
    if status in (404, 410):
        return MissingError(url, f"no such file or folder (HTTP {status})")
    if status in (401, 403):
        return RefusedError(url, f"access denied (HTTP {status}); {_LOGIN_HINT}")
    if not is_transient_status(status):
        return RefusedError(url, f"the server refused the request (HTTP {status})")
    error = UnreachableError(url, f"unreachable: HTTP {status}")
    wait = response.headers.get("Retry-After", "")
    if wait.isdigit():
        error.retry_after_s = int(wait)
    elif moment := parsedate_tz(wait):
        error.retry_after_s = mktime_tz(moment) - time.time()
    return error


def _connection_error(url: str, error: Exception) -> SourceError:
    if isinstance(error, requests.exceptions.SSLError):
        return RefusedError(url, "no secure connection: check the server's certificate")
    if isinstance(error, requests.TooManyRedirects):
        return RefusedError(url, f"the server redirects without end; {_LOGIN_HINT}")
    if isinstance(error, ValueError):
        return RefusedError(url, "not a valid address")
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return UnreachableError(url, "unreachable: timed out")
    return UnreachableError(url, "unreachable: the connection failed or broke off")
