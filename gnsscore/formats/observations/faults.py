"""The warnings about one file."""

from gnsscore.errors import located

_MAX_LISTED = 20


class FaultLog:
    """A badly damaged file has thousands; the first are listed and the rest counted."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._listed: list[str] = []
        self._unlisted = 0
        self._said: set[str] = set()

    def add(self, cause: str, line: int | None = None) -> None:
        if len(self._listed) < _MAX_LISTED:
            self._listed.append(located(self.name, cause, line))
        else:
            self._unlisted += 1

    def add_once(self, cause: str, line: int) -> None:
        if cause not in self._said:
            self._said.add(cause)
            self.add(cause, line)

    def messages(self) -> list[str]:
        more = [located(self.name, f"{self._unlisted} more faults are not listed")]
        return self._listed + (more if self._unlisted else [])
