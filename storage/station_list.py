"""Lists of stations, typed in or kept in a file."""

import re
import unicodedata
from pathlib import Path

from gnsscore.errors import UsageError

_NAME = re.compile(r"\w[\w-]*")


def read_text_file(path: Path) -> str:
    """Read a small file that the user wrote, in whatever encoding the editor chose."""
    from gnsscore.formats.text import decode_text

    try:
        return decode_text(path.expanduser().read_bytes())
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None


def names_a_file(text: str) -> bool:
    """Station names hold neither a dot nor a slash, so either marks a file, as does an @."""
    return text.startswith("@") or any(mark in text for mark in "./")


def station_names(given: object) -> tuple[str, ...]:
    """Read upper-case names from a list, from text with commas or spaces, or from a file."""
    if given is None or (isinstance(given, list | tuple) and not given):
        return ()
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given).strip()
    origin = "stations"
    if isinstance(given, str) and names_a_file(text):
        origin = text.removeprefix("@")
        text = re.sub("#.*", "", read_text_file(Path(origin)))
        # Spreadsheets may announce their separator in the first line.
        if announced := re.match("sep=(.)", text):
            text = text[announced.end() :].replace(announced[1], " ")
    names = re.sub("[,;\"']", " ", unicodedata.normalize("NFC", text)).upper().split()
    for name in names:
        if not _NAME.fullmatch(name):
            raise UsageError(f"{origin}: {name!r} is not a station name")
    if not names:
        raise UsageError(f"{origin}: the list names no station")
    return tuple(sorted(set(names)))
