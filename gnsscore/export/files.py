"""The files of one day. What has no value is left out of them."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date
from typing import Literal

import numpy as np
import xarray as xr

from gnsscore.errors import DataError
from gnsscore.export.attitude_files import attitude_files
from gnsscore.export.bias_files import NO_ANTENNA_MODEL, bias_sinex_files, code_dcb_files
from gnsscore.export.clock_files import clock_files
from gnsscore.export.day import ExportDay, ExportedFile
from gnsscore.export.description import DayOrigin, ProductDescription
from gnsscore.export.names import checked_agency, sampling_s
from gnsscore.formats.ionex_writer import write_ionex
from gnsscore.formats.product_text import AGENCY
from gnsscore.ionosphere.maps import interpolate
from gnsscore.orbits.orbits import Orbits

ExportKind = Literal["bias-sinex", "code-dcb", "ionex", "clock", "orbex"]

NEEDS = {
    "bias-sinex": ("dcb", "phase", "lanes"),
    "code-dcb": ("dcb",),
    "ionex": ("maps", "dcb"),
    "clock": ("clocks", "stations", "phase", "dcb"),
    "orbex": ("clocks", "dcb"),
}
"""The products that each kind of export reads. The first must be there."""

_LACKING = {
    "dcb": "no code biases were estimated",
    "maps": "no maps were made",
    "clocks": "no satellite clocks were estimated; the phase stage gives them with precise orbits",
}
_GLOBAL_LAT_DEG, _GLOBAL_LON_DEG = np.linspace(-87.5, 87.5, 71), np.linspace(-180.0, 180.0, 73)


def export_day(
    kind: str,
    day: date,
    products: Mapping[str, xr.Dataset | None],
    *,
    origin: DayOrigin | None = None,
    agency: str = AGENCY,
    elevation_mask_deg: float = 0.0,
    stations: Collection[str] = (),
    igs_names: bool = False,
    satellites_only: bool = False,
    global_grid: bool = False,
    orbits: Orbits | None = None,
) -> list[ExportedFile]:
    """Return the files of a day. If the day has nothing of the kind, a ``DataError`` says why.

    ``stations`` names those of other days too, whose ids must not be given to a namesake.
    Only ``orbex`` needs ``orbits``.
    """
    present = {name: product for name, product in products.items() if product is not None}
    origin = origin or DayOrigin()
    if "dcb" in present:
        origin = origin.of_systems({sv[0] for sv in present["dcb"]["sv"].values})
    for name in {"dcb", "phase"}.intersection(present) if satellites_only else ():
        present[name] = present[name].isel(bias=present[name]["station"].values == "")
    agency = checked_agency(agency)
    job = ExportDay(
        day, present, origin, agency, elevation_mask_deg, stations, igs_names, global_grid, orbits
    )
    try:
        if NEEDS[kind][0] not in present:
            raise DataError(_LACKING[NEEDS[kind][0]], code="no-product")
        return list(_EXPORTS[kind](job))
    except DataError as error:
        raise DataError(f"{day}: no {kind} export: {error}", code=error.code) from None


def _ionex_files(job: ExportDay) -> Iterator[ExportedFile]:
    maps, biases = job.products["maps"], job.products.get("dcb")
    comments = [f"Vertical TEC by the method {ProductDescription.of(maps).method}."]
    comments += job.origin.comments()
    if job.global_grid:
        maps = _on_global_grid(maps)
        comments.append("Interpolated to the global grid. Nodes without data have no value.")
    if biases is not None:
        comments.append(f"{NO_ANTENNA_MODEL}: the DCBs include the antenna offsets.")
    content = write_ionex(
        maps,
        None if biases is None else job.with_ids(biases),
        agency=job.agency,
        elevation_mask_deg=job.elevation_mask_deg,
        comments=comments,
    )
    ending = "GIM.INX" if job.igs_names else "ION.INX"
    yield job.name(ending, sampling_s(maps["time"].values)), content


def _on_global_grid(maps: xr.Dataset) -> xr.Dataset:
    """Interpolate to the 2.5° by 5° grid of the IGS maps, which some readers take for granted."""
    axes = {"time": maps["time"].values, "lat": _GLOBAL_LAT_DEG, "lon": _GLOBAL_LON_DEG}
    nodes = axes["time"][:, None, None], _GLOBAL_LAT_DEG[:, None], _GLOBAL_LON_DEG
    names = [name for name in ("vtec_tecu", "rms_tecu") if name in maps]
    values = {name: (tuple(axes), interpolate(maps, *nodes, name)) for name in names}
    if not np.isfinite(values["vtec_tecu"][1]).any():
        raise DataError("no node of the global grid has data; export the maps on their own grid")
    return xr.Dataset(values, axes, maps.attrs)


_EXPORTS: dict[str, Callable[[ExportDay], Iterator[ExportedFile]]] = {
    "bias-sinex": bias_sinex_files,
    "code-dcb": code_dcb_files,
    "ionex": _ionex_files,
    "clock": clock_files,
    "orbex": attitude_files,
}
