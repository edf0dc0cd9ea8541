"""Opens the file system behind a path or URL, for the inputs and for the store."""

import errno
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gnsscore.errors import UsageError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
_TRANSIENT_ERRNOS = {errno.EHOSTUNREACH, errno.ENETUNREACH, errno.ENETDOWN, errno.ESTALE}
# Named rather than imported: botocore and aiohttp are slow to load and a local run needs neither.
_TRANSIENT_CLASSES = {
    "ClientConnectionError",
    "ClientPayloadError",
    "ConnectionError",
    "HTTPClientError",
    "IncompleteReadError",
    "ResponseParserError",
    "TimeoutError",
    "error_temp",
    "gaierror",
}


def scheme_of(url: str) -> str:
    """Return ``s3``, ``https`` and so on, or ``file`` for a plain path."""
    match = _SCHEME.match(url)
    return match[1].lower() if match else "file"


def is_local(url: str) -> bool:
    return scheme_of(url) == "file"


def is_web(url: str) -> bool:
    return scheme_of(url) in ("http", "https")


def absolute(url: str) -> str:
    """Make a local path absolute, so that it means the same in any folder. A URL stays as it is."""
    if not is_local(url):
        return url
    return os.path.normpath(Path(_SCHEME.sub("", url, count=1)).expanduser().absolute())


def open_url(
    url: str, *, endpoint_url: str | None = None, anonymous: bool = False, **options: Any
) -> tuple["AbstractFileSystem", str]:
    """Return the file system of ``url`` and the path within it.

    Listings are never cached, since other processes write too. S3 takes its keys, and its
    endpoint unless one is given, from the usual ``AWS_*`` variables and files.
    """
    from fsspec.core import url_to_fs

    if is_local(url):
        options["auto_mkdir"] = True
    else:
        options["use_listings_cache"] = False
    if scheme_of(url) == "s3":
        options.update(endpoint_url=endpoint_url or s3_endpoint(), anon=anonymous)
    try:
        filesystem, path = url_to_fs(absolute(url), **options)
    except (ImportError, ValueError) as error:
        raise UsageError(f"cannot open {scheme_of(url)}:// addresses: {error}") from None
    return filesystem, path


def s3_endpoint() -> str | None:
    """Botocore reads these too, but fsspec would then reuse one client for two endpoints."""
    return os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or None


def is_transient_status(status: int) -> bool:
    """Tell whether an HTTP status says "not now" rather than "no"."""
    return status in (408, 425, 429) or (status >= 500 and status not in (501, 505))


def is_transient(error: BaseException) -> bool:
    """Tell whether trying again may help: a time-out, a broken connection, a busy server."""
    cause: BaseException | None = error
    while cause is not None:
        response = getattr(cause, "response", None)
        if isinstance(response, dict) and "ResponseMetadata" in response:
            status = response["ResponseMetadata"].get("HTTPStatusCode", 0)
            code = response.get("Error", {}).get("Code")
            return is_transient_status(status) or code == "RequestTimeout"
        classes = {base.__name__ for base in type(cause).__mro__}
        if classes & _TRANSIENT_CLASSES or getattr(cause, "errno", None) in _TRANSIENT_ERRNOS:
            return True
        cause = cause.__cause__
    return False
