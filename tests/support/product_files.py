"""Small product files, laid out here column by column from the format descriptions.

The orbits are exact circles, so that the true position is known at any time.
"""

from datetime import date, datetime, timedelta

import numpy as np

from gnsscore.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S
from gnsscore.formats.bias_table import Bias, to_table
from gnsscore.formats.sp3 import ORBIT_TABLE, write_sp3
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.layouts import VTEC_MAPS
from gnsscore.variables import build

DAY = date(2021, 3, 7)
"""A Sunday: seconds of the day are seconds of the week."""
RADIUS_M = 26_560e3
INCLINATION_RAD = 0.96
MOTION_RAD_S = np.sqrt(EARTH_GM_M3_S2 / RADIUS_M**3)


def at(*seconds):
    return add_seconds(day_start(DAY), np.array(seconds, float).ravel())


def text(*lines):
    return ("\n".join(lines) + "\n").encode()


def label(content, name):
    return f"{content:<60}{name}"


def circle_m(sv, seconds):
    """The satellite's number is its angle from the node at the start of the day, in radians."""
    seconds = np.asarray(seconds, float)
    angle, node = int(sv[1:]) + MOTION_RAD_S * seconds, -EARTH_ROTATION_RAD_S * seconds
    along, across = np.cos(angle), np.sin(angle) * np.cos(INCLINATION_RAD)
    return RADIUS_M * np.stack(
        [
            along * np.cos(node) - across * np.sin(node),
            along * np.sin(node) + across * np.cos(node),
            np.sin(angle) * np.sin(INCLINATION_RAD),
        ],
        axis=-1,
    )


def orbit_table(satellites=("G01", "G02"), days_later=0, epochs=96):
    seconds = 86400 * days_later + 900.0 * np.arange(epochs)
    return build(
        ORBIT_TABLE,
        time=at(seconds),
        sv=satellites,
        position_m=np.stack([circle_m(sv, seconds) for sv in satellites], axis=1),
        clock_s=np.tile(1e-4 + 1e-11 * seconds[:, None], len(satellites)),
    )


def sp3(satellites=("G01", "G02"), days_later=0, epochs=96, agency="AAA"):
    return write_sp3(orbit_table(satellites, days_later, epochs), agency=agency)


def _record(sv, seconds, rows, version, exponent):
    when = datetime.combine(DAY, datetime.min.time()) + timedelta(seconds=seconds)
    head = f"{sv} {when:%Y %m %d %H %M %S}"
    if version < 3:
        head = f"{int(sv[1:]):2d} {when:%y %m %d %H %M}{when.second:5.1f}"
    fields = ["".join(f"{value:19.12E}".replace("E", exponent) for value in row) for row in rows]
    return [head + fields[0], *(" " * (len(head) - 19) + line for line in fields[1:])]


def kepler_record(sv, toe_s, *, version=3.04, exponent="E", spare=True, like=None, **changes):
    """A record of ``circle_m``; ``toe_s`` is in the system's own time."""
    values = {"clock": 1e-4, "health": 0, "tgd": 0, "tgd2": 0, "source": 0, "node": 0.0}
    values |= {"inclination": INCLINATION_RAD, "radius": RADIUS_M, "node_rate": 0.0}
    values |= {"anomaly": int((like or sv)[1:]) + MOTION_RAD_S * toe_s, "week": 2148} | changes
    gm_m3_s2 = 3.986005e14 if sv[0] in "GJ" else EARTH_GM_M3_S2
    motion = np.sqrt(EARTH_GM_M3_S2 / values["radius"] ** 3)
    rows = [
        [values["clock"], 0, 0],
        [1, 0, motion - np.sqrt(gm_m3_s2 / values["radius"] ** 3), values["anomaly"]],
        [0, 0, 0, np.sqrt(values["radius"])],
        [toe_s % 604800, 0, values["node"], 0],
        [values["inclination"], 0, 0, values["node_rate"]],
        [0, values["source"], values["week"], 0][: 4 if spare else 3],
        [2, values["health"], values["tgd"], values["tgd2"]],
        [toe_s, 0, 0, 0][: 4 if spare else 1],
    ]
    return _record(sv, toe_s, rows, version, exponent)


