"""Keeps passwords and tokens that were typed into a URL out of everything that is written down.

`withhold` cuts them off as soon as a URL enters the program. Only the rest is ever logged,
stored or made a flow parameter; the secrets stay in this process until a request needs them.
"""

import re
from collections.abc import Mapping
from urllib.parse import unquote

from pydantic import SecretStr

from gnsscore.errors import UsageError

# The login ends at the last "@" before the path, or at the first one if a password holds a "/".
_LOGIN = re.compile(r"^(\w[\w+.-]+://)([^/]*|[^/:@]+:(?!\d+/)[^@]*)@")
_SECRET_KEY = re.compile(r"token|secret|passw|pwd|sig|credential|auth|key|^x-amz-|^x-goog-", re.I)

_withheld: dict[str, SecretStr] = {}


def withhold(url: str) -> str:
    """Return ``url`` without ``user:password@`` and without the secret fields of its query."""
    if "://" not in url or url.startswith("file://"):
        return url
    if match := _LOGIN.match(url):
        url = match[1] + url[match.end() :]
        _withheld[f"login {origin(url)}"] = SecretStr(match[2])
    address, _, query = url.partition("?")
    fields = query.split("&")
    secret = [field for field in fields if "=" in field and _SECRET_KEY.search(field.split("=")[0])]
    if not secret:
        return url
    if not url.lower().startswith("http"):
        raise UsageError(f"{address}: keys belong in the environment, not in the address")
    _withheld[f"query {address.partition('{')[0]}"] = SecretStr("&".join(secret))
    public = "&".join(field for field in fields if field not in secret)
    return f"{address}?{public}" if public else address


def withheld() -> dict[str, SecretStr]:
    """Return all that `withhold` has cut off in this process, to hand to the workers."""
    return dict(_withheld)


def origin(url: str) -> str:
    """Return the scheme, host and port of a URL."""
    return "/".join(url.partition("?")[0].split("/")[:3])


def login_for(url: str, secrets: Mapping[str, SecretStr]) -> tuple[str, str] | None:
    """Return the user and password for the host of ``url``."""
    login = secrets.get(f"login {origin(url)}")
    if login is None:
        return None
    user, _, password = login.get_secret_value().partition(":")
    return unquote(user), unquote(password)


def query_for(url: str, secrets: Mapping[str, SecretStr]) -> str:
    """Return the secret query fields that came with ``url`` or with the nearest folder above it."""
    above = [key for key in secrets if f"query {url}".startswith(key)]
    same_host = [key for key in above if origin(key.removeprefix("query ")) == origin(url)]
    return secrets[max(same_host, key=len)].get_secret_value() if same_host else ""
