"""One station-day on a worker: fetch, read, pre-process, store."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

from gnsscore.errors import DataError, FormatError
from gnsscore.notices import Notice
from gnsscore.preprocess.settings import PreprocessSettings
from storage.sources.errors import SourceError, UnreachableError
from storage.sources.files import InputFile
from storage.sources.settings import SourceSettings
from storage.store.groups import ROOT, plain_json
from storage.store.manifest import FileRecord, StationRecord
from storage.store.results import DayFolder, key_over, provenance
from tasks.faults import explain
from tasks.inputs import fetch, file_record, hashes

if TYPE_CHECKING:
    import xarray as xr

    from gnsscore.orbits.products import DayProducts

VERSION = 2
"""Part of the key of every station-day: raise it with any change that alters one."""


@dataclass(frozen=True)
class Recipe:
    """How station-days are made."""

    settings: PreprocessSettings
    reader: Literal["native", "georinex"]

    def described(self) -> dict[str, Any]:
        return {"version": VERSION, "reader": self.reader, **self.settings.model_dump(mode="json")}


@dataclass(frozen=True)
class StationJob:
    station: str
    files: list[InputFile]
    inputs_key: str
    product_files: list[FileRecord]
    recipe: Recipe
    sources: SourceSettings
    folder: DayFolder


class UnusableStationError(DataError):
    """A station gave no result. The first notice is the cause; the others concern its files."""

    def __init__(self, cause: Notice, *others: Notice) -> None:
        super().__init__(cause, *others, code=cause.code)
        self.cause = Notice(cause.code, cause.subject, "; ".join([cause.text, *others]))

    def __str__(self) -> str:
        return str(self.cause)

    def notice(self, subject: str = "") -> Notice:
        """Return the cause, whose subject is the station's files."""
        return self.cause.about(subject) if subject else self.cause


def result_name(station: str) -> str:
    return f"station-{station}"


def process_station(job: StationJob, products: "DayProducts") -> StationRecord:
    """A fault of the station's own costs the station. One of a server or the store is raised."""
    try:
        contents, files = fetch(job.files, job.sources)
    except UnreachableError:
        raise
    except (SourceError, FormatError) as error:
        return StationRecord(files=list(map(file_record, job.files)), dropped=error.notice())
    name, recipe = result_name(job.station), job.recipe.described()
    key = key_over(job.station, job.folder.day, hashes(files), hashes(job.product_files), recipe)
    if group := job.folder.find(name, key):
        return _record(job, files, key, group.path, group.attrs)
    try:
        station_day = preprocess_files(job.station, job.folder.day, contents, products, job.recipe)
    except DataError as error:
        return StationRecord(files=files, inputs_key=job.inputs_key, dropped=error.notice())
    except MemoryError:
        raise
    except Exception as error:
        cause = Notice("internal-error", _names(contents), explain(error))
        return StationRecord(files=files, dropped=cause)
    path = job.folder.new_path(name, key)
    inputs = [file.model_dump() for file in [*files, *job.product_files]]
    job.folder.write(path, {ROOT: station_day}, provenance(key, recipe, inputs))
    return _record(job, files, key, path, plain_json(station_day.attrs))


def _record(
    job: StationJob, files: list[FileRecord], key: str, path: str, attrs: dict[str, Any]
) -> StationRecord:
    kept = {name: attrs[name] for name in ("warnings", "quality", "position_ecef_m", "setups")}
    return StationRecord(files=files, inputs_key=job.inputs_key, key=key, path=path, **kept)


def _names(contents: list[tuple[str, bytes]]) -> str:
    return contents[0][0] + (f" and {len(contents) - 1} more" if len(contents) > 1 else "")


def preprocess_files(
    station: str,
    day: date,
    contents: list[tuple[str, bytes]],
    products: "DayProducts",
    recipe: Recipe,
) -> "xr.Dataset":
    """Of several pieces, an unreadable one costs only itself."""
    from gnsscore.formats import join_pieces, read_observations, standard_signals
    from gnsscore.preprocess.station import preprocess_station

    pieces, unreadable = [], []
    for name, content in contents:
        try:
            piece = read_observations(
                content,
                name=name,
                systems=recipe.settings.systems,
                kinds="CL",
                reader=recipe.reader,
            )
            pieces.append(standard_signals(piece))
        except FormatError as error:
            unreadable.append(error.notice())
    if not pieces:
        raise UnusableStationError(unreadable[0], *unreadable[1:])
    try:
        obs = join_pieces(pieces, day)
        station_day = preprocess_station(obs, products, day, recipe.settings, station)
    except DataError as error:
        raise UnusableStationError(error.notice(_names(contents)), *unreadable) from None
    return station_day.assign_attrs(warnings=[*unreadable, *station_day.attrs["warnings"]])
