"""ANTEX 1.4: phase centre offsets and variations of receiver and satellite antennas."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple, TypedDict

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import ProductText, calendar_time, column, satellite
from gnsscore.formats.sinex import EARLIEST, LATEST
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import GPS_ORIGIN, day_of
from gnsscore.notices import Notice

_START, _TYPE = "START OF ANTENNA", "TYPE / SERIAL NO"


class Pattern(NamedTuple):
    """One frequency of an antenna."""

    offset_m: Floats
    """North, east and up for a receiver; x, y and z of the body for a satellite."""
    mean_variation_m: Floats
    """By zenith (for a satellite, nadir) angle."""
    variation_m: Floats
    """By azimuth in even steps from 0 to 360°, and zenith angle. It may have no rows."""


@dataclass(frozen=True)
class Calibration:
    type: str
    """Twenty characters: the antenna and its radome, or the satellite's block."""
    serial: str
    """A satellite such as ``G05``, a serial number, or empty for the mean of a type."""
    svn: str
    valid_from: np.datetime64
    valid_until: np.datetime64
    zenith_deg: Floats
    patterns: dict[str, Pattern]
    """By system and band: ``G1`` for the file's ``G01``."""

    @property
    def is_satellite(self) -> bool:
        return re.fullmatch(r"[A-Z]\d\d", self.serial) is not None


class AntexAttrs(TypedDict):
    filename: str
    kind: str
    version: str
    model: str
    """Such as ``IGS14_2178``, or empty."""
    issued: str
    """The last day that the file is known to be up to date for."""
    warnings: list[Notice]


class Antex(NamedTuple):
    calibrations: list[Calibration]
    attrs: AntexAttrs


def read_antex(source: Source, *, name: str | None = None) -> Antex:
    """Every antenna of a file of absolute calibrations."""
    text = ProductText(source, name, FileKind.ANTEX)
    version = text.lines[0][:8].strip()
    if re.match(r"[2-9]\.", version):
        raise text.error(f"ANTEX {version} is not read; use the ANTEX 1.4 file of the same model")
    lines, body = text.lines, text.body_start()
    if any(line.startswith("R") and "PCV TYPE" in line for line in lines[:body]):
        raise text.error("the calibrations are relative to another antenna; absolute are needed")
    labels = [line[60:80].rstrip() for line in lines]
    # Either of an antenna's first two lines marks its start, so that damage joins no two.
    starts = [
        index
        for index in range(body, len(lines))
        if labels[index] == _START or (labels[index] == _TYPE and labels[index - 1] != _START)
    ]
    calibrations = []
    for start, stop in itertools.pairwise([*starts, len(lines)]):
        try:
            calibrations.append(_read_antenna(lines[start:stop], labels[start:stop]))
        except ValueError as error:
            text.warn("damaged-record", f"{error}; skipped antenna", start)
            continue
        if "END OF ANTENNA" not in labels[start:stop]:
            kept = ", ".join(calibrations[-1].patterns)
            text.warn(
                "damaged-record", f"the antenna is cut short; its frequencies are {kept}", start
            )
    if not calibrations:
        raise text.error("the file holds no whole antenna")
    model = _model(lines, labels, text.name)
    attrs = AntexAttrs(
        filename=text.name,
        kind=FileKind.ANTEX.value,
        version=version,
        model=model,
        issued=_issued(model, lines[:body], calibrations).isoformat(),
        warnings=text.notices(),
    )
    return Antex(calibrations, attrs)


def _model(lines: list[str], labels: list[str], name: str) -> str:
    """Return the commonest SINEX CODE, or else what a file name such as igs14_2178.atx says."""
    codes = Counter(
        line[:10].strip().upper()
        for line, label in zip(lines, labels, strict=True)
        if label == "SINEX CODE" and line[:10].strip()
    )
    if codes:
        return codes.most_common(1)[0][0]
    match = re.match(r"IGS(\d\d|R3)(_\d{4})?", name.rpartition("/")[2].upper())
    return match[0] if match else ""


def _issued(model: str, header: list[str], calibrations: list[Calibration]) -> date:
    """Return the start of the week of the release, or the day of the last launch if it is later."""
    weeks = re.findall(r"_(\d{4})$", model) or re.findall(
        r"^ *week (\d{4}) ", "\n".join(header), re.MULTILINE
    )
    released = GPS_ORIGIN + timedelta(weeks=max(map(int, weeks), default=0))
    return max([released, *(day_of(each.valid_from) for each in calibrations if each.is_satellite)])


def _read_antenna(lines: list[str], labels: list[str]) -> Calibration:
    def record(label: str) -> str:
        if label not in labels:
            raise ValueError(f"no {label} line")
        return lines[labels.index(label)]

    def time(label: str, default: np.datetime64) -> np.datetime64:
        return calendar_time(record(label)[:43]) if label in labels else default

    first, last, step = (column(record("ZEN1 / ZEN2 / DZEN"), n, n + 6) for n in (2, 8, 14))
    azimuth_step = column(record("DAZI"), 2, 8)
    if not (
        step >= 0.1 and 0 <= first < last <= 180 and (azimuth_step == 0 or azimuth_step >= 0.1)
    ):
        raise ValueError("the grid of angles is impossible")
    zenith_deg = np.linspace(first, last, round((last - first) / step) + 1)
    azimuths = round(360 / azimuth_step) + 1 if azimuth_step else 0
    patterns = {}
    for start, label in enumerate(labels):
        if label == "START OF FREQUENCY":
            frequency = satellite(lines[start][3:6])
            rows = lines[start + 1 : start + 3 + azimuths]
            patterns[frequency[0] + frequency[2]] = _read_pattern(rows, azimuths, zenith_deg.size)
    if not patterns or len(patterns) != labels.count("END OF FREQUENCY"):
        raise ValueError("a frequency does not start or end")
    identity = record(_TYPE)
    return Calibration(
        type=identity[:20],
        serial=identity[20:40].strip(),
        svn=identity[40:50].strip(),
        valid_from=time("VALID FROM", EARLIEST),
        valid_until=time("VALID UNTIL", LATEST),
        zenith_deg=zenith_deg,
        patterns=patterns,
    )


def _read_pattern(lines: list[str], azimuths: int, zeniths: int) -> Pattern:
    if len(lines) < 2 + azimuths or "NOAZI" not in lines[1]:
        raise ValueError("a frequency lacks lines")
    offset_mm = np.array([column(lines[0], n, n + 10) for n in (0, 10, 20)])
    fields = "".join(line[8 : 8 + 8 * zeniths] for line in lines[1:]).encode("latin-1")
    if len(fields) != 8 * zeniths * (1 + azimuths):
        raise ValueError("a line of variations is cut short")
    try:
        grid_mm = np.frombuffer(fields, "S8").astype(float).reshape(-1, zeniths)
    except ValueError:
        grid_mm = np.array([np.nan])
    if not (np.abs(grid_mm) < 1e5).all():
        raise ValueError("a variation is not a number")
    grid_m = (grid_mm / 1e3).astype(np.float32)
    return Pattern(offset_mm / 1e3, grid_m[0], grid_m[1:])
