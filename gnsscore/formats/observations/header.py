"""Header records of RINEX 2, 3 and 4 observation files, at the top or in mid-file.

Columns: RINEX 2.11 Table A1, RINEX 4.01 Table A2.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import TypedDict

import numpy as np

from gnsscore.errors import FormatError
from gnsscore.formats.faults import FaultLog
from gnsscore.formats.product_text import to_gps_time
from gnsscore.formats.text import decode_text
from gnsscore.gpstime import full_year

ANY_SYSTEM = ""
"""The key of a RINEX 2 list of types, which serves all systems."""

_MAX_HEADER_BYTES = 2**22
_UNIX_ORDINAL = date(1970, 1, 1).toordinal()
_SURFACE_RADIUS_M = (6.33e6, 6.40e6)
_OWN_TIME_SYSTEM = {"R": "GLO", "C": "BDT"}
_TIME_SYSTEMS = ("GPS", "GAL", "QZS", "IRN", "BDT", "BDS", "GLO", "UTC", "TAI")


class HeaderState(TypedDict):
    """The equipment and the site, which header records in mid-file may change."""

    receiver: str
    receiver_number: str
    antenna: str
    antenna_delta_hen_m: list[float]
    marker: str
    position_m: list[float] | None
    moving: bool


@dataclass
class Header:
    """What the records so far have said. Times are nanoseconds since 1970, in the file's scale."""

    faults: FaultLog
    version: float = 0.0
    time_system: str = "GPS"
    blank_system: str = "G"
    """The system of satellites that are written without a letter."""
    marker_name: str = ""
    marker_number: str = ""
    receiver: str = ""
    receiver_number: str = ""
    antenna: str = ""
    antenna_delta_hen_m: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    position_m: list[float] | None = None
    moving: bool = False
    interval_s: float | None = None
    first_ns: int | None = None
    last_ns: int | None = None
    types: dict[str, list[str]] = field(default_factory=dict)
    scale_factors: dict[tuple[str, str], int] = field(default_factory=dict)
    """By system and type; an empty type stands for all of the system's."""
    glonass_channels: dict[str, int] = field(default_factory=dict)
    wavelength_factors: dict[str, list[int]] = field(default_factory=dict)
    """Of L1 and L2 by satellite; ``G`` holds the default."""
    dcbs_applied: set[str] = field(default_factory=set)
    cc2noncc: bool = False
    """That program has added P1−C1 to the C1 of GPS, and to a cross-correlated P2."""
    _announced: dict[str, tuple[str, int]] = field(default_factory=dict)
    _continued: tuple[str, int] = (ANY_SYSTEM, 1)

    def apply(self, lines: list[bytes], numbers: list[int]) -> None:
        """Take in header records, given with their line numbers."""
        for line, number in zip(lines, numbers, strict=True):
            if line.lstrip().upper().startswith(b"CC2NONCC EXECUTED"):
                self._converted_by_cc2noncc()
            content, label = _split(line)
            if label is None:
                continue
            if label.endswith(("OBSERV", "TYPES")):
                self._types(content, number)
                continue
            try:
                _RECORDS[label](self, content)
            except (ValueError, IndexError, OverflowError):
                if label == "RINEX VERSION / TYPE" or "SCALE" in label:
                    raise FormatError(self.faults.name, f"damaged {label}", number) from None
                self.faults.add("damaged-header", f"damaged {label} is ignored", number)
        for system, (count, number) in self._announced.items():
            if count != str(listed := len(self.types[system])):
                cause = (
                    f"{count} observation types are announced, but the {listed} that are listed "
                    "are read"
                )
                self.faults.add("damaged-header", cause, number)
        self._announced.clear()

    def types_of(self, system: str) -> list[str]:
        return self.types.get(system) or self.types.get(ANY_SYSTEM, [])

    def scale_factor(self, system: str, code: str) -> int:
        keys = ((system, code), (system, ""), (ANY_SYSTEM, code), (ANY_SYSTEM, ""))
        return next((self.scale_factors[key] for key in keys if key in self.scale_factors), 1)

    def setup(self) -> HeaderState:
        return {
            "receiver": self.receiver,
            "receiver_number": self.receiver_number,
            "antenna": self.antenna,
            "antenna_delta_hen_m": self.antenna_delta_hen_m,
            "marker": self.marker_name,
            "position_m": self.position_m,
            "moving": self.moving,
        }

    def gps_ns(self, tag_ns: int) -> int:
        """A time tag of this file in GPS time."""
        if self.time_system == "GPS":
            return tag_ns
        return int(to_gps_time(np.datetime64(tag_ns, "ns"), self.time_system).astype(np.int64))

    def epoch_ns(self, *fields: bytes) -> int:
        """The six fields of an epoch line in GPS time.

        23:59:60 of UTC must keep the offset of its own day, so the minute is converted first.
        """
        if self.time_system == "GPS":
            return tag_ns(*fields)
        minute_ns = tag_ns(*fields[:5], b"0")
        return self.gps_ns(minute_ns) + tag_ns(*fields) - minute_ns

    def _version(self, content: str) -> None:
        self.version = float(content.split()[0])
        if not 1 <= self.version < 5:
            raise FormatError(self.faults.name, f"RINEX version {self.version:g} is not known", 1)
        if content[40:41] in ("R", "E", "C", "J", "S"):
            self.blank_system = content[40]
            self.time_system = _OWN_TIME_SYSTEM.get(content[40], "GPS")

    def _types(self, content: str, number: int) -> None:
        """G   14 C1C L1C D1C …, or in RINEX 2:      4    C1    L1    L2    P2"""
        if content[:6].strip():
            system = content[0].strip() if self.version >= 3 else ANY_SYSTEM
            self.types[system] = []
            self._announced[system] = (content[1:6].strip().lstrip("0") or "0", number)
        elif not self._announced:
            raise FormatError(self.faults.name, "a list of types has lost its first line", number)
        system = next(reversed(self._announced))
        codes = content[6:].upper().split()
        pattern = r"[A-Z][0-9A-Z]{1,2}" if self.version >= 3 else r"[A-Z][0-9A-Z]"
        listed = self.types[system] + codes
        if not all(re.fullmatch(pattern, code) for code in codes) or len(listed) > 999:
            raise FormatError(self.faults.name, "damaged list of observation types", number)
        for code in sorted({code for code in codes if listed.count(code) > 1}):
            self.faults.add(
                "damaged-header", f"type {code} is listed twice; the first is read", number
            )
        self.types[system] = listed

    def _marker_name(self, content: str) -> None:
        self.marker_name = content.strip()

    def _marker_number(self, content: str) -> None:
        self.marker_number = content[:20].strip()

    def _receiver(self, content: str) -> None:
        self.receiver_number, self.receiver = content[:20].strip(), content[20:40].strip()

    def _antenna(self, content: str) -> None:
        """The type takes 16 columns and the radome four; people type them with any spacing."""
        words = content[20:40].upper().split()
        has_radome = len(words) > 1 and len(words[-1]) == 4 and words[-1].isalpha()
        radome = words.pop() if has_radome else "NONE"
        self.antenna = f"{' '.join(words):16}{radome}"[:20] if words else ""

    def _antenna_delta(self, content: str) -> None:
        self.antenna_delta_hen_m = _three_numbers(content)

    def _position(self, content: str) -> None:
        position = _three_numbers(content)
        radius_m = math.hypot(*position)
        usable = _SURFACE_RADIUS_M[0] < radius_m < _SURFACE_RADIUS_M[1]
        self.position_m = position if usable else None
        if radius_m and not usable:
            self.faults.add(
                "damaged-header", "APPROX POSITION XYZ is not on the Earth's surface and is ignored"
            )

    def _interval(self, content: str) -> None:
        interval_s = float(content[:20].strip() or 0)
        self.interval_s = interval_s if 0 < interval_s < math.inf else None

    def _first(self, content: str) -> None:
        if named := re.search(r"[A-Z]{3}", content[43:].upper()):
            if named[0] not in _TIME_SYSTEMS:
                raise FormatError(self.faults.name, f"the time system {named[0]} is not known")
            self.time_system = named[0]
        self.first_ns = tag_ns(*content.split()[:6])

    def _last(self, content: str) -> None:
        self.last_ns = tag_ns(*content.split()[:6])

    def _system_scale(self, content: str) -> None:
        """G  100   2 L1C L2W"""
        if content[:10].strip():
            self._continued = (content[0], int(content[1:6]))
        self._scale(*self._continued, content[10:].split())

    def _observation_scale(self, content: str) -> None:
        """   100     2    S1    S2"""  # fmt: skip
        if content[:12].strip():
            self._continued = (ANY_SYSTEM, int(content[:6]))
        self._scale(*self._continued, content[12:].split())

    def _scale(self, system: str, factor: int, codes: list[str]) -> None:
        if factor < 1:
            raise ValueError(factor)
        self.scale_factors.update({(system, code): factor for code in codes or [""]})

    def _glonass_slots(self, content: str) -> None:
        """ 24 R01  1 R02 -4 R03  5"""  # fmt: skip
        for slot, channel in re.findall(r"R([ \d]\d) *(-?\d+)", content):
            if -7 <= int(channel) <= 13:
                self.glonass_channels[f"R{int(slot):02}"] = int(channel)

    def _wavelength_factors(self, content: str) -> None:
        """     1     2     2   G14   G15"""  # fmt: skip
        factors = [int(content[at : at + 6].strip() or 1) for at in (0, 6)]
        satellites = [f"G{int(prn):02}" for prn in re.findall(r"[G ]([ \d]\d)\b", content[18:])]
        if satellites:
            self.wavelength_factors = self.wavelength_factors | dict.fromkeys(satellites, factors)
        else:
            self.wavelength_factors = {"G": factors} if 2 in factors else {}

    def _dcbs_applied(self, content: str) -> None:
        """G CC2NONCC          p1c1bias.hist"""
        program = content[2:19].strip()
        if content[0] == "G" and program.upper().startswith("CC2NONCC"):
            self._converted_by_cc2noncc()
        elif program and content[0] not in self.dcbs_applied:
            self.dcbs_applied.add(content[0])
            self.faults.add(
                "biases-already-applied",
                f"code biases were already applied to system {content[0]} by {program}: "
                "what is estimated from this file is the remainder",
            )

    def _converted_by_cc2noncc(self) -> None:
        if not self.cc2noncc:
            self.cc2noncc = True
            self.dcbs_applied.add("G")
            text = "the file has been through cc2noncc, so the C1 of GPS is read as P1 (C1W)"
            self.faults.add("biases-already-applied", text)


