"""The smallest files that are recognised as each kind, for tests of the search."""

import io
import random
import zipfile
from datetime import datetime, timedelta

from gnsscore.gpstime import gps_week


def _header(*records):
    return "".join(f"{text:<60}{label}\n" for text, label in records)


def _moment(time):
    return time if isinstance(time, datetime) else datetime(time.year, time.month, time.day)


def _six_fields(time):
    return "".join(f"{field:6d}" for field in time.timetuple()[:5]) + f"{time.second:13.7f}     GPS"


def observations(station, first, last=None, epochs=2, interval_s=1):
    """RINEX 3 with one satellite. The values are random, so that it does not pack to nothing."""
    first, values = _moment(first), random.Random(f"{station} {first}")
    text = _header(
        ("     3.04           OBSERVATION DATA    G", "RINEX VERSION / TYPE"),
        (station, "MARKER NAME"),
        ("G    2 C1C L1C", "SYS / # / OBS TYPES"),
        (_six_fields(first), "TIME OF FIRST OBS"),
        *([(_six_fields(_moment(last)), "TIME OF LAST OBS")] if last else []),
        ("", "END OF HEADER"),
    )
    for time in (first + timedelta(seconds=n * interval_s) for n in range(epochs)):
        text += f"> {time:%Y %m %d %H %M}{time.second:11.7f}  0  1\n"
        text += f"G01{values.uniform(2e7, 3e7):14.3f}  {values.uniform(1e8, 2e8):14.3f}\n"
    return text.encode()


def whole_day(station, day):
    return observations(station, day, epochs=25, interval_s=3590)


def navigation(*times):
    text = _header(
        ("     3.04           N: GNSS NAV DATA    G", "RINEX VERSION / TYPE"), ("", "END OF HEADER")
    )
    for time in map(_moment, times):
        week, weekday = gps_week(time.date())
        toe_s = weekday * 86400 + time.hour * 3600
        rows = [(1, 0, 0, 1), (0, 0.01, 0, 5153.6), (toe_s, 0, 1, 0), (0.96, 0, 1, 0)]
        rows += [(0, 1, week, 0), (2, 0, 0, 1), (toe_s, 4)]
        text += f"G01 {time:%Y %m %d %H %M %S}" + f"{0:19.12E}" * 3 + "\n"
        text += "".join("    " + "".join(f"{x:19.12E}" for x in row) + "\n" for row in rows)
    return text.encode()


def sp3(day):
    week, weekday = gps_week(day)
    start = f"{day.year} {day.month:2d} {day.day:2d}  0  0  0.00000000"
    return (
        f"#cP{start}      96 ORBIT IGS14 HLM  TST\n"
        f"## {week:4d} {weekday * 86400:15.8f}   900.00000000 00000 0.0000000000000\n"
        f"*  {start}\n"
    ).encode()


def _sinex_span(first, last):
    return f"{first:%y:%j}:00000 {last:%y:%j}:86399"


def sinex(first, last):
    return (
        f"%=SNX 2.02 TST {last:%y:%j}:00000 TST {_sinex_span(first, last)} P 00000 2 S\n".encode()
    )


def bias_sinex(day):
    span = f"{day:%Y:%j}:00000 {day + timedelta(1):%Y:%j}:00000"
    return f"%=BIA 1.00 TST {day:%Y:%j}:00000 TST {span} R 00000000\n".encode()


def ionex(day):
    first, last = (_six_fields(_moment(day) + timedelta(n))[:30] + "     0" for n in (0, 1))
    return _header(
        ("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE"),
        (first, "EPOCH OF FIRST MAP"),
        (last, "EPOCH OF LAST MAP"),
        ("", "END OF HEADER"),
    ).encode()


def antex():
    return _header(
        ("     1.4            M", "ANTEX VERSION / SYST"), ("", "END OF HEADER")
    ).encode()


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def write_tree(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return str(root)
