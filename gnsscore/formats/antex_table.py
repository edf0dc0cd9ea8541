"""The calibrations of an ANTEX file as a Dataset, and back."""

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, run_slices
from gnsscore.formats.antex import Antex, AntexAttrs, Calibration, Pattern, read_antex
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import GPS_ORIGIN
from gnsscore.netcdf import saveable
from gnsscore.notices import as_notices
from gnsscore.variables import Layout, Variable, build, check

_PATTERN, _CUT, _TIME = ("pattern",), ("cut",), "datetime64[ns]"
ANTENNA_PATTERNS: Layout = {
    "antenna": Variable(_PATTERN, "i4", "", "number of the antenna in the file"),
    "type": Variable(_PATTERN, "str", "", "antenna and radome, or the satellite's block"),
    "serial": Variable(_PATTERN, "str", "", "satellite or serial number; empty for a type's mean"),
    "svn": Variable(_PATTERN, "str", "", "spacecraft"),
    "valid_from": Variable(_PATTERN, _TIME, "", "start of validity"),
    "valid_until": Variable(_PATTERN, _TIME, "", "end of validity"),
    "carrier": Variable(_PATTERN, "str", "", "system and band, such as G1"),
    "offset_m": Variable((*_PATTERN, "axis"), "f8", "m", "north, east, up; or body x, y, z"),
    "zenith_deg": Variable((*_PATTERN, "zenith"), "f8", "degree", "zenith or nadir angle"),
    "mean_variation_m": Variable((*_PATTERN, "zenith"), "f4", "m", "mean over all azimuths"),
    "first_cut": Variable(_PATTERN, "i4", "", "index of the pattern's first cut"),
    "cuts": Variable(_PATTERN, "i4", "", "number of the pattern's cuts"),
    "azimuth_deg": Variable(_CUT, "f8", "degree", "azimuth of the cut"),
    "variation_m": Variable((*_CUT, "zenith"), "f4", "m", "phase centre variation"),
}
"""A pattern is one carrier of one antenna, and a cut is its variation at one azimuth.

Antennas differ in their grids of angles, so shorter grids are filled up with NaN.
"""


def read_antex_table(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read an ANTEX file into the layout ``ANTENNA_PATTERNS``."""
    calibrations, attrs = read_antex(source, name=name)
    rows = [(n, carrier) for n, each in enumerate(calibrations) for carrier in each.patterns]
    owners = [calibrations[n] for n, _ in rows]
    patterns = [calibrations[n].patterns[carrier] for n, carrier in rows]
    cuts = np.array([len(pattern.variation_m) for pattern in patterns])
    width = max(each.zenith_deg.size for each in calibrations)

    def stacked(grids: list[Floats]) -> Floats:
        padding = [((0, 0), (0, width - grid.shape[1])) for grid in grids]
        pairs = zip(grids, padding, strict=True)
        return np.vstack([np.pad(grid, pad, constant_values=np.nan) for grid, pad in pairs])

    table = build(
        ANTENNA_PATTERNS,
        attrs,
        antenna=[n for n, _ in rows],
        **{
            label: [getattr(owner, label) for owner in owners]
            for label in ("type", "serial", "svn", "valid_from", "valid_until")
        },
        carrier=[carrier for _, carrier in rows],
        offset_m=[pattern.offset_m for pattern in patterns],
        zenith_deg=stacked([owner.zenith_deg[None] for owner in owners]),
        mean_variation_m=stacked([pattern.mean_variation_m[None] for pattern in patterns]),
        first_cut=cuts.cumsum() - cuts,
        cuts=cuts,
        azimuth_deg=np.concatenate([np.linspace(0, 360, count) for count in cuts]),
        variation_m=stacked([pattern.variation_m for pattern in patterns]),
    )
    return saveable(table)


def antex_of(table: xr.Dataset) -> Antex:
    """Return what ``read_antex`` gives for the file that a table was read from."""
    attrs = AntexAttrs(
        filename=table.attrs.get("filename", ""),
        kind=table.attrs["kind"],
        version=table.attrs.get("version", ""),
        model=table.attrs.get("model", ""),
        issued=table.attrs.get("issued", GPS_ORIGIN.isoformat()),
        warnings=as_notices(table.attrs.get("warnings", [])),
    )
    return Antex(calibrations_of(table), attrs)


def calibrations_of(table: xr.Dataset) -> list[Calibration]:
    """Undo ``read_antex_table``, also after a selection of patterns."""
    check(table, ANTENNA_PATTERNS, "a table of antenna calibrations")
    column = {name: table[name].values for name in ANTENNA_PATTERNS}

    def pattern(row: int, width: int) -> Pattern:
        variation_m = column["variation_m"][column["first_cut"][row] :][: column["cuts"][row]]
        mean_m = column["mean_variation_m"][row, :width]
        return Pattern(column["offset_m"][row], mean_m, variation_m[:, :width])

    def calibration(rows: range) -> Calibration:
        first = rows[0]
        width = int(np.isfinite(column["zenith_deg"][first]).sum())
        return Calibration(
            type=str(column["type"][first]),
            serial=str(column["serial"][first]),
            svn=str(column["svn"][first]),
            valid_from=column["valid_from"][first],
            valid_until=column["valid_until"][first],
            zenith_deg=column["zenith_deg"][first, :width],
            patterns={str(column["carrier"][row]): pattern(row, width) for row in rows},
        )

    return [calibration(range(run.start, run.stop)) for run in run_slices(column["antenna"])]