def cnav_record(sv, toe_s, message, *, axis_rate=0.0, motion_rate=0.0, delays=True, **changes):
    """The orbit of ``kepler_record`` as a RINEX 4 record of CNAV, CNV1, CNV2 or CNV3."""
    lines = kepler_record(sv, toe_s, **changes)[:6]
    health, tgd = changes.get("health", 0), changes.get("tgd", 0)

    def put(line, place, value):
        start = 4 + 19 * place
        lines[line] = f"{lines[line][:start]}{value:19.12E}{lines[line][start + 19 :]}"

    put(1, 0, axis_rate)
    put(5, 1, motion_rate)
    known = [1e-9, 2e-9, 3e-9, 4e-9] * delays
    if sv[0] != "C":
        put(3, 0, 542700)  # The time of prediction, where other messages have that of ephemeris.
        rest = [[-1, health, tgd, 7], known, *[known[:2]] * (message == "CNV2"), [6, 2148]]
    elif message == "CNV3":
        rest = [[0, -4, -1, -1], [9, health, 0, 5e-9], [6]]
    else:
        rest = [[0, -4, -1, -1], known, [9, health, 0, 20], [6]]
    rest = ["    " + "".join(f"{value:19.12E}" for value in row) for row in rest]
    return [f"> EPH {sv} {message}", *lines, *rest]


def glonass_record(sv, utc_s, *, version=3.04, channel=-3):
    """The state of ``circle_m`` at this time of UTC, which is 18 s behind GPS time."""
    position = circle_m(sv, utc_s + 18) / 1e3
    velocity = (circle_m(sv, utc_s + 18.01) - circle_m(sv, utc_s + 17.99)) / 0.02 / 1e3
    rows = [[2e-5, 0, 0], *zip(position, velocity, [0, 0, 0], [0, channel, 0], strict=True)]
    return _record(sv, utc_s, rows + [[179, 0, 2, 0]] * (version >= 3.05), version, "E")


def navigation(*records, version=3.04, kind="N"):
    first = f"{version:9.2f}{'':11}{kind + ': NAV DATA':20}{'M' * (version >= 3)}"
    header = label(first, "RINEX VERSION / TYPE"), label("", "END OF HEADER")
    return text(*header, *(line for record in records for line in record))


def whole_day_navigation(*satellites):
    return navigation(*(kepler_record(sv, s) for s in range(0, 86401, 7200) for sv in satellites))


def bias_line(kind="DSB", svn="G001", prn="G05", station="", obs1="C1W", obs2="C2W", **fields):
    fields = {"start": "2021:066:00000", "end": "2021:067:00000", "unit": "ns"} | fields
    return (
        f" {kind:4} {svn:4} {prn:3} {station:9} {obs1:4} {obs2:4} {fields['start']} {fields['end']}"
        f" {fields['unit']:4} {fields.get('value', '1.2500'):>21} {fields.get('sigma', '0.01'):>11}"
    ).rstrip()


def bias_sinex(*lines):
    first = "%=BIA 1.00 AAA 21:070:00000 AAA 2021:066:00000 2021:067:00000 R 00009999"
    return text(first, "+BIAS/SOLUTION", "* a comment", *lines, "-BIAS/SOLUTION", "%=ENDBIA")


def dsbs(values, pair="C1W-C2W", days_later=0, days=1):
    """Rows from ``{"G05": ns, "SITE G": ns, "SITE R03": ns}``. A lone signal makes OSBs."""
    obs1, _, obs2 = pair.partition("-")
    span = at(86400 * days_later, 86400 * (days_later + days))
    return [
        Bias(
            "DSB" if obs2 else "OSB",
            name.split()[-1],
            name.rpartition(" ")[0],
            obs1,
            obs2,
            *span,
            ns,
            0.05,
        )
        for name, ns in values.items()
    ]


def table(*rows):
    return to_table(row for part in rows for row in part)


