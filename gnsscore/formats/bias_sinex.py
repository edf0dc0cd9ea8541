"""Bias-SINEX 1.00 (Schaer 2016): code and phase biases of satellites and stations."""

import math
import re
import textwrap
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from gnsscore import signals
from gnsscore.errors import DataError
from gnsscore.formats.bias_table import OLD_CODES, Bias, known_rows, station_name, to_table
from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import (
    AGENCY,
    SOFTWARE,
    ProductText,
    as_datetime,
    encode,
    now,
    number,
    satellite,
    to_gps_time,
)
from gnsscore.formats.sinex import EARLIEST, LATEST, block, sinex_time
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import seconds_since

_COLUMNS = (
    "*BIAS SVN_ PRN STATION__ OBS1 OBS2 BIAS_START____ BIAS_END______ UNIT"
    " __ESTIMATED_VALUE____ _STD_DEV___"
)
# Drafts of the format have two-digit years, which moves all later columns, and say DCB for DSB.
_TIMES_AND_UNIT = re.compile(r" *(\d+:\d+:\d+) +(\d+:\d+:\d+) (.{4})(.*)")
_KINDS = {"DSB": "DSB", "DCB": "DSB", "OSB": "OSB", "ISB": "ISB"}
_SIGNAL = re.compile(r"[CLP]\d[A-Z]?", re.ASCII)
_SVN = re.compile(r"[A-Z](?!000)\d{3}", re.ASCII)
_TIME_SCALES = {"C": "BDT", "R": "UTC"}


