"""The ways in which a file cannot be had."""

from gnsscore.errors import GnssBiasError, located
from gnsscore.notices import Notice


class SourceError(GnssBiasError):
    """A file or folder could not be fetched."""

    code = "unavailable-file"

    def __init__(self, url: str, cause: str) -> None:
        super().__init__(url, cause)
        self.url = url
        self.cause = cause

    def __str__(self) -> str:
        return located(self.url, self.cause)

    def notice(self, subject: str = "") -> Notice:
        """Return the error as a notice. Its subject is always the address."""
        return Notice(self.code, self.url, self.cause)


class MissingError(SourceError):
    """The disk or server answered that there is no such file."""


class RefusedError(SourceError):
    """The disk or server answered, but wants a login or will not hand the file out."""


class UnreachableError(SourceError):
    """No usable answer came, so the file may well exist. Trying again later can help."""

    code = "unreachable-source"
    retry_after_s: float = 0.0
    """How long the server asked to be left alone."""


class NoRangesError(RefusedError):
    """The server sends a file only from its start."""
