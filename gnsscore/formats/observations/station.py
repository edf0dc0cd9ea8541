"""Which station a file belongs to. Stations go by their four-character id, in upper case."""

import re
import unicodedata

_NINE_CHARACTERS = re.compile(r"[A-Z0-9]{4}\d\d[A-Z]{3}")
_FOUR_CHARACTERS = re.compile(r"[A-Z0-9]{4}")
_LONG_NAME = re.compile(r"([A-Z0-9]{4})\d\d[A-Z]{3}_[RSU]_\d{11}_")
_SHORT_NAME = re.compile(r"([A-Z0-9]{4})\d{3}[0-9A-X](\d\d)?\.\d\d[OD](\.|$)")
# What receivers write until someone gives them a name.
_PLACEHOLDERS = {"", "0000", "NONE", "BASE", "TEST", "SITE", "XXXX", "UNKN", "UNKNOWN", "DEFAULTMA"}


def station_id(text: str) -> str:
    """``onsa`` and ``ONSA00SWE`` are ``ONSA``; any other name keeps nine letters and digits."""
    plain = re.sub(r"[^A-Z0-9]", "", unicodedata.normalize("NFKD", text).upper())
    return plain[:4] if _NINE_CHARACTERS.fullmatch(plain) else plain[:9]


def station_in_file_name(name: str) -> str | None:
    """The id in an IGS long or short name of an observation file."""
    base = _base_name(name).upper()
    match = _LONG_NAME.match(base) or _SHORT_NAME.match(base)
    return match[1] if match else None


def station_aliases(marker_name: str, marker_number: str, file_name: str) -> tuple[str, ...]:
    """Every id by which a user may know the station, first the one that it goes by.

    That is the id in a standard file name, unless the header contradicts it with an id of its
    own. SAPOS headers may hold a number as MARKER NAME and the letters as MARKER NUMBER.
    """
    named = station_in_file_name(file_name)
    marker, number = station_id(marker_name), station_id(marker_number)
    header_ids = [marker] if _is_id(marker) else []
    if _is_id(number) and not number.isdigit() and (marker.isdigit() or not header_ids):
        header_ids.insert(0, number)
    lettered = [name for name in header_ids if not name.isdigit()]
    if named and (named in (*header_ids, number) or not lettered):
        names = [named, *header_ids]
    elif header_ids:
        names = [*header_ids, named or ""]
    elif marker not in _PLACEHOLDERS:
        names = [marker, marker[:4]]
    else:
        names = [station_id(_base_name(file_name).partition(".")[0]) or "UNKNOWN"]
    return tuple(dict.fromkeys(filter(None, names)))


def _is_id(name: str) -> bool:
    return bool(_FOUR_CHARACTERS.fullmatch(name)) and name not in _PLACEHOLDERS


def _base_name(name: str) -> str:
    return "" if name == "<bytes>" else re.split(r"[/\\]", name)[-1]
