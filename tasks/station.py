"""One station-day on a worker: fetch, read, pre-process, store."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gnsscore.errors import DataError, FormatError
from gnsscore.formats.observations.identity import SAME_SITE_M
from gnsscore.notices import Notice, as_notices
from gnsscore.preprocess.settings import PreprocessSettings
from storage.sources.files import InputFile
from storage.sources.settings import SourceSettings
from storage.store.groups import Stored, plain_json
from storage.store.manifest import FileRecord, StationRecord
from storage.store.results import DayFolder, key_over, provenance
from tasks.faults import explain
from tasks.inputs import Contents, fetch_available, hashes
from tasks.kept_station import EarlierStation
from tasks.stage import InMemory, Readable

if TYPE_CHECKING:
    import xarray as xr

    from gnsscore.orbits.products import DayProducts

VERSION = 3
"""Part of the key of every station-day: raise it with any change that alters one."""
_ANOTHER_SITE, _UNEXPECTED_ERROR = "another-site", "unexpected-error"


@dataclass(frozen=True)
class Recipe:
    """How station-days are made."""

    settings: PreprocessSettings
    reader: Literal["native", "georinex"]

    def described(self) -> dict[str, Any]:
        return {"version": VERSION, "reader": self.reader, **self.settings.model_dump(mode="json")}


@dataclass(frozen=True)
class StationJob:
    """All that a worker needs to make one station-day."""

    station: str
    files: list[InputFile]
    inputs_key: str
    product_files: list[FileRecord]
    recipe: Recipe
    sources: SourceSettings
    folder: DayFolder
    earlier: EarlierStation | None = None
    """The station-day that is kept if the files are only a thinner copy of its own."""


class UnusableStationError(DataError):
    """A station gave no result. ``warnings`` are the notices of its files up to then."""

    def __init__(self, cause: Notice, warnings: Sequence[Notice] = ()) -> None:
        super().__init__(cause, warnings, code=cause.code)
        self.cause, self.warnings = cause, list(warnings)

    def __str__(self) -> str:
        return str(self.cause)

    def notice(self, subject: str = "") -> Notice:
        """Return the cause, whose subject is the station's files."""
        return self.cause.about(subject) if subject else self.cause


def result_name(station: str) -> str:
    """Return the name of a station's group in the folder of a day."""
    return f"station-{station}"


def process_station(job: StationJob, products: "DayProducts") -> StationRecord:
    """Make or find a station-day.

    A fault of one file costs that file, and a fault of the station's data costs the station. A
    fault of a server or of the store is raised.
    """
    (contents, files), lost = fetch_available(job.files, job.sources)
    # A file that could not be had may be there next time, so no inputs key vouches for the result.
    record = StationRecord(
        files=files,
        inputs_key=None if lost else job.inputs_key,
        aliases=list(job.files[0].aliases),
        warnings=lost,
    )
    if not contents:
        return record.model_copy(update={"dropped": lost[0], "warnings": lost[1:]})
    try:
        stored = _stored_station_day(job, contents, files, products)
    except UnusableStationError as error:
        is_final = error.code not in (_ANOTHER_SITE, _UNEXPECTED_ERROR)
        return record.model_copy(
            update={
                "inputs_key": record.inputs_key if is_final else None,
                "dropped": error.cause,
                "warnings": [*lost, *error.warnings],
            }
        )
    if stored is None:
        assert job.earlier
        return job.earlier.kept_for(files, job.product_files, job.inputs_key)
    key, path, attrs = stored
    made = {name: attrs[name] for name in ("quality", "position_ecef_m", "setups")}
    made["logged_interval_s"] = attrs.get("logged_interval_s")
    warnings = as_notices([*lost, *attrs["warnings"]])
    return record.model_copy(update={"key": key, "path": path, "warnings": warnings, **made})


