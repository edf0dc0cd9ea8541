"""Write observations as RINEX 2.11, 3 or 4."""

from collections.abc import Iterator, Sequence
from typing import TypedDict, TypeVar

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Ints, Times
from gnsscore.errors import DataError
from gnsscore.formats.observations.epochs import SATELLITES_PER_LINE_2
from gnsscore.formats.observations.fields import FIELD_WIDTH, FIELDS_PER_LINE_2, SPACE, Bytes
from gnsscore.formats.observations.records import INDICATOR
from gnsscore.formats.product_text import SOFTWARE, encode, labelled

_FIVE_DIGITS = (np.arange(100_000)[:, None] // 10 ** np.arange(4, -1, -1) % 10 + 48).astype("u1")
_LINE_FEED = ord("\n")
_Items = TypeVar("_Items", str, list[str])


class _WrittenSetup(TypedDict, total=False):
    """What is written of an entry of the attribute ``setups``."""

    start: str
    receiver: str
    receiver_number: str
    antenna: str
    antenna_delta_hen_m: Sequence[float]


def write_observations(obs: xr.Dataset, version: float = 3.05) -> bytes:
    """Write observations as the text of a RINEX file, with three decimals.

    Parameters
    ----------
    obs
        Observations in the layout of ``read_observations``. Variables are written under their own
        names, which need two characters for RINEX 2 and three from RINEX 3 on.
    version
        The RINEX version, such as 2.11, 3.05 or 4.0.

    Returns
    -------
    bytes
        The whole file, in GPS time.

    Raises
    ------
    DataError
        If there is no value, a name does not suit the version, or a value does not fit its field.

    Examples
    --------
    >>> from gnsscore.formats import read_observations, write_observations
    >>> obs = read_observations("s0010610.24o")
    >>> text = write_observations(obs.isel(time=slice(0, 10)))
    >>> text.split()[:3]
    [b'3.05', b'OBSERVATION', b'DATA']
    >>> read_observations(text).sizes["time"]
    10
    """
    codes = [str(name) for name in obs.data_vars if not str(name).endswith(INDICATOR)]
    if misfits := [code for code in codes if len(code) != (3 if version >= 3 else 2)]:
        raise DataError(f"{', '.join(misfits)} cannot be written as RINEX {version:.2f}")
    obs = obs.transpose("time", "sv")
    satellites = obs["sv"].values.astype("U3")
    filled = {code: np.isfinite(obs[code].values) for code in codes}
    if not any(mask.any() for mask in filled.values()):
        raise DataError("there are no observations to write")
    epoch, column = np.nonzero(np.logical_or.reduce(list(filled.values())))
    letters = satellites.astype("U1")
    types = {
        system: codes
        if version < 3
        else [c for c in codes if filled[c][:, letters == system].any()]
        for system in np.unique(letters[column]).tolist()
    }
    body, row_ends = _rows(obs, types, epoch, column, version)
    times = obs["time"].values
    setups: list[_WrittenSetup] = obs.attrs.get("setups") or [{}]
    parts = [encode(list(_header(obs, types, setups[0], times[epoch[[0, -1]]], version)))]
    epochs, first_rows, counts = np.unique(epoch, return_index=True, return_counts=True)
    changes = {
        int(np.searchsorted(times[epochs], np.datetime64(setup["start"]))): setup
        for setup in setups[1:]
    }
    failed = np.isin(times[epochs], np.array(obs.attrs.get("power_failures", []), "datetime64[ns]"))
    names, offsets = "".join(satellites[column].tolist()), [0, *row_ends.tolist()]
    stamps = np.datetime_as_string(times[epochs] + np.timedelta64(50, "ns"), "ns").tolist()
    for n, (row, count) in enumerate(zip(first_rows.tolist(), counts.tolist(), strict=True)):
        if n in changes:
            records = list(_equipment(changes[n]))
            event = f"{'>' if version >= 3 else '':{31 if version >= 3 else 28}}4{len(records):3}"
            parts.append(encode([event, *records]))
        line = _epoch_line(stamps[n], int(failed[n]), names[3 * row : 3 * (row + count)], version)
        parts += [line.encode(), body[offsets[row] : offsets[row + count]]]
    return b"".join(parts)


def _rows(
    obs: xr.Dataset, types: dict[str, list[str]], epoch: Ints, column: Ints, version: float
) -> tuple[bytes, Ints]:
    """The satellites' lines without trailing blanks, and the offset at which each row ends."""
    satellites = obs["sv"].values.astype("S3")
    count = max(map(len, types.values()))
    lead, per_line = (3, count) if version >= 3 else (0, FIELDS_PER_LINE_2)
    lines_per_row = -(-count // per_line)
    cells = np.full((epoch.size, lines_per_row * per_line, FIELD_WIDTH), SPACE, np.uint8)
    letters = satellites.astype("S1")[column]
    for system, codes in types.items():
        rows = np.flatnonzero(letters == system.encode())
        at = (epoch[rows], column[rows])
        for field, code in enumerate(codes):
            flags = obs[code + INDICATOR].values[at] if code + INDICATOR in obs else None
            cells[rows, field] = _fields(obs[code].values[at], flags, code)
    lines = np.empty((epoch.size * lines_per_row, lead + per_line * FIELD_WIDTH + 1), np.uint8)
    lines[:, lead:-1], lines[:, -1] = cells.reshape(len(lines), -1), SPACE
    if lead:
        lines[:, :lead] = satellites[column].view(np.uint8).reshape(-1, 3)
    written = lines != SPACE
    lengths = np.where(written.any(axis=1), lines.shape[1] - written[:, ::-1].argmax(axis=1), 0)
    lines[np.arange(len(lines)), lengths] = _LINE_FEED
    text = lines[np.arange(lines.shape[1], dtype=np.int16) <= lengths[:, None].astype(np.int16)]
    return text.tobytes(), np.cumsum(lengths + 1)[lines_per_row - 1 :: lines_per_row]


def _fields(values: Floats, indicators: Floats | None, code: str) -> Bytes:
    """F14.3 and the indicator."""
    missing = ~np.isfinite(values)
    signed = np.rint(np.where(missing, 0.0, values) * 1000)
    if ((signed >= 1e13) | (signed <= -1e12)).any():
        raise DataError(f"a value of {code} does not fit the 14 columns of RINEX")
    thousandths = np.abs(signed).astype(np.int64)
    whole = thousandths // 1000
    cells = np.full((values.size, FIELD_WIDTH), SPACE, np.uint8)
    cells[:, :5], cells[:, 5:10] = _FIVE_DIGITS[whole // 100_000], _FIVE_DIGITS[whole % 100_000]
    cells[:, 10], cells[:, 11:14] = ord("."), _FIVE_DIGITS[thousandths % 1000, 2:]
    blanks = 9 - np.searchsorted(10 ** np.arange(1, 10), whole, side="right")
    cells[:, :10][np.arange(10) < blanks[:, None]] = SPACE
    cells[signed < 0, blanks[signed < 0] - 1] = ord("-")
    cells[missing] = SPACE
    if indicators is not None:
        flagged = np.isfinite(indicators) & ~missing
        cells[flagged, 14] = ord("0") + indicators[flagged].astype(np.uint8)
    return cells


def _epoch_line(stamp: str, flag: int, names: str, version: float) -> str:
    """``stamp`` is ISO 8601 with nanoseconds."""
    clock = f"{stamp[5:7]} {stamp[8:10]} {stamp[11:13]} {stamp[14:16]} {stamp[17:27]}"
    tail = f"{clock}  {flag}{len(names) // 3:3}"
    if version >= 3:
        return f"> {stamp[:4]} {tail}\n"
    listed = f"\n{'':32}".join(_groups(names, 3 * SATELLITES_PER_LINE_2))
    return f" {stamp[2:4]} {tail}{listed}\n"


def _header(
    obs: xr.Dataset, types: dict[str, list[str]], setup: _WrittenSetup, span: Times, version: float
) -> Iterator[str]:
    system = next(iter(types)) if len(types) == 1 else "M"
    yield labelled(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE")
    yield labelled(SOFTWARE, "PGM / RUN BY / DATE")
    yield labelled(obs.attrs.get("station", ""), "MARKER NAME")
    if "marker_number" in obs.attrs:
        yield labelled(obs.attrs["marker_number"], "MARKER NUMBER")
    yield labelled("", "OBSERVER / AGENCY")
    yield from _equipment(setup)
    yield labelled(_three_numbers(obs.attrs.get("position", (0, 0, 0))), "APPROX POSITION XYZ")
    if version >= 3:
        for system, codes in types.items():
            fields = [f" {code}" for code in codes]
            yield from _listed(f"{system}{len(codes):5}", fields, 13, "SYS / # / OBS TYPES")
        yield from (labelled(system, "SYS / PHASE SHIFT") for system in types if version < 4)
        slots = [f"{sv} {k:2} " for sv, k in sorted(obs.attrs.get("glonass_channels", {}).items())]
        yield from _listed(f"{len(slots):3} ", slots, 8, "GLONASS SLOT / FRQ #")
    else:
        fields = [f"{code:>6}" for code in next(iter(types.values()))]
        yield labelled(f"{1:6}{1:6}", "WAVELENGTH FACT L1/2")
        yield from _listed(f"{len(fields):6}", fields, 9, "# / TYPES OF OBSERV")
    if "interval" in obs.attrs:
        yield labelled(f"{obs.attrs['interval']:10.3f}", "INTERVAL")
    for time, label in zip(span, ("TIME OF FIRST OBS", "TIME OF LAST OBS"), strict=True):
        t = time.astype("datetime64[us]").item()
        calendar = "".join(f"{n:6}" for n in (t.year, t.month, t.day, t.hour, t.minute))
        yield labelled(f"{calendar}{t.second + t.microsecond / 1e6:13.7f}     GPS", label)
    yield labelled("", "END OF HEADER")


def _equipment(setup: _WrittenSetup) -> Iterator[str]:
    number, receiver = setup.get("receiver_number", ""), setup.get("receiver", "")
    yield labelled(f"{number:20.20}{receiver:20.20}", "REC # / TYPE / VERS")
    yield labelled(f"{'':20}{setup.get('antenna', ''):20.20}", "ANT # / TYPE")
    delta_m = setup.get("antenna_delta_hen_m", (0, 0, 0))
    yield labelled(_three_numbers(delta_m), "ANTENNA: DELTA H/E/N")


def _three_numbers(numbers: Sequence[float]) -> str:
    return "".join(f"{number:14.4f}" for number in numbers)


def _listed(lead: str, fields: list[str], per_line: int, label: str) -> Iterator[str]:
    for n, group in enumerate(_groups(fields, per_line)):
        yield labelled((" " * len(lead) if n else lead) + "".join(group), label)


def _groups(items: _Items, size: int) -> list[_Items]:
    return [items[at : at + size] for at in range(0, len(items), size)]
