"""The .DCB files of CODE and the Bernese software: P1−P2, P1−C1 and P2−C2 of GPS and GLONASS."""

import math
import re
from datetime import date, timedelta

import numpy as np
import xarray as xr

from gnsscore.errors import DataError
from gnsscore.formats.bias_table import (
    OLD_CODES,
    Bias,
    change_note,
    one_per_owner,
    partial_rows,
    station_name,
    to_table,
)
from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import (
    AGENCY,
    ProductText,
    as_datetime,
    calendar_time,
    column,
    encode,
    now,
    satellite,
)
from gnsscore.formats.sinex import EARLIEST, LATEST
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import day_of, day_start, from_day_of_year, full_year

PAIRS = ("P1-P2", "P1-C1", "P2-C2")
_TITLE = re.compile(r"DIFFERENTIAL \((.+)\) CODE BIASES")
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
# The format has one name for all ways of tracking GPS L2C.
_L2C_CODES = ("C2X", "C2L", "C2S")
# RTKLIB reads lines of up to 255 characters.
_LONGEST_COMMENT = 250
_MOST_NAMES_IN_COMMENT = 6

_Span = tuple[np.datetime64, np.datetime64]


def read_code_dcb(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the differential code biases of a ``.DCB`` file of CODE or the Bernese software.

    Parameters
    ----------
    source
        A path or the bytes of the file, plain or packed.
    name
        What messages call the file. By default, the last part of its path.

    Returns
    -------
    xarray.Dataset
        One DSB along ``bias`` for each row, in ns and in the layout of ``read_bias_sinex``. The
        signals have their RINEX 3 codes, and the biases hold for the period that the title names.
        ``attrs["warnings"]`` lists what was left out.

    Raises
    ------
    FormatError
        If the file is of another kind, or holds no bias of P1-P2, P1-C1 or P2-C2.

    Examples
    --------
    >>> from gnsscore.formats import read_code_dcb
    >>> bias = read_code_dcb("P1P22103.DCB").isel(bias=0)
    >>> [bias[name].item() for name in ("sv", "obs1", "obs2", "value_ns")]
    ['G01', 'C1W', 'C2W', -7.125]
    """
    text = ProductText(source, name, FileKind.CODE_DCB)
    span = _period(text)
    rows, pair = [], None
    for index, line in enumerate(text.lines):
        if title := _TITLE.search(line):
            pair = title[1] if title[1] in PAIRS else None
            if pair is None:
                text.warn(
                    "unsupported-record", f"{title[1]} biases are not read; skipped block", index
                )
        elif pair and line.strip() and not line.startswith(("PRN /", "***", "---")):
            try:
                rows.append(_read_row(line, pair, span))
            except ValueError as error:
                text.warn("damaged-record", f"{error}; skipped record", index)
    if not rows:
        raise text.error(f"the file holds no bias of {', '.join(PAIRS)}")
    return to_table(rows, text.attrs(title=text.lines[0][:64].strip()))


def _read_row(line: str, pair: str, span: _Span) -> Bias:
    # G05                          -1.234       0.012
    # G     SITE 12345M001         12.345       0.123
    station = station_name(line[6:22])
    sv = line[0].strip() or "G" if station and not line[1:3].strip() else satellite(line[:3])
    if sv[0] not in OLD_CODES:
        raise ValueError(f"{pair} names no signals of system {sv[0]!r}")
    obs1, obs2 = (OLD_CODES[sv[0]][code] for code in pair.split("-"))
    start, end = _own_period(line[47:]) or span
    value_ns, sigma_ns = column(line, 22, 35), column(line, 35, 47, math.nan)
    return Bias("DSB", sv, station, obs1, obs2, start, end, value_ns, sigma_ns)


def _own_period(text: str) -> _Span | None:
    """Daily files may follow a value with the start and end of its validity."""
    fields = text.split()
    if len(fields) != 12:
        return None
    return calendar_time(" ".join(fields[:6])), calendar_time(" ".join(fields[6:]))


def _period(text: ProductText) -> _Span:
    title = text.lines[0]
    month = re.search(r"YEAR (\d{4}), MONTH (\d\d)", title) or re.search(
        r"P[12][PC][12](\d\d)(\d\d)\D", text.name.upper()
    )
    ending = re.search(r"(\d{1,3})-DAY .*ENDING D(?:AY )?(\d{3}), (\d{4})", title)
    try:
        if ending:
            last = from_day_of_year(int(ending[3]), int(ending[2]))
            end = calendar_time(f"{last:%Y %m %d} 24 0 0")
            return end - np.timedelta64(int(ending[1]), "D"), end
        if month:
            first = date(full_year(int(month[1])), int(month[2]), 1)
            start = calendar_time(f"{first:%Y %m %d} 0 0 0")
            return start, day_start((first + timedelta(days=31)).replace(day=1))
    except ValueError:
        pass
    text.warn("unknown-validity", "the title does not say for which days the biases hold", 0)
    return EARLIEST, LATEST


def code_dcb_rows(biases: xr.Dataset, pair: str) -> list[Bias]:
    """The rows of a table that a file of ``pair`` can hold. C1 never stands in for P1."""
    rows = []
    for system, codes in OLD_CODES.items():
        first, second = (codes[code] for code in pair.split("-"))
        seconds = _L2C_CODES if second in _L2C_CODES else (second,)
        choices = [one_per_owner(biases, system, first, code) for code in seconds]
        fullest = max(choices, key=len)
        rows += fullest
    return sorted(rows, key=lambda row: row.station)


def write_code_dcb(
    biases: xr.Dataset, pair: str = "P1-P2", *, agency: str = AGENCY, comment: str = ""
) -> bytes:
    """Write the satellites' and stations' DSBs of one of the pairs P1-P2, P1-C1 and P2-C2.

    The format has no comments, so ``comment`` fills the blank line below the title. A bias that
    changed has its longest-lasting value, followed by the span in which that held.
    """
    rows = code_dcb_rows(biases, pair) if pair in PAIRS else []
    if not rows:
        raise DataError(f"there is no {pair} bias of GPS or GLONASS to write")
    partial = set(partial_rows(biases, rows))
    note = change_note((row for row in rows if row in partial), _MOST_NAMES_IN_COMMENT)
    first = day_of(biases["start"].values.min())
    last = day_of(biases["end"].values.max() - np.timedelta64(1, "s"))
    title = (
        f"{agency}'S {(last - first).days + 1}-DAY GNSS {pair} DCB SOLUTION,"
        f" ENDING DAY {last:%j, %Y}"
    )
    created = now()
    return encode(
        [
            f"{title:<64.64} {created:%d}-{_MONTHS[created.month - 1]}-{created:%y %H:%M}",
            "-" * 80,
            f"{note} {comment}".lstrip()[:_LONGEST_COMMENT],
            f"DIFFERENTIAL ({pair}) CODE BIASES FOR SATELLITES AND RECEIVERS:",
            "",
            "PRN / STATION NAME        VALUE (NS)  RMS (NS)",
            "***   ****************    *****.***   *****.***",
            *(_format_row(row, row in partial) for row in rows),
            "",
        ]
    )


def _format_row(row: Bias, with_span: bool) -> str:
    sigma = f"{row.sigma_ns:12.3f}" if math.isfinite(row.sigma_ns) else ""
    line = f"{row.sv:<3}   {row.station:<16.16}    {row.value_ns:9.3f}{sigma}"
    span = (f"  {as_datetime(time):%Y %m %d %H %M %S}" for time in (row.start, row.end))
    return f"{line:<47}{''.join(span)}" if with_span else line
