"""``gnssbias.export``: results as files in the exchange formats of the IGS."""

import os
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import xarray as xr

from gnssbias.day_results import DayResults, Results, open_results
from gnssbias.mean_solutions import maker_of, solve_periods
from gnsscore.errors import DataError, UsageError
from gnsscore.export.day import ExportedFile
from gnsscore.export.files import NEEDS, ExportKind, export_day
from gnsscore.export.mean_files import MEAN_KINDS, export_mean
from gnsscore.export.names import checked_agency
from gnsscore.formats.product_text import AGENCY
from gnsscore.ionosphere.common_grid import GridAxes, regridded
from gnsscore.means.solution import MeanSolution
from gnsscore.notices import Notice
from gnsscore.series import Period
from gnsscore.warn import warn
from storage.output import write_file
from storage.progress import track
from storage.queries import check_period, shared_grid
from storage.selection import DayLike


class ExportIncomplete(DataError):
    """Some days could not be exported. The files of the other days have been written.

    Parameters
    ----------
    files
        The paths or URLs that were written. They are kept as the attribute ``files``.
    notices
        Why the other days have no files. They are kept as the attribute ``notices``.

    Examples
    --------
    >>> import gnssbias as gb
    >>> try:
    ...     gb.export("sim.zarr", "ionex", "out", first="2024-03-02", last="2024-03-03")
    ... except gb.ExportIncomplete as error:
    ...     print(len(error.files), error.notices[0].code, error, sep="; ")
    1; day-not-run; the store has no products of 2024-03-03
    """

    code = "export-incomplete"

    def __init__(self, files: list[str], notices: list[Notice]) -> None:
        super().__init__(files, notices)
        self.files, self.notices = files, notices

    def __str__(self) -> str:
        more = len(self.notices) - 1
        return self.notices[0] + f" (and {more} more: see `notices`)" * bool(more)


def export(
    results: Results,
    kind: ExportKind,
    out: str | os.PathLike[str],
    *,
    agency: str = AGENCY,
    first: DayLike = None,
    last: DayLike = None,
    satellites_only: bool = False,
    global_grid: bool = False,
    mean: Period | None = None,
    on_written: Callable[[str], object] | None = None,
    **settings: Any,
) -> list[str]:
    """Write each day's products in an exchange format, under IGS long names.

    Parameters
    ----------
    results
        A solution, a list of solutions of different days, an archive, or the path of a store.
    kind
        ``bias-sinex`` for all DSBs and OSBs, ``code-dcb`` for CODE's format, ``ionex`` for the
        maps, ``clock`` for the satellite clocks, or ``orbex`` for the attitude that they were made
        with. Clocks that were made without satellite antennas come
        with an ANTEX file of zero offsets.
    out
        The folder or ``s3://`` prefix to write to. It is made if it is missing.
    agency
        The three characters with which the file names begin.
    first, last
        The range of days, both included. By default all days of the results.
    satellites_only
        Leave out the receivers' biases, which some programs mistake for the satellites'.
    global_grid
        For ``ionex``: interpolate the maps to the global grid of 2.5° by 5°.
    mean
        For ``bias-sinex`` and ``code-dcb``: ``week``, ``month`` or ``all``, to write the code
        biases of each such period instead of each day. Days that they lack are a ``NoticeWarning``.
    on_written
        Called with the path of each file as soon as it is written, in place of a progress bar.
    **settings
        ``config`` (a TOML file), ``campaign``, ``igs_names``, and the settings of ``storage``.
        For ``orbex`` also ``products``, if a stored day's orbits have moved, and ``sources``.

    Returns
    -------
    list of str
        The paths or URLs of the files.

    Raises
    ------
    ExportIncomplete
        If a day lacks the product, after the other days have been written.

    Examples
    --------
    >>> import gnssbias as gb
    >>> print(*gb.export("sim.zarr", "bias-sinex", "out", last="2024-03-01"), sep="\\n")
    out/GNB0OPSFIN_20240610000_01D_01D_DCB.BIA
    out/GNB0OPSFIN_20240610000_01D_01D_OSB.BIA
    """
    name = str(kind).lower().replace("_", "-")
    if name not in NEEDS:
        raise UsageError(f"{kind!r} is no kind of export: the kinds are {', '.join(NEEDS)}")
    if global_grid and name != "ionex":
        raise UsageError(f"--global-grid does not apply to `export {name}`")
    check_period(mean)
    if mean and name not in MEAN_KINDS:
        raise UsageError(f"--mean applies to {' and '.join(MEAN_KINDS)}, not to `export {name}`")
    needs_orbits = name == "orbex"
    uses = ["export", "sources", "products"] if needs_orbits else ["export"]
    ours, chosen = open_results(results, settings, uses, first, last)
    agency, stations, igs_names = checked_agency(agency), ours.stations(), chosen.export.igs_names
    grid = _grid_of_all(ours) if name == "ionex" and not global_grid else None

    def of_day(day: date) -> list[ExportedFile]:
        return export_day(
            name,
            day,
            _products(ours, day, name, grid),
            origin=ours.origin(day),
            agency=agency,
            elevation_mask_deg=ours.elevation_mask_deg(day),
            stations=stations,
            igs_names=igs_names,
            satellites_only=satellites_only,
            global_grid=global_grid,
            orbits=ours.orbits(day, chosen) if needs_orbits else None,
        )

    def of_period(solution: MeanSolution) -> list[ExportedFile]:
        origins = list(map(ours.origin, solution.days))
        return export_mean(
            name,
            solution,
            origins,
            maker=maker_of(ours, solution),
            agency=agency,
            stations=stations,
            igs_names=igs_names,
        )

    if mean:
        solutions, gaps = solve_periods(ours, mean, with_receivers=not satellites_only)
        for notice in gaps:
            warn(notice)
        jobs = [partial(of_period, solution) for solution in solutions]
    else:
        jobs = [partial(of_day, day) for day in ours.days]
    written, notices = [], []
    for job in jobs if on_written else track(jobs, "Exporting"):
        try:
            files = job()
        except DataError as error:
            notices.append(error.notice())
            continue
        for file_name, content in files:
            written.append(url := f"{os.fspath(out).rstrip('/')}/{file_name}")
            write_file(url, content, ours.storage)
            if on_written:
                on_written(url)
    if notices := notices + ([] if mean else ours.missing_days()):
        raise ExportIncomplete(written, notices)
    return written


def _grid_of_all(ours: DayResults) -> GridAxes | None:
    axes = {day: ours.read(day, "maps", ("lat", "lon")) for day in ours.days}
    grids = {day: GridAxes.of(own) for day, own in axes.items() if own is not None}
    return shared_grid(grids) if grids else None


def _products(
    ours: DayResults, day: date, kind: str, grid: GridAxes | None
) -> dict[str, xr.Dataset | None]:
    if not ours.has(day, NEEDS[kind][0]):
        raise ours.absence(day, NEEDS[kind][0])
    products = {name: ours.read(day, name) for name in NEEDS[kind]}
    if grid and (maps := products["maps"]) is not None:
        products["maps"] = regridded(maps, grid)
    return products
