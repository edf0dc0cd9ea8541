"""Writing IONEX 1.0 (Schaer, Gurtner and Feltens 1998)."""

import math
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.errors import DataError
from gnsscore.formats.bias_table import (
    Bias,
    change_note,
    known_rows,
    one_per_owner,
    partial_rows,
    station_field,
)
from gnsscore.formats.ionex import NO_VALUE, VALUES_PER_LINE
from gnsscore.formats.product_text import AGENCY, SOFTWARE, as_datetime, encode, labelled, now
from gnsscore.gpstime import seconds_since
from gnsscore.signals import SYSTEM_NAMES

_EXPONENT = -1
# The format's DCBs are P1−P2. A network without P1 gives the next pair, and a comment says so.
_PAIRS = {
    "G": (("C1W", "C2W"), ("C1C", "C2W")),
    "R": (("C1P", "C2P"), ("C1C", "C2P"), ("C1C", "C2C")),
}


def write_ionex(
    maps: xr.Dataset,
    biases: xr.Dataset | None = None,
    *,
    agency: str = AGENCY,
    elevation_mask_deg: float = 0.0,
    comments: Iterable[str] = (),
) -> bytes:
    """TEC and RMS maps in steps of 0.1 TECU, and the GPS and GLONASS DCBs of ``biases``."""
    if maps.sizes["time"] == 0:
        raise DataError("there is no map to write")
    maps = _oriented(maps)
    lines = _header(maps, biases, agency, elevation_mask_deg, comments)
    lines += _maps(maps, "vtec_tecu", "TEC")
    if "rms_tecu" in maps and np.isfinite(maps["rms_tecu"].values).any():
        lines += _maps(maps, "rms_tecu", "RMS")
    return encode([*lines, labelled("", "END OF FILE")])


def _oriented(maps: xr.Dataset) -> xr.Dataset:
    """The format allows either direction, but RTKLIB takes it from the sign of an axis's end."""
    maps = maps.sortby("lon").sortby("lat", ascending=bool(maps["lat"].min() >= 0))
    return maps.assign_coords(lon=maps["lon"] + 360) if maps["lon"].max() <= 0 else maps


def _header(
    maps: xr.Dataset,
    biases: xr.Dataset | None,
    agency: str,
    elevation_mask_deg: float,
    comments: Iterable[str],
) -> list[str]:
    times = maps["time"].values
    steps_s = np.unique(np.diff(seconds_since(times, times[0])))
    height_km, zenith_scale = maps.attrs["shell_height_km"], maps.attrs.get("zenith_scale", 1.0)
    rows = [] if biases is None else known_rows(biases)
    systems = {row.sv[0] for row in rows}
    system = {"G": "GPS", "R": "GLO"}.get("".join(systems), "GNS")
    notes = list(comments)
    if zenith_scale != 1.0:
        notes.append(f"Mapping function: 1/cos z', sin z' = R/(R+H) sin({zenith_scale:g} z).")
    counts = {
        "# OF STATIONS": len({row.station for row in rows} - {""}),
        "# OF SATELLITES": len({row.sv for row in rows if not row.station}),
    }
    return [
        labelled(f"{1.0:8.1f}{'':12}{'IONOSPHERE MAPS':20}{system}", "IONEX VERSION / TYPE"),
        labelled(f"{SOFTWARE:20}{agency:20.20}{now():%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"),
        *(labelled(line, "DESCRIPTION") for note in notes for line in textwrap.wrap(note, 60)),
        labelled(_format_time(times[0]), "EPOCH OF FIRST MAP"),
        labelled(_format_time(times[-1]), "EPOCH OF LAST MAP"),
        labelled(f"{round(steps_s[0]) if steps_s.size == 1 else 0:6d}", "INTERVAL"),
        labelled(f"{times.size:6d}", "# OF MAPS IN FILE"),
        labelled("  COSZ", "MAPPING FUNCTION"),
        labelled(f"{elevation_mask_deg:8.1f}", "ELEVATION CUTOFF"),
        labelled("Carrier phase levelled to code", "OBSERVABLES USED"),
        *(labelled(f"{count:6d}", label) for label, count in counts.items() if count),
        labelled(f"{EARTH_RADIUS_KM:8.1f}", "BASE RADIUS"),
        labelled(f"{2:6d}", "MAP DIMENSION"),
        labelled(f"  {height_km:6.1f}{height_km:6.1f}{0:6.1f}", "HGT1 / HGT2 / DHGT"),
        labelled(f"  {_format_axis(maps['lat'].values)}", "LAT1 / LAT2 / DLAT"),
        labelled(f"  {_format_axis(maps['lon'].values)}", "LON1 / LON2 / DLON"),
        labelled(f"{_EXPONENT:6d}", "EXPONENT"),
        labelled(f"TEC and RMS in 0.1 TECU; {NO_VALUE} where there is no value", "COMMENT"),
        *([] if biases is None else _bias_block(biases)),
        labelled("", "END OF HEADER"),
    ]


