"""Lists of stations, typed in or kept in a file."""

import csv
import re
import unicodedata
from pathlib import Path

from gnsscore.errors import UsageError

_NAME = re.compile(r"\w[\w-]*")
_USUAL_NAME = re.compile(r"\w{4}(\d\d[A-Z]{3})?", re.IGNORECASE)
# The title of a column of stations, in lower case and with only its letters.
_TITLE = re.compile(r"(station|site|marker)s?(name|id|code)?s?|(name|id|code)s?|.*char(acter)?id")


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
        text = _listed(read_text_file(Path(origin)))
    names = re.sub("[,;\"']", " ", unicodedata.normalize("NFC", text)).upper().split()
    for name in names:
        if not _NAME.fullmatch(name):
            raise UsageError(f"{origin}: {name!r} is not a station name")
    if not names:
        raise UsageError(f"{origin}: the list names no station")
    return tuple(sorted(set(names)))


def _listed(text: str) -> str:
    """Return a file without its comments. Of a table with a header, return the stations' column."""
    lines = [line for line in text.splitlines() if line.strip()] or [""]
    # Spreadsheets may announce their separator in the first line.
    announced = re.match("sep=(.)", lines[0])
    lines = lines[bool(announced) :]
    # The IGS's own table has a # before its header.
    lines = [re.sub("#(?!StationName,).*", "", line) for line in lines]
    head, *body = [line for line in lines if line.strip()] or [""]
    separator = announced[1] if announced else next((s for s in "\t;," if s in head), "")
    rows = csv.reader([head, *body], delimiter=separator or "\t", skipinitialspace=True)
    titles, *records = rows if separator or _is_title(head) else map(str.split, [head, *body])
    # The word "name" may stand over the places, and "id" over numbers.
    columns = [
        [record[index].strip() for record in records if index < len(record)]
        for index, title in enumerate(titles)
        if _is_title(title) and records
    ]
    if columns:
        return " ".join(
            max(columns, key=lambda own: sum(map(bool, map(_USUAL_NAME.fullmatch, own))))
        )
    return " ".join([head, *body]).replace(separator or " ", " ")


def _is_title(cell: str) -> bool:
    has_number = re.search(r"\d(?!\W?char)", cell, re.IGNORECASE)
    return not has_number and bool(_TITLE.fullmatch(re.sub("[^a-z]", "", cell.lower())))