_RECORDS: dict[str, Callable[[Header, str], None]] = {
    "RINEX VERSION / TYPE": Header._version,
    "MARKER NAME": Header._marker_name,
    "MARKER NUMBER": Header._marker_number,
    "REC # / TYPE / VERS": Header._receiver,
    "ANT # / TYPE": Header._antenna,
    "ANTENNA: DELTA H/E/N": Header._antenna_delta,
    "APPROX POSITION XYZ": Header._position,
    "INTERVAL": Header._interval,
    "TIME OF FIRST OBS": Header._first,
    "TIME OF LAST OBS": Header._last,
    "SYS / SCALE FACTOR": Header._system_scale,
    "OBS SCALE FACTOR": Header._observation_scale,
    "GLONASS SLOT / FRQ #": Header._glonass_slots,
    "WAVELENGTH FACT L1/2": Header._wavelength_factors,
    "SYS / DCBS APPLIED": Header._dcbs_applied,
}
_LABELS = (*_RECORDS, "# / TYPES OF OBSERV", "SYS / # / OBS TYPES")
_END = re.compile(rb"^.{0,70}END OF HEADER[ \t]*(\n|\Z)", re.MULTILINE | re.IGNORECASE)


def read_header(chunks: Iterator[bytes], name: str) -> tuple[Header, bytes, int]:
    """The header, the text that was taken beyond it, and the number of its lines."""
    text = b""
    for chunk in chunks:
        text += chunk
        if (end := _END.search(text)) or len(text) > _MAX_HEADER_BYTES:
            break
    else:
        end = None
    if end is None:
        raise FormatError(name, "the header has no END OF HEADER")
    lines = text[: end.start()].split(b"\n")
    header = Header(FaultLog(name))
    header.apply(lines, list(range(1, len(lines) + 1)))
    if not header.version:
        raise FormatError(name, "the header has no RINEX VERSION / TYPE")
    if not any(header.types.values()):
        raise FormatError(name, "the header lists no observation types")
    return header, text[end.end() :], len(lines)