def _stored_station_day(
    job: StationJob, contents: Contents, files: list[FileRecord], products: "DayProducts"
) -> tuple[str, str, Mapping[str, Any]] | None:
    """Return the key, the path and the attributes of the group, or None for a thinner copy."""

    def is_thinner_copy(station_day: Readable) -> bool:
        return bool(job.earlier and job.earlier.is_original_of(station_day, job.folder.objects))

    if job.earlier and hashes(job.earlier.record.thinner_files) == hashes(files):
        return None
    name, recipe = result_name(job.station), job.recipe.described()
    key = key_over(job.station, job.folder.day, hashes(files), hashes(job.product_files), recipe)
    if group := job.folder.find(name, key):
        is_copy = is_thinner_copy(Stored(group.objects, group.path))
        return None if is_copy else (key, group.path, group.attrs)
    try:
        station_day = preprocess_files(job.station, job.folder.day, contents, products, job.recipe)
    except (UnusableStationError, MemoryError):
        raise
    except Exception as error:
        names = _in_short([name for name, _ in contents])
        raise UnusableStationError(Notice(_UNEXPECTED_ERROR, names, explain(error))) from None
    if is_thinner_copy(InMemory(station_day)):
        return None
    _check_site(job, station_day)
    path = job.folder.new_path(name, key)
    inputs = [file.model_dump() for file in [*files, *job.product_files]]
    job.folder.write_station(path, station_day, provenance(key, recipe, inputs))
    return key, path, plain_json(station_day.attrs)


def _check_site(job: StationJob, station_day: "xr.Dataset") -> None:
    """A receiver that was taken elsewhere may still write the header of its former site."""
    from gnsscore.preprocess.attributes import StationDayInfo

    info, expected_m = StationDayInfo.of(station_day), job.files[0].expected_position_m
    if expected_m is None or info.position_source == "header":
        return
    if (distance_m := math.dist(info.position_ecef_m, expected_m)) > SAME_SITE_M:
        text = (
            f"observed {distance_m:.0f} m from the site that the store knows as {job.station}, "
            "although the header gives that site; the next run stores it under a name of its own"
        )
        names = _in_short([file.name for file in job.files])
        raise UnusableStationError(Notice(_ANOTHER_SITE, names, text))


def _in_short(names: Sequence[str]) -> str:
    return names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def preprocess_files(
    station: str, day: date, contents: Contents, products: "DayProducts", recipe: Recipe
) -> "xr.Dataset":
    """Read, join and pre-process the files of a station. An unreadable one costs only itself."""
    from gnsscore.formats import read_observations

    pieces, unreadable = [], []
    systems, reader = recipe.settings.systems, recipe.reader
    for name, content in contents:
        try:
            pieces.append(
                read_observations(content, name=name, systems=systems, kinds="CL", reader=reader)
            )
        except FormatError as error:
            unreadable.append(error.notice())
    if not pieces:
        raise UnusableStationError(unreadable[0], unreadable[1:])
    return _preprocess(station, day, pieces, products, recipe, unreadable)


def preprocess_pieces(
    station: str,
    day: date,
    pieces: Sequence["xr.Dataset"],
    products: "DayProducts",
    recipe: Recipe,
) -> "xr.Dataset":
    """Do as ``preprocess_files`` does, with Datasets that ``read_observations`` gave."""
    pieces = [_codes_and_phases(piece, recipe.settings.systems) for piece in pieces]
    return _preprocess(station, day, pieces, products, recipe, [])


def _codes_and_phases(obs: "xr.Dataset", systems: str) -> "xr.Dataset":
    """Leave out what ``preprocess_files`` does not read."""
    satellites = obs["sv"].values.tolist()
    skipped = {sv[0] for sv in satellites}.difference(systems)
    skipped.update(obs.attrs.get("skipped_systems", ()))
    obs = obs.drop_vars([name for name in obs.data_vars if str(name)[0] not in "CPL"])
    obs = obs.isel(sv=[column for column, sv in enumerate(satellites) if sv[0] in systems])
    return obs.assign_attrs(skipped_systems=sorted(skipped)) if skipped else obs


def _preprocess(
    station: str,
    day: date,
    pieces: Sequence["xr.Dataset"],
    products: "DayProducts",
    recipe: Recipe,
    unreadable: list[Notice],
) -> "xr.Dataset":
    from gnsscore.formats import join_pieces, standard_signals
    from gnsscore.formats.observations.copies import file_name
    from gnsscore.preprocess.station import preprocess_station

    try:
        obs = join_pieces([standard_signals(piece) for piece in pieces], day, one_site=True)
    except DataError as error:
        raise UnusableStationError(error.notice(), unreadable) from None
    try:
        station_day = preprocess_station(obs, products, day, recipe.settings, station)
    except DataError as error:
        cause = error.notice(_in_short(file_name(obs).split(", ")))
        raise UnusableStationError(cause, [*unreadable, *obs.attrs["warnings"]]) from None
    return station_day.assign_attrs(
        warnings=[*unreadable, *station_day.attrs["warnings"]],
        logged_interval_s=float(np.median(np.diff(obs["time"].values) / np.timedelta64(1, "s"))),
    )
