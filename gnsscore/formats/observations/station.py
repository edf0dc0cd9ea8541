"""The names of stations: in headers, in file names, and as a user types them.

A station goes by its four-character id, in upper case, unless another station has the same.
"""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from datetime import date

_NINE_CHARACTERS = re.compile(r"[A-Z0-9]{4}\d\d[A-Z]{3}")
_FOUR_CHARACTERS = re.compile(r"[A-Z0-9]{4}")
_LONG_NAME = re.compile(r"([A-Z0-9]{4})(\d\d[A-Z]{3})_[RSU]_\d{11}_")
_SHORT_NAME = re.compile(r"([A-Z0-9]{4})\d{3}[0-9A-X](\d\d)?\.\d\d[OD](\.|$)")
# What receivers write until someone gives them a name.
_PLACEHOLDERS = {"", "0000", "NONE", "BASE", "TEST", "SITE", "XXXX", "UNKN", "UNKNOWN", "DEFAULTMA"}
_NO_COUNTRY = ("XXX", "UNK")
MAX_NAME_LENGTH = 9
"""The width of a station's field in Bias-SINEX."""


def plain_name(text: str) -> str:
    """Return the letters and digits of a name, in upper case and without accents."""
    return re.sub(r"[^A-Z0-9]", "", unicodedata.normalize("NFKD", text).upper())


def is_long_name(name: str) -> bool:
    """Tell whether a name has the IGS form: id, monument digit, receiver digit and country."""
    return _NINE_CHARACTERS.fullmatch(name) is not None


def has_country(long_name: str) -> bool:
    """Tell whether a long name ends in a country, and not in a converter's filler."""
    return not long_name.endswith(_NO_COUNTRY)


def long_names_differ(one: str, other: str) -> bool:
    """Tell whether two long names of one id stand for two stations."""
    if not (is_long_name(one) and is_long_name(other)) or one[:4] != other[:4]:
        return False
    return one != other if has_country(one) and has_country(other) else one[:6] != other[:6]


def resolve_station(typed: str, known: Mapping[str, Collection[str]] | Iterable[str]) -> list[str]:
    """Find the stations that a typed name stands for.

    A station's own name selects that station alone. Any other name selects the stations that have
    it as an alias or as their id. A long name never selects a station with another long name.

    Parameters
    ----------
    typed
        A name in any case.
    known
        The names of the stations, or a mapping from each name to the station's aliases.

    Returns
    -------
    list of str
        Sorted names out of ``known``: none if the name is unknown, several if it is ambiguous.

    Examples
    --------
    >>> known = {"ONSA": ["ONSA00SWE"], "SAME00CHE": [], "SAME00NLD": []}
    >>> resolve_station("onsa00swe", known), resolve_station("ONSA10SWE", known)
    (['ONSA'], [])
    >>> resolve_station("same", known)
    ['SAME00CHE', 'SAME00NLD']
    """
    aliases = known if isinstance(known, Mapping) else dict.fromkeys(known, ())
    plain, short = plain_name(typed), station_id(typed)
    if exact := [name for name in (typed.strip().upper(), plain) if name in aliases]:
        return exact[:1]
    names = {name: (name, *others) for name, others in sorted(aliases.items())}
    if found := [name for name, own in names.items() if plain in own]:
        return found
    return [
        name
        for name, own in names.items()
        if any(station_id(alias) == short for alias in own)
        and not any(_contradicts(plain, alias) for alias in own)
    ]


def nearest_hint(typed: str, known: Iterable[str]) -> str:
    """Return the clause that suggests the names most like a mistyped one, or nothing.

    Several that are equally near are all named, up to three.
    """
    own, names = station_id(typed), sorted(set(known))
    near = difflib.get_close_matches(own, {station_id(name) for name in names}, len(names) or 1)
    likeness = {name: difflib.SequenceMatcher(None, name, own).ratio() for name in near}
    best = [name for name in names if near and likeness.get(station_id(name)) == likeness[near[0]]]
    return f"; did you mean {' or '.join(best[:3])}?" if best else ""


def _contradicts(typed: str, alias: str) -> bool:
    both_are_cut = min(len(typed), len(alias)) > MAX_NAME_LENGTH
    return both_are_cut or long_names_differ(typed, alias)


def station_id(text: str) -> str:
    """``onsa`` and ``ONSA00SWE`` are ``ONSA``; any other name keeps nine letters and digits."""
    plain = plain_name(text)
    return plain[:4] if is_long_name(plain) else plain[:MAX_NAME_LENGTH]


def long_name_in_file_name(name: str) -> str | None:
    """Return the nine characters with which an IGS long file name begins."""
    match = _LONG_NAME.match(base_name(name).upper())
    return match[1] + match[2] if match else None


def station_in_file_name(name: str) -> str | None:
    """Return the id in an IGS long or short name of an observation file."""
    base = base_name(name).upper()
    match = _LONG_NAME.match(base) or _SHORT_NAME.match(base)
    return match[1] if match else None


def is_standard_file_name(name: str, station: str, day: date) -> bool:
    """Tell whether a name is an IGS name for this id and day, with nothing added but packing."""
    short = rf"{day:%j}[0-9A-X](\d\d)?\.{day:%y}[OD]"
    long = rf"\d\d[A-Z]{{3}}_[RSU]_{day:%Y%j}\d{{4}}(_\w{{3}}){{2}}_[A-Z]O\.(RNX|CRX)"
    pattern = rf"{re.escape(station)}({short}|{long})(\.(GZ|Z|BZ2|ZIP))*"
    return re.fullmatch(pattern, base_name(name).upper()) is not None


def station_aliases(marker_name: str, marker_number: str, file_name: str) -> tuple[str, ...]:
    """Return every id by which a user may know the station, first the one that it goes by.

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
    elif not is_placeholder(marker):
        names = [marker, marker[:4]]
    else:
        stem = "" if file_name == "<bytes>" else base_name(file_name).partition(".")[0]
        names = [station_id(stem) or "UNKNOWN"]
    return tuple(dict.fromkeys(filter(None, names)))


def is_placeholder(marker: str) -> bool:
    """Tell whether a marker name is one that receivers write until someone names them."""
    return station_id(marker) in _PLACEHOLDERS


def _is_id(name: str) -> bool:
    return bool(_FOUR_CHARACTERS.fullmatch(name)) and name not in _PLACEHOLDERS


def base_name(path: str) -> str:
    """Return the last part of a path, whichever slash it was written with."""
    return path.replace("\\", "/").rpartition("/")[2]
