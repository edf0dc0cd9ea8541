"""Small RINEX observation files, typed out by the tests without the project's writer."""

import random

import numpy as np

START = np.datetime64("2021-03-04T00:00:00", "ns")
POSITION_M = [3_900_000.0, 300_000.0, 5_020_000.0]
TYPES = {2: ["C1", "L1", "L2", "P2"], 3: ["C1C", "L1C", "L2W", "C2W"]}


def record(content, label):
    return f"{content:60}{label}"


def numbers(values):
    return "".join(f"{value:14.4f}" for value in values)


def type_records(version, types, systems="G", count=None):
    lines = []
    for system in systems if version >= 3 else " ":
        per_line, width = (13, 4) if version >= 3 else (9, 6)
        for at in range(0, len(types), per_line):
            lead = "" if at else f"{system}{count or len(types):5}"
            listed = "".join(code.rjust(width) for code in types[at : at + per_line])
            label = "SYS / # / OBS TYPES" if version >= 3 else "# / TYPES OF OBSERV"
            lines.append(record(f"{lead:6}{listed}", label))
    return lines


def header(
    version, *extra, types=None, systems="G", marker="ALFA", position=POSITION_M, count=None
):
    """``version`` is 2 or 3 for the usual subversion, or exact."""
    exact = {2: 2.11, 3: 3.04}.get(version, version) if isinstance(version, int) else version
    system = systems if len(systems) == 1 else "M"
    return [
        record(f"{exact:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE"),
        record(marker, "MARKER NAME"),
        record(f"{'1':20}{'FIRST RX':20}", "REC # / TYPE / VERS"),
        record(f"{'2':20}{'FIRSTANT':16}DOME", "ANT # / TYPE"),
        record(numbers(position), "APPROX POSITION XYZ"),
        record(numbers([0.1, 0, 0]), "ANTENNA: DELTA H/E/N"),
        *type_records(version, types or TYPES[min(int(version), 3)], systems, count),
        *extra,
        record("", "END OF HEADER"),
    ]


def field(value):
    """A number, None, (number, indicator), or the characters themselves."""
    if isinstance(value, tuple):
        return f"{value[0]:14.3f}{value[1]} "
    if isinstance(value, str):
        return f"{value:>14}  "
    return " " * 16 if value is None else f"{value:14.3f}  "


def epoch(version, second, satellites, flag=0):
    """``second`` counts from START; ``satellites`` maps each name to its fields."""
    t = (START + np.timedelta64(round(second * 1e6), "us")).astype("datetime64[us]").item()
    seconds = f"{t.second + t.microsecond / 1e6:11.7f}  {flag}{len(satellites):3}"
    if version >= 3:
        rows = [sv + "".join(map(field, values)) for sv, values in satellites.items()]
        return [f"> {t:%Y %m %d %H %M}{seconds}", *(row.rstrip() for row in rows)]
    names = "".join(satellites)
    lines = [f" {t:%y}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{seconds}{names[:36]}"]
    lines += [" " * 32 + names[at : at + 36] for at in range(36, len(names), 36)]
    for values in satellites.values():
        lines += ["".join(map(field, values[n : n + 5])).rstrip() for n in range(0, len(values), 5)]
    return lines


def event(version, flag, *records):
    """An event without a date."""
    return [
        f"{'>':31}{flag}{len(records):3}" if version >= 3 else f"{flag:29}{len(records):3}",
        *records,
    ]


def text(*parts):
    return "".join(f"{line}\n" for part in parts for line in part).encode("latin-1")


def row(seed):
    """Four values that tell which row they are."""
    return [20_000_000 + seed + 0.125, -1000 - seed - 0.25, 3000 + seed + 0.5, 21_000_000 + seed]


def seconds(obs):
    return ((obs["time"].values - START) / np.timedelta64(1, "s")).tolist()


def varied_file(version, epochs=8, start_s=0, seed=0):
    """Seven types of two systems, with satellites that come and go, blanks and indicators."""
    rng = random.Random(seed)
    types = [*TYPES[version], *(["S1", "S2", "D1"] if version == 2 else ["S1C", "S2W", "D1C"])]
    satellites = [f"G{n:02}" for n in range(1, 10)] + [f"R{n:02}" for n in range(1, 6)]
    body = []
    for n in range(epochs):
        rows = {}
        for sv in rng.sample(satellites, rng.randint(11, 14)):
            values = [2e7 + rng.uniform(1, 9e5), (rng.uniform(-1e8, 1e8), rng.choice(" 01"))]
            values += [rng.choice([None, rng.uniform(1, 99)]) for _ in range(4)]
            rows[sv] = [*values, rng.uniform(-4000, 4000)]
        body.append(epoch(version, start_s + 30 * n, rows))
    first = record(f"  2021     3     4     0     0{0:13.7f}     GPS", "TIME OF FIRST OBS")
    return text(header(version, first, types=types, systems="GR"), *body)