def read_bias_sinex(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the code and phase biases of a Bias-SINEX file.

    Parameters
    ----------
    source
        A path or the bytes of the file, plain or packed.
    name
        What messages call the file. By default, the last part of its path.

    Returns
    -------
    xarray.Dataset
        One row along ``bias`` for each record: ``kind`` (DSB, OSB or ISB), ``sv``, ``station``
        (empty for a satellite's bias), the signals ``obs1`` and ``obs2``, ``start`` and ``end`` in
        GPS time, ``value_ns`` and ``sigma_ns``. Cycles are converted to ns. A row without a value
        is kept, with its ``reason``. ``attrs["description"]`` holds the keywords of
        BIAS/DESCRIPTION, ``attrs["svns"]`` the SVNs that the file gives for each PRN, and
        ``attrs["warnings"]`` lists what was left out.

    Raises
    ------
    FormatError
        If the file is of another kind, or holds no bias.

    Examples
    --------
    >>> from gnsscore.formats import read_bias_sinex
    >>> biases = read_bias_sinex("dcb.bia")
    >>> table = biases.to_dataframe()
    >>> sorted(set(table["kind"])), sorted(set(table["station"]))
    (['DSB'], ['', 'S001', 'S002', 'S003'])
    """
    text = ProductText(source, name, FileKind.BIAS_SINEX)
    whole = text.expect_end("%=ENDBIA")
    description: dict[str, list[str]] = {}
    for _, line in block(text, "BIAS/DESCRIPTION"):
        keyword, *values = line.split()
        description.setdefault(keyword, []).append(" ".join(values))
    system = description.get("TIME_SYSTEM", ["G"])[0]
    rows = []
    svns: dict[str, list[str]] = {}
    for index, line in block(text, "BIAS/SOLUTION"):
        try:
            if not whole and index == len(text.lines) - 1 and len(line) < len(_COLUMNS):
                raise ValueError("the line is cut short")
            rows.append(_read_row(line, _TIME_SCALES.get(system, system)))
        except ValueError as error:
            text.warn("damaged-record", f"{error}; skipped record", index)
            continue
        sv, svn = rows[-1].sv, line[6:10]
        if not rows[-1].station and _SVN.fullmatch(svn) and svn not in svns.get(sv, ()):
            svns.setdefault(sv, []).append(svn)
    if not rows:
        raise text.error("the file holds no bias (BIAS/SOLUTION)")
    head = text.lines[0]
    return to_table(
        rows, text.attrs(version=head[6:10], agency=head[11:14], description=description, svns=svns)
    )


def _read_row(line: str, time_scale: str) -> Bias:
    rest = _TIMES_AND_UNIT.fullmatch(line[34:].ljust(36))
    if line[1:4] not in _KINDS or not rest:
        raise ValueError("not a bias record")
    kind, station = _KINDS[line[1:4]], station_name(line[15:24])
    if line[12:14].strip() or not station:
        sv = satellite(line[11:14], line[6].strip() or "G")
    else:
        sv = line[11].strip() or line[6].strip()
    if not sv[:1].isupper():
        raise ValueError(f"the record of {station} names no system")
    obs1 = _signal(sv[0], line[25:29])
    obs2 = "" if kind == "OSB" else _signal(sv[0], line[30:34])
    value, sigma = _value_and_sigma(rest[4])
    scale = _ns_per_unit(rest[3].strip(), sv[0], obs1[1])
    start, end = _validity(rest[1], rest[2], time_scale)
    reason = "the file gives no value" if math.isnan(value) else ""
    return Bias(kind, sv, station, obs1, obs2, start, end, value * scale, sigma * scale, reason)


def _signal(system: str, text: str) -> str:
    code = text.strip()
    if not _SIGNAL.fullmatch(code):
        raise ValueError(f"{code!r} is not a signal")
    return OLD_CODES.get(system, {}).get(code, code)


def _value_and_sigma(text: str) -> tuple[float, float]:
    """By their columns, unless a number runs across the blank between them."""
    runs_across = len(text[21:23].strip()) == 2
    fields = [*text.split(), ""][:2] if runs_across else [text[:22], text[22:35]]
    value, sigma = (
        math.nan if field.strip().lower() in ("", "nan", "-nan") else number(field)
        for field in fields
    )
    return value, sigma


def _ns_per_unit(unit: str, system: str, band: str) -> float:
    if unit == "ns":
        return 1.0
    if unit != "cyc":
        raise ValueError(f"{unit!r} is not a unit of bias")
    known = system in signals.SYSTEMS and band in signals.bands(system)
    if not known or signals.needs_channel(system, band):
        raise ValueError("the bias is in cycles of a carrier whose frequency is not known")
    return 1e9 / signals.frequency_hz(system, band)


@lru_cache(maxsize=1024)
def _validity(start_text: str, end_text: str, scale: str) -> tuple[np.datetime64, np.datetime64]:
    """Centres end a day at the next day's 00000, at 86400 or at 86399. All mean midnight."""
    start, end = sinex_time(start_text), sinex_time(end_text.replace(":86399", ":86400"))
    return (
        EARLIEST if start is None else to_gps_time(start, scale),
        LATEST if end is None else to_gps_time(end, scale),
    )


def write_bias_sinex(
    biases: xr.Dataset,
    *,
    agency: str = AGENCY,
    description: Iterable[tuple[str, str | int]] = (),
    comments: Iterable[str] = (),
    svns: Mapping[str, str] | Mapping[tuple[str, np.datetime64], str] | None = None,
) -> bytes:
    """Write the rows that have a value, satellites first.

    ``description`` adds to BIAS/DESCRIPTION. ``svns`` is by PRN, or by PRN and start of validity.
    A PRN that it lacks gets its system's letter.
    """
    rows = sorted(known_rows(biases), key=lambda row: row.station)
    if not rows:
        raise DataError("there is no bias with a value to write")
    mode = "ABSOLUTE" if any(row.kind == "OSB" for row in rows) else "RELATIVE"
    start, end = min(row.start for row in rows), max(row.end for row in rows)
    spacing_s = max(float(seconds_since(row.end, row.start)) for row in rows)
    keywords: list[tuple[str, str | int]] = [
        ("PARAMETER_SPACING", round(spacing_s)),
        ("BIAS_MODE", mode),
        ("TIME_SYSTEM", "G"),
        *description,
    ]
    created = np.datetime64(now().replace(tzinfo=None))
    agency = f"{agency:<3.3}"
    reference = {
        "DESCRIPTION": "Biases of GNSS satellites and stations",
        "OUTPUT": f"{mode.capitalize()} biases in ns; true = observed - bias",
        "SOFTWARE": SOFTWARE,
    }
    return encode(
        [
            f"%=BIA 1.00 {agency} {_format_time(created)} {agency} {_format_time(start)}"
            f" {_format_time(end)} {mode[0]} {len(rows):08d}",
            *_block(
                "FILE/REFERENCE",
                "*INFO_TYPE_________ INFO" + "_" * 56,
                *(f" {key:<18} {value}" for key, value in reference.items()),
            ),
            *_block(
                "FILE/COMMENT",
                *(f" {line}" for comment in comments for line in textwrap.wrap(comment, 79)),
            ),
            *_block(
                "BIAS/DESCRIPTION",
                "*KEYWORD" + "_" * 32 + " VALUE(S)" + "_" * 31,
                *(f" {key:<39} {_keyword_value(value)}" for key, value in keywords),
            ),
            *_block("BIAS/SOLUTION", _COLUMNS, *(_format_row(row, svns or {}) for row in rows)),
            "%=ENDBIA",
        ]
    )


def _block(title: str, *lines: str) -> list[str]:
    return ["*" + "-" * 79, f"+{title}", *lines, f"-{title}"] if lines else []


def _keyword_value(value: str | int) -> str:
    return f"{value:12d}" if isinstance(value, int) else value


def _format_row(row: Bias, svns: Mapping[Any, str]) -> str:
    svn = svns.get(row.sv) or svns.get((row.sv, row.start), row.sv[0])
    sigma = f"{row.sigma_ns:11.5f}" if abs(row.sigma_ns) < 1e4 else ""
    return (
        f" {row.kind:<4} {svn:<4} {row.sv:<3} {row.station:<9.9}"
        f" {row.obs1:<4} {row.obs2:<4} {_format_time(row.start)} {_format_time(row.end)}"
        f" ns   {row.value_ns:21.5f} {sigma}"
    ).rstrip()


def _format_time(time: np.datetime64) -> str:
    at = as_datetime(time)
    return f"{at:%Y:%j}:{at.hour * 3600 + at.minute * 60 + at.second:05d}"
