"""The IGS satellite metadata SINEX (Steigenberger and Montenbruck, doi:10.57677/metadata-sinex)."""

import re
from collections.abc import Callable

import numpy as np
import xarray as xr

from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import ProductText, satellite
from gnsscore.formats.sinex import EARLIEST, LATEST, block, sinex_time
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import day_of
from gnsscore.variables import Layout, Variable, build

_SLOT, _TUNING, _TIME = ("assignment",), ("tuning",), "datetime64[ns]"
SPACECRAFT_HISTORY: Layout = {
    "sv": Variable(_SLOT, "str", "", "PRN"),
    "svn": Variable(_SLOT, "str", "", "spacecraft"),
    "block": Variable(_SLOT, "str", "", "type of the spacecraft"),
    "start": Variable(_SLOT, _TIME, "", "when the spacecraft took the PRN"),
    "end": Variable(_SLOT, _TIME, "", "when it left the PRN; 2100 if it has not"),
    "channel_svn": Variable(_TUNING, "str", "", "GLONASS spacecraft"),
    "channel": Variable(_TUNING, "i4", "", "frequency number"),
    "channel_start": Variable(_TUNING, _TIME, "", "when the spacecraft took the channel"),
    "channel_end": Variable(_TUNING, _TIME, "", "when it left the channel; 2100 if it has not"),
}

_SVN = re.compile(r"[A-Z]\d{3}", re.ASCII)


def read_satellite_metadata(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the history of PRNs, blocks and GLONASS channels into ``SPACECRAFT_HISTORY``.

    ``attrs["issued"]`` is the day on which the file was made. It knows nothing of later days,
    although its current assignments have no end.
    """
    text = ProductText(source, name, FileKind.SATELLITE_METADATA)
    #  G001 1978-020A  10684 GPS-I           Launched 1978-02-22
    blocks = {line[1:5]: line[23:38].strip() for _, line in block(text, "SATELLITE/IDENTIFIER")}
    slots = _spans(text, "SATELLITE/PRN", satellite)
    if not slots:
        raise text.error("the file assigns no PRN (SATELLITE/PRN)")
    for svn in sorted({row[0] for row in slots} - {svn for svn in blocks if blocks[svn]}):
        text.warn("damaged-record", f"{svn} has no block in SATELLITE/IDENTIFIER")
    tunings = _spans(text, "SATELLITE/FREQUENCY_CHANNEL", _channel)
    text.expect_end("%ENDSNX")
    issued = _issued(text, max(row[1] for row in slots))
    return build(
        SPACECRAFT_HISTORY,
        text.attrs(version=text.lines[0][6:10], issued=day_of(issued).isoformat()),
        block=[blocks.get(row[0], "") for row in slots],
        **{
            label: [row[n] for row in slots]
            for n, label in enumerate(("svn", "start", "end", "sv"))
        },
        **{
            label: [row[n] for row in tunings]
            for n, label in enumerate(("channel_svn", "channel_start", "channel_end", "channel"))
        },
    )


def _spans(
    text: ProductText, title: str, value: Callable[[str], str | int]
) -> list[tuple[str, np.datetime64, np.datetime64, str | int]]:
    rows = []
    for index, line in block(text, title):
        #  G001 1978:053:00000 1985:199:00000 G04 A comment
        try:
            if not _SVN.fullmatch(line[1:5]):
                raise ValueError(f"{line[1:5]!r} is not an SVN")
            start, end = sinex_time(line[6:20]), sinex_time(line[21:35])
            span = EARLIEST if start is None else start, LATEST if end is None else end
            rows.append((line[1:5], *span, value(line[36:39])))
        except ValueError as error:
            text.warn("damaged-record", f"{error}; skipped record", index)
    return rows


def _channel(field: str) -> int:
    if not re.fullmatch(r" *-?\d+", field, re.ASCII) or not -7 <= int(field) <= 24:
        raise ValueError(f"{field.strip()!r} is not a frequency number")
    return int(field)


def _issued(text: ProductText, last_change: np.datetime64) -> np.datetime64:
    try:
        created = sinex_time(text.lines[0][15:27])
    except ValueError:
        created = None
    if created is None:
        text.warn("damaged-header", "the file has no date; that of its last change is used", 0)
    return last_change if created is None else created