def tag_ns(*fields: str | bytes) -> int:
    """Year, month, day, hour, minute and second as nanoseconds since 1970; else ValueError."""
    year, month, day, hour, minute = map(int, fields[:5])
    second = float(fields[5])
    year = full_year(year)
    if not (1970 < year < 2200 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61):
        raise ValueError(fields)
    days = date(year, month, day).toordinal() - _UNIX_ORDINAL
    return ((days * 24 + hour) * 60 + minute) * 60 * 10**9 + round(second * 1e9)


def _split(line: bytes) -> tuple[str, str | None]:
    """Content and label. An umlaut in UTF-8 or a careless edit moves the label off column 61."""
    text = decode_text(line).rstrip() if not line.isascii() else line.decode().rstrip()
    upper = text.upper()
    if upper.endswith("COMMENT"):
        return "", None
    for label in _LABELS:
        if upper.startswith(label, 60):
            return text[:60], label
        if upper.endswith(label) and len(text) - len(label) >= 50:
            return text[: -len(label)].ljust(60), label
    return "", None


def _three_numbers(content: str) -> list[float]:
    """3F14.4, in which numbers may touch; or three numbers that ignore the columns."""
    words = content.replace("D", "E").split()
    if len(words) != 3:
        words = [content[at : at + 14].strip() or "0" for at in (0, 14, 28)]
    numbers = [float(word) for word in words]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(content)
    return numbers
