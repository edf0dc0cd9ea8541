"""Write observations as RINEX 2.11, 3 or 4."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import TypedDict, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore.arrays import Floats, Ints, Times
from gnsscore.errors import DataError
from gnsscore.formats.observations.epochs import SATELLITES_PER_LINE_2
from gnsscore.formats.observations.fields import FIELD_WIDTH, FIELDS_PER_LINE_2, SPACE, Bytes
from gnsscore.formats.observations.records import INDICATOR
from gnsscore.formats.product_text import SOFTWARE, encode, labelled

_NUMBER_WIDTH = 14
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
    seen = {code: mask.any(axis=0) for code, mask in filled.items()}
    types = {
        system: codes if version < 3 else [c for c in codes if seen[c][letters == system].any()]
        for system in np.unique(letters[np.any(list(seen.values()), axis=0)]).tolist()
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
    names, offsets = satellites.astype("S3")[column].tobytes().decode(), [0, *row_ends.tolist()]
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
    lines = np.full((epoch.size * lines_per_row, lead + per_line * FIELD_WIDTH + 1), SPACE, "u1")
    cells = lines[:, lead:-1].view(f"V{FIELD_WIDTH}")
    lengths = np.full(len(lines), lead, np.int16)
    for system, codes in types.items():
        rows = np.flatnonzero((satellites.astype("S1") == system.encode())[column])
        at = epoch[rows] * satellites.size + column[rows]
        for field, code in enumerate(codes):
            line, place = divmod(field, per_line)
            values = obs.variables[code].values.take(at)
            filled = np.isfinite(values)
            own, fields = rows[filled] * lines_per_row + line, _fields(values[filled], code)
            lengths[own] = end = lead + place * FIELD_WIDTH + _NUMBER_WIDTH
            if code + INDICATOR in obs:
                indicators = obs.variables[code + INDICATOR].values.take(at[filled])
                flagged = np.flatnonzero(np.isfinite(indicators))
                fields[flagged, _NUMBER_WIDTH] = ord("0") + indicators[flagged].astype(np.uint8)
                lengths[own[flagged]] = end + 1
            cells[own, place] = fields.view(cells.dtype)[:, 0]
    if lead:
        lines[:, :lead] = satellites[column].view(np.uint8).reshape(-1, 3)
    lines[np.arange(len(lines)), lengths] = _LINE_FEED
    text = lines[np.tri(lines.shape[1], dtype=bool).take(lengths, axis=0)]
    return text.tobytes(), np.cumsum(lengths + 1)[lines_per_row - 1 :: lines_per_row]


def _fields(values: Floats, code: str) -> Bytes:
    """Finite values as F14.3 and two blanks, put together from four words of four characters."""
    signed = np.rint(values * 1000)
    if ((signed >= 1e13) | (signed <= -1e12)).any():
        raise DataError(f"a value of {code} does not fit the 14 columns of RINEX")
    thousandths = np.abs(signed).astype(np.int64)
    rest, words = thousandths, np.empty((values.size, 4), np.uint32)
    for place, (padded, leading) in reversed(list(enumerate(_words()))):
        higher = rest // padded.size
        own = rest - higher * padded.size
        words[:, place] = np.where(higher > 0, padded.take(own), leading.take(own))
        rest = higher
    fields, negative = words.view(np.uint8), np.flatnonzero(signed < 0)
    digits = np.searchsorted(10 ** np.arange(4, 13), thousandths[negative], side="right")
    fields[negative, 8 - digits] = ord("-")
    return fields


@cache
def _words() -> list[NDArray[np.uint32]]:
    """For each word of a field, its text by number: after higher digits, and without any."""
    numbers = np.arange(10_000)
    digits = (numbers[:, None] // [1000, 100, 10, 1] % 10 + ord("0")).astype(np.uint8)
    blanked = np.where(numbers[:, None] < [1000, 100, 10, 1], SPACE, digits)
    whole = np.stack([digits, blanked])
    with_point = np.insert(whole[:, :1000, 1:], 2, ord("."), axis=2)
    with_point[1, :, [1, 3]] = with_point[0, :, [1, 3]]
    decimals = np.insert(digits[:100, 2:], [2, 2], SPACE, axis=1)
    tables = whole, whole, with_point, np.stack([decimals, decimals])
    return [np.ascontiguousarray(table).view(np.uint32)[..., 0] for table in tables]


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
    if obs.attrs.get("cc2noncc"):
        yield labelled("CC2NONCC executed", "COMMENT")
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
