"""Errors whose message is meant for the user. None of them is helped by trying again."""

from gnsscore.notices import Notice, file_notice


class GnssBiasError(Exception):
    """Base of every error that is shown as one line, without a traceback.

    ``code`` names the cause for programs, as the code of a ``Notice`` does.
    """

    code = "error"

    def __init__(self, *args: object, code: str | None = None) -> None:
        super().__init__(*args)
        if code:
            self.code = code

    def notice(self, subject: str = "") -> Notice:
        """Restate the error as a notice, for where it costs only a part of the result.

        Parameters
        ----------
        subject
            The station or satellite that it is about. An error about a file names that itself.

        Returns
        -------
        Notice
            With the error's code.

        Examples
        --------
        >>> from gnssbias import DataError
        >>> DataError("the receiver moves", code="moving-receiver").notice("SHIP").as_record()
        {'code': 'moving-receiver', 'subject': 'SHIP', 'text': 'the receiver moves'}
        """
        return self._notice(subject)

    def _notice(self, subject: str) -> Notice:
        return Notice(self.code, subject, str(self))


class UsageError(GnssBiasError):
    """A wrong call: an unknown setting, a malformed day, a named file that is not there."""

    code = "wrong-call"


class DataError(GnssBiasError):
    """The inputs are readable but do not support the result that was asked for."""

    code = "insufficient-data"


class FormatError(GnssBiasError):
    """A file that cannot be read: its ``name``, the ``cause`` and maybe a ``line``."""

    code = "unreadable-file"

    def __init__(self, name: str, cause: str, line: int | None = None) -> None:
        super().__init__(name, cause, line)
        self.name = name
        self.cause = cause
        self.line = line

    def __str__(self) -> str:
        return located(self.name, self.cause, self.line)

    def _notice(self, subject: str) -> Notice:
        return file_notice(self.code, self.name, self.cause, self.line)


def located(name: str, cause: str, line: int | None = None) -> str:
    """Word an error about a file: ``name, line 12: cause``."""
    return str(file_notice("", name, cause, line))
