"""Errors whose message is meant for the user. None of them is helped by trying again."""


class GnssBiasError(Exception):
    """Base of every error that is shown as one line, without a traceback."""


class UsageError(GnssBiasError):
    """A wrong call: an unknown setting, a malformed day, a named file that is not there."""


class DataError(GnssBiasError):
    """The inputs are readable but do not support the result that was asked for."""


class FormatError(GnssBiasError):
    """A file that cannot be read."""

    def __init__(self, name: str, cause: str, line: int | None = None) -> None:
        super().__init__(name, cause, line)
        self.name = name
        self.cause = cause
        self.line = line

    def __str__(self) -> str:
        return located(self.name, self.cause, self.line)


def located(name: str, cause: str, line: int | None = None) -> str:
    """Word an error or warning about a file: ``name, line 12: cause``."""
    return f"{name}: {cause}" if line is None else f"{name}, line {line}: {cause}"
