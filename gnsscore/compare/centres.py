"""What people call a published product: its analysis centre, and what it holds."""

import re
from collections import Counter
from collections.abc import Iterable

from gnsscore.compare.references import Reference
from gnsscore.formats.identify import FileKind

# By the three letters with which file names begin. Other centres go by those letters.
_CENTRES = {
    "COD": "CODE",
    "EMR": "NRCan",
    "GBM": "GFZ",
    "GRG": "CNES/CLS",
    "GRM": "CNES/CLS",
    "WHU": "Wuhan",
    "WUM": "Wuhan",
}
_SIMULATOR = "SIM"
_RAPID_IONEX = {"IGR": "IGS", "COR": "COD", "ESR": "ESA", "JPR": "JPL", "UPR": "UPC", "UQR": "UPC"}
_SOLUTIONS = {"FIN": "final", "RAP": "rapid", "ULT": "ultra-rapid", "PRD": "predicted"}
_CONTENTS = {"ABS": "OSB", "GIM": "IONEX", "CLK": "clocks"}
_LONG_NAME = re.compile(r"([A-Z]{3})\d\w{3}([A-Z]{3})_\d{11}_(?:\w{3}_){1,2}([A-Z]{3})\.")
_SHORT_IONEX = re.compile(r"([A-Z]{3})G\d{4}\.\d\dI")
_WEEKLY_NAME = re.compile(r"([A-Z]{3})\d{5}(?:_(\w+))?\.")
_DCB_TITLE = re.compile(r"(\w+)'S .*(P[12]-[PC][12]) DCB")


def product_names(files: Iterable[Reference]) -> dict[str, str]:
    """Return each product's name, such as ``IGS IONEX``, under its series and its files' names.

    A product that cannot be told by its maker, or not from another one, shows its first file.
    """
    by_series: dict[str, list[Reference]] = {}
    for file in files:
        by_series.setdefault(file.series, []).append(file)
    plain = {series: _by_centre(own[0]) for series, own in by_series.items()}
    uses = Counter(plain.values())
    names: dict[str, str] = {}
    for series, own in by_series.items():
        first, *others = sorted({file.name for file in own})
        example = first + " …" * bool(others)
        name = plain[series] or example
        if plain[series] and uses[name] > 1:
            name += f" ({example})"
        names |= dict.fromkeys([series, first, *others], name)
    return names


def _by_centre(file: Reference) -> str:
    """Return nothing unless a standard file name, or the file's title, tells the centre."""
    name = file.name.rpartition("/")[2].upper()
    if file.kind == FileKind.NAVIGATION:
        return "broadcast group delays"
    if title := _DCB_TITLE.match(file.data.attrs.get("title", "").upper()):
        return f"{title[1]} {title[2]}" + " from RINEX" * (file.p1_c1_kind == "observations")
    if long := _LONG_NAME.match(name):
        content = _CONTENTS.get(long[3], long[3])
        if long[1] == _SIMULATOR:
            return f"simulated true {content}"
        return f"{_centre(long[1])} {_SOLUTIONS.get(long[2], long[2])} {content}"
    if short := _SHORT_IONEX.match(name):
        rapid = _RAPID_IONEX.get(short[1])
        return f"{_centre(rapid)} rapid IONEX" if rapid else f"{_centre(short[1])} IONEX"
    if (weekly := _WEEKLY_NAME.match(name)) and file.kind in (FileKind.FCB, FileKind.CLOCK):
        clocks = f" for {_centre(weekly[2][:3])} clocks" if weekly[2] else ""
        return f"{_centre(weekly[1])} wide lanes{clocks}"
    return ""


def _centre(letters: str) -> str:
    return _CENTRES.get(letters, letters)