def code_dcb(pair, values, title="MADE-UP MONTHLY SOLUTION, YEAR 2021, MONTH 03"):
    rows = [
        f"{name.split()[-1]:6}{name.rpartition(' ')[0]:16}{value:13.3f}{0.01:12.3f}"
        for name, value in values.items()
    ]
    return text(title, "-" * 80, "", f"DIFFERENTIAL ({pair}) CODE BIASES FOR ALL:", "", *rows)


def maps(lat_deg=(40.0, 42.5, 45.0), lon_deg=tuple(range(-10, 90, 5)), tecu=None):
    lat_deg, lon_deg = np.array(lat_deg, float), np.array(lon_deg, float)
    slope = (
        20 + 0.2 * lat_deg[:, None] + 0.04 * (lon_deg - lon_deg[0]) + np.arange(3)[:, None, None]
    )
    return build(
        VTEC_MAPS,
        {"shell_height_km": 450.0, "zenith_scale": 1.0},
        time=at(0, 43200, 86400),
        lat=lat_deg,
        lon=lon_deg,
        vtec_tecu=slope if tecu is None else np.full(slope.shape, tecu),
        rms_tecu=np.full(slope.shape, 1.5),
    )


def sinex(*solutions, domes=None):
    """Each solution is (site, number, first day, last day, position, velocity or None).

    A site is four characters, with point code A, or those and another code: ``SITE  B``.
    """
    spans, estimates = [], []
    sites = [f" {(site + '  A')[:7]} {number} P A place" for site, number in (domes or {}).items()]
    for name, number, first, last, position, velocity in solutions:
        site = f"{name}  A"[:7]
        spans.append(f" {site} {number:4d} P {first}:00000 {last}:00000 {first}:00000")
        names = ["STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ"]
        estimates += [
            f"{1:6d} {name:6} {site} {number:4d} 15:001:00000 m    2 {value:21.14e} 1.00000e-03"
            for name, value in zip(names, [*position, *(velocity or [])], strict=False)
        ]
    return text(
        "%=SNX 2.02 AAA 21:070:00000 AAA 15:001:00000 21:067:00000 P 00003 2 S",
        *["+SITE/ID", *sites, "-SITE/ID"],
        *["+SOLUTION/EPOCHS", *spans, "-SOLUTION/EPOCHS"],
        *["+SOLUTION/ESTIMATE", *estimates, "-SOLUTION/ESTIMATE", "%ENDSNX"],
    )


def antenna(identity, up_mm, valid=()):
    """Zenith angles 0, 45 and 90°, azimuths every 180°. ``up_mm`` is by frequency."""
    lines = [
        label("", "START OF ANTENNA"),
        label(identity, "TYPE / SERIAL NO"),
        label(f"  {180:6.1f}", "DAZI"),
        label(f"  {0:6.1f}{90:6.1f}{45:6.1f}", "ZEN1 / ZEN2 / DZEN"),
        *(
            label(f"{year:6d}     1     1     0     0    0.0000000", name)
            for year, name in zip(valid, ["VALID FROM", "VALID UNTIL"], strict=False)
        ),
    ]
    grid = {
        "   NOAZI": (0, 3, 6),
        "     0.0": (0, 2, 4),
        "   180.0": (0, 4, 8),
        "   360.0": (0, 2, 4),
    }
    for frequency, up in up_mm.items():
        lines += [
            label(f"   {frequency}", "START OF FREQUENCY"),
            label(f"{1:10.2f}{-2:10.2f}{up:10.2f}", "NORTH / EAST / UP"),
            *(head + "".join(f"{mm:8.2f}" for mm in row) for head, row in grid.items()),
            label(f"   {frequency}", "END OF FREQUENCY"),
        ]
    return [*lines, label("", "END OF ANTENNA")]


def antex(*antennas, kind="A"):
    header = {"     1.4            M": "ANTEX VERSION / SYST", kind: "PCV TYPE / REFANT"}
    lines = [*(label(*item) for item in header.items()), label("", "END OF HEADER")]
    return text(*lines, *(line for entry in antennas for line in entry))


