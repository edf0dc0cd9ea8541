"""The notices about one file."""

from collections import Counter

from gnsscore.notices import Notice, file_notice

_MAX_LISTED = 20


class FaultLog:
    """Collects notices. A badly damaged file has thousands, so most are only counted.

    The limit holds for each code, so that a flood of one kind does not hide another.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._listed: list[Notice] = []
        self._counts: Counter[str] = Counter()
        self._reported: set[str] = set()

    def add(self, code: str, cause: str, line: int | None = None) -> None:
        """Record a fault. Lines are counted from 1."""
        self._counts[code] += 1
        if self._counts[code] <= _MAX_LISTED:
            self._listed.append(file_notice(code, self.name, cause, line))

    def add_once(self, code: str, cause: str, line: int) -> None:
        """Record a fault unless the same cause was recorded before."""
        if cause not in self._reported:
            self._reported.add(cause)
            self.add(code, cause, line)

    def notices(self) -> list[Notice]:
        """Return the listed faults, and then a count of the others for each code."""
        return self._listed + [
            file_notice(code, self.name, f"{count - _MAX_LISTED} more faults are not listed")
            for code, count in self._counts.items()
            if count > _MAX_LISTED
        ]