def _format_time(time: np.datetime64) -> str:
    return "".join(f"{part:6d}" for part in as_datetime(time).timetuple()[:6])


def _format_axis(axis_deg: Floats) -> str:
    step_deg = round(float(axis_deg[1] - axis_deg[0]), 1) if axis_deg.size > 1 else 0.0
    written_deg = round(float(axis_deg[0]), 1) + step_deg * np.arange(axis_deg.size)
    if np.abs(written_deg - axis_deg).max() > 1e-4:
        raise DataError("IONEX needs an even grid whose nodes are multiples of 0.1°")
    return f"{axis_deg[0]:6.1f}{axis_deg[-1]:6.1f}{step_deg:6.1f}"


def _bias_block(biases: xr.Dataset) -> list[str]:
    lines = []
    for system, pairs in _PAIRS.items():
        offers = (one_per_owner(biases, system, *pair) for pair in pairs)
        if rows := next(filter(None, offers), None):
            pair = f"{rows[0].obs1}-{rows[0].obs2}"
            note = f"Reference observables for {SYSTEM_NAMES[system]:<7}: {pair}"
            notes = [note, *textwrap.wrap(change_note(partial_rows(biases, rows)), 60)]
            lines += [*(labelled(each, "COMMENT") for each in notes), *map(_format_bias, rows)]
    if not lines:
        return []
    return [
        labelled("DIFFERENTIAL CODE BIASES", "START OF AUX DATA"),
        *lines,
        labelled("DCB values and their RMS in ns", "COMMENT"),
        labelled("DIFFERENTIAL CODE BIASES", "END OF AUX DATA"),
    ]


def _format_bias(row: Bias) -> str:
    sigma = f"{row.sigma_ns:10.3f}" if math.isfinite(row.sigma_ns) else ""
    values = f"{row.value_ns:10.3f}{sigma}"
    if row.station:
        return labelled(
            f"   {row.sv}  {station_field(row.station):<20.20}{values}", "STATION / BIAS / RMS"
        )
    return labelled(f"   {row.sv}{values}", "PRN / BIAS / RMS")


def _maps(maps: xr.Dataset, variable: str, kind: str) -> Iterator[str]:
    scaled = np.rint(maps[variable].transpose("time", "lat", "lon").values * 10.0**-_EXPONENT)
    values = np.where(np.abs(scaled) < NO_VALUE, scaled, NO_VALUE).astype(int).tolist()
    place = f"{_format_axis(maps['lon'].values)}{maps.attrs['shell_height_km']:6.1f}"
    for count, (time, grid) in enumerate(zip(maps["time"].values, values, strict=True), 1):
        yield labelled(f"{count:6d}", f"START OF {kind} MAP")
        yield labelled(_format_time(time), "EPOCH OF CURRENT MAP")
        for lat_deg, row in zip(maps["lat"].values, grid, strict=True):
            yield labelled(f"  {lat_deg:6.1f}{place}", "LAT/LON1/LON2/DLON/H")
            for start in range(0, len(row), VALUES_PER_LINE):
                yield "".join(f"{value:5d}" for value in row[start : start + VALUES_PER_LINE])
        yield labelled(f"{count:6d}", f"END OF {kind} MAP")