def fcb(wide_lanes):
    return text(
        label("      1.00            FCB DATA                   G", "VERSION / TYPE"),
        *(
            label(f"WL  {sv}  2{value:10.3f}{0.01:10.3f}", "COMMENT")
            for sv, value in wide_lanes.items()
        ),
        label("", "END OF HEADER"),
        *(
            line
            for hour in (0, 12)
            for line in [
                f"* {DAY:%Y %m %d} {hour:2d}  0  0.000000",
                *(
                    f"P{sv}{hour / 100 + n / 10:26.4f}{0.02:30.4f}"
                    for n, sv in enumerate(wide_lanes)
                ),
            ]
        ),
    )


def cnes_clock(wide_lanes, day=DAY):
    return text(
        label("     3.00           CLOCK DATA          G", "RINEX VERSION / TYPE"),
        *(
            label(f"WL {sv}  {day:%Y %m %d} 12  0  0.000000  1 {value:15.6E}  0102", "COMMENT")
            for sv, value in wide_lanes.items()
        ),
        label("", "END OF HEADER"),
        f"AS G01  {day:%Y %m %d}  0  0  0.000000  2    0.125000000000E-03  0.500000000000E-10",
        f"AR SITE {day:%Y %m %d}  0  0 30.000000  1   -0.250000000000E-06",
    )


def satellite_metadata(*slots, issued="21:100", channels=()):
    """Each slot is (PRN, SVN, block, first day, end or None), and each channel (SVN, number)."""

    def time(day):
        return (f"{day}:00000" if day else "0000:000:00000")[:14]

    return text(
        f"%=SNX 2.02 AAA {issued}:00000 AAA 78:053:00000 00:000:00000 P 00000 0",
        "+SATELLITE/IDENTIFIER",
        *(f" {svn} 2000-001A  12345 {block:15} Launched" for _, svn, block, *_ in slots),
        *["-SATELLITE/IDENTIFIER", "+SATELLITE/PRN", "*SVN_ Valid_From____ Valid_To______ PRN"],
        *(f" {svn} {time(start)} {time(end)} {sv}" for sv, svn, _, start, end in slots),
        *["-SATELLITE/PRN", "+SATELLITE/FREQUENCY_CHANNEL"],
        *(f" {svn} 2000:001:00000 {time(None)} {k:3d} [source]" for svn, k in channels),
        *["-SATELLITE/FREQUENCY_CHANNEL", "%ENDSNX"],
    )


def blq(*sites, header=("$$ Ocean loading displacement", "$$ Ocean tide model: MADE2000")):
    """Each site is (name, (lon, lat) or None, amplitudes in m, phases), the last two (3, 11)."""
    lines = list(header)
    for name, place, amplitude_m, phase_deg in sites:
        lines.append(f"  {name}")
        if place:
            lines.append(f"$$ {name + ',':26} RADI TANG  lon/lat:{place[0]:10.4f}{place[1]:10.4f}")
        rows_m, rows_deg = (np.broadcast_to(part, (3, 11)) for part in (amplitude_m, phase_deg))
        lines += [" " + "".join(f" {m:.5f}".replace("0.", ".") for m in row) for row in rows_m]
        lines += [" " + "".join(f"{deg:7.1f}" for deg in row) for row in rows_deg]
    return text(*lines, "$$ END TABLE")


def orbex(seconds, quaternions, frame="ECEF"):
    """``quaternions`` has for each satellite one row for each second; NaN is left out."""
    lines = ["%=ORBEX  0.09", "%%", "+FILE/DESCRIPTION", f" {'TIME_SYSTEM':20}GPS"]
    lines += [f" {'START_TIME':20}{DAY:%Y %m %d} 00 00 00.0", f" {'FRAME_TYPE':20}{frame}"]
    lines += ["-FILE/DESCRIPTION", "+EPHEMERIS/DATA"]
    for row, second in enumerate(seconds):
        when = datetime.combine(DAY, datetime.min.time()) + timedelta(seconds=float(second))
        lines.append(f"## {when:%Y %m %d %H %M %S}.000000000000 {len(quaternions):3d}")
        lines += [
            f" ATT {sv}{4:15d}" + "".join(f"{part:20.16f}" for part in own[row])
            for sv, own in quaternions.items()
            if np.isfinite(own[row]).all()
        ]
    return text(*lines, "-EPHEMERIS/DATA", "%END_ORBEX")
