"""Python warnings for the notices that a caller must not miss."""

import sys
import warnings
from types import FrameType

from gnsscore.notices import Notice

_PACKAGES = ("gnssbias.", "storage.", "gnsscore.")


class NoticeWarning(UserWarning):
    """Warns that a fault was mended, or that a result lacks something, such as a station.

    Results list all their notices. Only those that a caller must not miss are also issued as
    warnings, so the ``warnings`` module can silence them or turn them into errors. Many faults of
    one kind share a warning, as they share a line in the output of a run.

    Parameters
    ----------
    notice
        What was left out or doubted. It is kept as the attribute ``notice``.

    Examples
    --------
    >>> import warnings
    >>> import gnssbias as gb
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     solution = gb.estimate(
    ...         "sim/obs", "sim/products", day="2024-03-01", stations="S001,S002,S009", only="dcb"
    ...     )
    >>> [warning.message.notice.subject for warning in caught]
    ['S009']
    """

    def __init__(self, notice: Notice) -> None:
        super().__init__(notice)
        self.notice = notice


def warn(notice: Notice) -> None:
    """Issue a ``NoticeWarning`` that points at the line which called the library."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    warnings.warn(NoticeWarning(notice), stacklevel=level)
