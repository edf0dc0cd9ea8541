"""The one type for warnings, omissions and the causes of failures."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

UNCLASSIFIED = "unclassified"
"""The code of a notice from a store that was written without codes."""
_CODES_KEY = "notice_codes"


class Notice(str):
    """Something that was mended, left out or doubted.

    A notice is also the line that people read, ``subject: text``, so it can be printed, joined and
    searched as any string can. Programs should go by ``code``: the wording may change.

    Parameters
    ----------
    code
        The kind of event, such as ``no-orbit``. Codes keep their meaning in later releases.
    subject
        The file, station or satellite that it is about, or an empty string.
    text
        What happened, and why.

    Examples
    --------
    >>> notice = Notice("no-orbit", "G04", "left out, because no file has its orbit")
    >>> print(notice)
    G04: left out, because no file has its orbit
    >>> notice.code
    'no-orbit'
    """

    code: str
    subject: str
    text: str

    def __new__(cls, code: str, subject: str, text: str) -> Self:
        text = without_leading_name(subject, text)
        self = super().__new__(cls, f"{subject}: {text}" if subject else text)
        self.code, self.subject, self.text = code, str(subject), str(text)
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, str]]:
        return type(self), (self.code, self.subject, self.text)

    def about(self, subject: str) -> "Notice":
        """Put a wider subject in front, such as the station that a file belongs to.

        Parameters
        ----------
        subject
            The wider subject.

        Returns
        -------
        Notice
            With the same code and text.

        Examples
        --------
        >>> from gnssbias import Notice
        >>> print(Notice("no-orbit", "G04", "left out").about("ONSA"))
        ONSA: G04: left out
        """
        narrower = self.subject and without_leading_name(subject, f"{self.subject}: ")[:-2]
        return Notice(self.code, f"{subject}: {narrower}" if narrower else subject, self.text)

    def as_record(self) -> dict[str, str]:
        """Take the notice apart, as JSON output has it.

        Returns
        -------
        dict
            With the keys ``code``, ``subject`` and ``text``.

        Examples
        --------
        >>> from gnssbias import Notice
        >>> Notice("no-orbit", "G04", "left out").as_record()
        {'code': 'no-orbit', 'subject': 'G04', 'text': 'left out'}
        """
        return {"code": self.code, "subject": self.subject, "text": self.text}

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(as_notice)


def without_leading_name(subject: str, text: str) -> str:
    """Keep a message from naming a file or station twice, where its text begins with it too."""
    name = subject.rpartition(": ")[2]
    first, colon, rest = text.partition(": ")
    is_same = name and (f"/{name}".endswith(f"/{first}") or first.endswith(f"/{name}"))
    return rest if colon and is_same else text


def file_notice(code: str, name: str, text: str, line: int | None = None) -> Notice:
    """A notice about a file, or about one of its lines, counted from 1."""
    place = name if line is None else f"{name}, line {line}"
    return Notice(code, place, without_leading_name(name, text))


def as_notice(line: str) -> Notice:
    """The notice itself, or for a bare line from an older store an unclassified one."""
    if not isinstance(line, str):
        raise ValueError("a notice must be text")
    return line if isinstance(line, Notice) else Notice(UNCLASSIFIED, "", line)


def as_notices(lines: Iterable[str]) -> list[Notice]:
    """Each different line once, as a notice."""
    return list(dict.fromkeys(map(as_notice, lines)))


def with_codes(values: Mapping[str, Any]) -> dict[str, Any]:
    """Add the codes and subjects of the notices among ``values``, which JSON alone would lose."""
    codes = {str(notice): [notice.code, notice.subject] for notice in _notices_in(values)}
    return {**values, _CODES_KEY: codes} if codes else dict(values)


def restore_notices(values: Mapping[str, Any]) -> dict[str, Any]:
    """Undo ``with_codes`` on values that have been through JSON."""
    restored = dict(values)
    notices = {
        line: Notice(code, subject, line.removeprefix(f"{subject}: ") if subject else line)
        for line, (code, subject) in restored.pop(_CODES_KEY, {}).items()
    }

    def restore(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: restore(item) for key, item in value.items()}
        if isinstance(value, list):
            return [restore(item) for item in value]
        return notices.get(value, value) if isinstance(value, str) else value

    return restore(restored) if notices else restored


def _notices_in(value: Any) -> Iterator[Notice]:
    if isinstance(value, Notice) and value.code != UNCLASSIFIED:
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _notices_in(item)
