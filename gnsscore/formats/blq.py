"""BLQ files: the ocean-loading coefficients of stations, as the Onsala loading service writes."""

import re
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import ProductText, number
from gnsscore.formats.unpack import Source
from gnsscore.variables import Layout, Variable, build

TIDES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "MF", "MM", "SSA")
_SITE, _TABLE = ("site",), ("site", "direction", "tide")
LOADING_COEFFICIENTS: Layout = {
    "tide": Variable(("tide",), "str", "", "Darwin's name of the constituent"),
    "direction": Variable(("direction",), "str", "", "in which the displacement is positive"),
    "station": Variable(_SITE, "str", "", "name of the site"),
    "lon_deg": Variable(_SITE, "f8", "degree", "east longitude; NaN if the file gives none"),
    "lat_deg": Variable(_SITE, "f8", "degree", "latitude; NaN if the file gives none"),
    "amplitude_m": Variable(_TABLE, "f8", "m", "amplitude of the displacement"),
    "phase_deg": Variable(_TABLE, "f8", "degree", "lag behind the tidal potential at Greenwich"),
}

_PLACE = re.compile(r"lon/lat:\s*(-?\d+\.?\d*)\s*(-?\d+\.?\d*)")
_LARGEST_AMPLITUDE_M = 0.3
"""Loading reaches a decimetre. A larger value is in another unit, or in the wrong row."""


@dataclass
class _Site:
    name: str
    index: int
    place_deg: tuple[float, float] = (np.nan, np.nan)
    rows: list[str] = field(default_factory=list)


def read_blq(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read a BLQ file into the layout ``LOADING_COEFFICIENTS``.

    ``attrs["tide_model"]`` names the ocean model, and ``attrs["centre_of_mass"]`` is 1 if the
    coefficients include the tidal motion of the geocentre.
    """
    text = ProductText(source, name, FileKind.BLQ)
    comments = "\n".join(line for line in text.lines if line.startswith("$$"))
    order = re.search(r"COLUMN ORDER:(.*)", comments)
    if order and tuple(order[1].upper().split()) != TIDES:
        raise text.error(f"the columns are not the tides {' '.join(TIDES)}")
    if re.search(r"AMPLITUDES \((?!m\))", comments):
        raise text.error("the amplitudes are no displacements in metres, but gravity or tilt")
    sites, tables = [], []
    for site in _sites(text.lines):
        try:
            tables.append(_coefficients(site.rows))
            sites.append(site)
        except ValueError as error:
            text.warn("damaged-record", f"{error}; skipped {site.name}", site.index)
    if not sites:
        raise text.error("the file holds the coefficients of no station")
    model = re.search(r"Ocean tide model: *(\S+)", comments)
    return build(
        LOADING_COEFFICIENTS,
        text.attrs(
            tide_model=model[1] if model else "",
            centre_of_mass=int(bool(re.search(r"CMC: *YES", comments))),
        ),
        tide=TIDES,
        direction=("up", "west", "south"),
        station=[site.name for site in sites],
        lon_deg=[site.place_deg[0] for site in sites],
        lat_deg=[site.place_deg[1] for site in sites],
        amplitude_m=[table[:3] for table in tables],
        phase_deg=[table[3:] for table in tables],
    )


def _sites(lines: list[str]) -> list[_Site]:
    """Split at the lines that are neither comments nor rows of numbers. A name may be a number."""
    sites: list[_Site] = []
    for index, line in enumerate(lines):
        if line.startswith("$$"):
            if sites and not sites[-1].rows and (place := _PLACE.search(line)):
                sites[-1].place_deg = float(place[1]), float(place[2])
        elif len(re.findall(r"\.\d", line)) > 2:
            if sites:
                sites[-1].rows.append(line)
        elif line.strip():
            sites.append(_Site(" ".join(line.upper().split()), index))
    # Files that the service sends by mail end in "Errors:", "Warnings:" and "--".
    return [site for site in sites if site.rows or re.fullmatch(r".*\w", site.name)]


def _coefficients(rows: list[str]) -> list[list[float]]:
    table = [[number(word) for word in row.split()] for row in rows]
    if [len(row) for row in table] != [len(TIDES)] * 6:
        raise ValueError(f"the station does not have six rows of {len(TIDES)} numbers")
    if np.abs(table[:3]).max() > _LARGEST_AMPLITUDE_M or np.abs(table[3:]).max() > 360:
        raise ValueError("an amplitude or a phase is impossible")
    return table
