"""What the standard names of files and folders say. Content has the last word over a name."""

import calendar
import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import long_name_in_file_name, station_in_file_name
from gnsscore.gpstime import GPS_ORIGIN, from_day_of_year, full_year
from storage.sources.files import Span


class ParsedName(NamedTuple):
    kind: FileKind | None = None
    station: str | None = None
    span: Span | None = None


_PACKING = re.compile(r"(\.(gz|z|bz2|zip))+$")
# onsa0050.16d, onsa005a15.16o, igsg0050.16i
_SHORT = re.compile(r"\w{4}(?P<doy>\d{3})[0-9a-x](\d\d)?\.(?P<year>\d\d)(?P<type>[a-z])")
# ONSA00SWE_R_20160050000_01D_30S_MO.crx, IGS0OPSFIN_20240100000_01D_15M_ORB.SP3
_LONG = re.compile(
    r"\w{9}(_[a-z]|\w)_(?P<year>\d{4})(?P<doy>\d{3})(?P<hour>\d\d)(?P<minute>\d\d)"
    r"_(?P<length>\d\d)(?P<unit>[a-z])(_\w{3})?_([a-z](?P<type>[a-z])|\w{3})\.\w+"
)
# igs18782.sp3, sgg18782_gbm.fcb
_WEEKLY = re.compile(r"[a-z]\w\w(?P<week>\d{4})(?P<day>[0-6])(_\w+)?\.(sp3|eph|obx|clk\w*|fcb)")
# P1P21601_ALL.DCB
_MONTHLY = re.compile(r"[pc]\d[pc]\d(?P<year>\d\d)(?P<month>\d\d)(_\w+)?\.dcb")
_CALENDAR_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)-(\d\d)-(\d\d)(?!\d)")
_UNIT_DAYS = {"s": 1 / 86400, "m": 1 / 1440, "h": 1 / 24, "d": 1, "w": 7, "l": 31, "y": 366}
_KIND_OF_LETTER = {
    **dict.fromkeys("od", FileKind.OBSERVATIONS),
    **dict.fromkeys("nglpqf", FileKind.NAVIGATION),
    "i": FileKind.IONEX,
}
_KIND_OF_SUFFIX = {
    **dict.fromkeys(("crx", "obs"), FileKind.OBSERVATIONS),
    **dict.fromkeys(("sp3", "eph"), FileKind.SP3),
    **dict.fromkeys(("snx", "ssc"), FileKind.SINEX),
    **dict.fromkeys(("bia", "bsx"), FileKind.BIAS_SINEX),
    "nav": FileKind.NAVIGATION,
    "clk": FileKind.CLOCK,
    "atx": FileKind.ANTEX,
    "blq": FileKind.BLQ,
    "obx": FileKind.ORBEX,
    "dcb": FileKind.CODE_DCB,
    "inx": FileKind.IONEX,
    "fcb": FileKind.FCB,
}
_BY_PRODUCTS = re.compile(
    r".*\.(md5|sha\d*|md5sum|part|crdownload|\d\d[ms])|.*_mm\.rnx|(md5|sha\d+)sums|thumbs\.db"
)


@lru_cache(4096)
def parse_name(name: str) -> ParsedName:
    stem = _PACKING.sub("", name.lower())
    kind = _KIND_OF_SUFFIX.get(stem.rpartition(".")[2])
    try:
        if match := _SHORT.fullmatch(stem) or _LONG.fullmatch(stem):
            kind = _KIND_OF_LETTER.get(match["type"], kind)
            station = station_in_file_name(name) if kind == FileKind.OBSERVATIONS else None
            return ParsedName(kind, station, _rinex_span(match.groupdict()))
        return ParsedName(kind, None, _other_span(stem))
    except ValueError:
        return ParsedName(kind)


def station_key(name: str) -> str | None:
    """Return the station as a standard file name spells it: nine characters, or four."""
    return long_name_in_file_name(name) or station_in_file_name(name)


def _rinex_span(fields: dict[str, str]) -> Span:
    first = from_day_of_year(full_year(int(fields["year"])), int(fields["doy"]))
    if "length" not in fields:
        return Span(first, first)
    start_days = (int(fields["hour"]) * 60 + int(fields["minute"])) / 1440
    end_days = start_days + int(fields["length"]) * _UNIT_DAYS.get(fields["unit"], 0)
    return Span(first, first + timedelta(int(max(end_days - 1e-6, 0))))


def _other_span(stem: str) -> Span | None:
    if match := _MONTHLY.fullmatch(stem):
        return _month(full_year(int(match["year"])), int(match["month"]))
    if match := _WEEKLY.fullmatch(stem):
        day = GPS_ORIGIN + timedelta(weeks=int(match["week"]), days=int(match["day"]))
    elif len(days := _CALENDAR_DAY.findall(stem)) == 1:
        day = date(*map(int, days[0]))
    else:
        return None
    return Span(day, day)


def _month(year: int, month: int) -> Span:
    return Span(date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1]))


def looks_like_data(name: str) -> bool:
    """Tell whether a user would want to hear that a file of this name was of no use."""
    if parse_name(name).kind is not None:
        return True
    packed = _PACKING.search(name.lower()) is not None
    stem = _PACKING.sub("", name.lower())
    return stem.endswith((".rnx", ".tar", ".tgz")) or (packed and "." not in stem)


def is_clutter(name: str) -> bool:
    """Tell whether a file is hidden, unfinished, a store, a checksum, weather or a summary."""
    name = name.lower()
    if name.startswith(".") or name.endswith(".zarr") or name == "__macosx":
        return True
    return _BY_PRODUCTS.fullmatch(_PACKING.sub("", name)) is not None


def year_of_folder(url: str) -> int | None:
    """Return the year that a folder's name may be.

    It may as well be a GPS week or a station number.
    """
    match = re.search(r"/(19[89]\d|20[0-7]\d)/?$", url)
    return int(match[1]) if match else None


def span_of_folder(url: str) -> Span | None:
    """Return the days of a folder such as ``2016/005``, ``2016/01`` or ``2016-01-05``."""
    year, gap = r"/(19[89]\d|20[0-7]\d)", "[-_./]?"
    try:
        if match := re.search(rf"{year}{gap}(\d{{3}})/?$", url):
            day = from_day_of_year(int(match[1]), int(match[2]))
        elif match := re.search(rf"{year}{gap}(\d\d){gap}(\d\d)/?$", url):
            day = date(*map(int, match.groups()))
        elif match := re.search(rf"{year}[-_/](\d\d)/?$", url):
            return _month(int(match[1]), int(match[2]))
        else:
            return None
    except ValueError:
        return None
    return Span(day, day)


def day_of_archive_folder(url: str) -> Span | None:
    """Return the day of ``2016/005`` or ``2016/01/05``. Other dates may be those of downloads."""
    return span_of_folder(url) if re.search(r"/\d{4}/(\d{3}|\d\d/\d\d)$", url) else None
