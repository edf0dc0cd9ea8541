"""The observations, products and references of a day, from all the sources of a run."""

import re
import threading
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

from gnsscore.errors import UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import station_id
from gnsscore.stations.identify import SiteRegister
from storage.credentials import withhold
from storage.sources.archives import IGS_TABLES, archives, wants_igs_tables
from storage.sources.contents import Inspector
from storage.sources.day_files import files_of_day, misdated, stations_with_whole_day
from storage.sources.errors import RefusedError
from storage.sources.fetch import Fetcher
from storage.sources.files import FileEntry, Found, InputFile, Item, Observations, Problem
from storage.sources.igs_tables import IgsTables
from storage.sources.patterns import is_glob, is_template
from storage.sources.places import PathSource, Role, TemplateSource, locate
from storage.sources.probe import Probe
from storage.sources.query import ANY_DISTANCE, Query
from storage.sources.settings import ArchiveLayout, SourceSettings
from storage.sources.stations import named_stations, names_to_search, selected

_REFERENCE_DAYS = 100
REACH_DAYS: Mapping[Role, Mapping[FileKind, int]] = {
    "observations": {FileKind.OBSERVATIONS: 0},
    # Published biases and maps are missing here on purpose: they never enter an estimate.
    "products": {
        FileKind.SP3: 1,
        FileKind.NAVIGATION: 0,
        FileKind.SINEX: ANY_DISTANCE,
        FileKind.ANTEX: ANY_DISTANCE,
        FileKind.SATELLITE_METADATA: ANY_DISTANCE,
        FileKind.BLQ: ANY_DISTANCE,
        FileKind.ORBEX: 0,
    },
    "references": {
        FileKind.IONEX: _REFERENCE_DAYS,
        FileKind.BIAS_SINEX: _REFERENCE_DAYS,
        FileKind.CLOCK: _REFERENCE_DAYS,
        FileKind.FCB: _REFERENCE_DAYS,
        FileKind.CODE_DCB: _REFERENCE_DAYS,
        FileKind.NAVIGATION: 0,
    },
}
"""The kinds of file in each role, and how many days from the one asked for they may lie."""
BIAS_KINDS = (FileKind.BIAS_SINEX, FileKind.CODE_DCB, FileKind.IONEX, FileKind.NAVIGATION)
"""The kinds of file that hold satellite code biases, the preferred first."""
Need = tuple[Collection[FileKind], str]
"""The kinds of reference that serve a purpose, and how to say so."""
FOR_BACKGROUND: Need = ((FileKind.IONEX,), "a background is IONEX")
FOR_BIASES: Need = (
    BIAS_KINDS,
    "satellite biases are in Bias-SINEX, DCB, IONEX or navigation files",
)


class Sources:
    """One run's view of its sources. A folder is listed once, so a new run needs a new one.

    Raises `UsageError` for a source that is not there, and for a named file that cannot be read
    or is of no use in its role. ``need`` narrows what a named reference may be. A search
    raises `UnreachableError` or `RefusedError` if a server cannot be asked, since the day would
    otherwise be solved without files that exist.
    """

    def __init__(
        self,
        settings: SourceSettings,
        *,
        observations: Sequence[str] = (),
        products: Sequence[str] = (),
        references: Sequence[str] = (),
        need: Need | None = None,
    ) -> None:
        given: dict[Role, list[str]] = {
            "observations": [withhold(str(spec)) for spec in observations],
            "products": [withhold(str(spec)) for spec in products],
            "references": [withhold(str(spec)) for spec in references],
        }
        self._need = need
        self._fetcher = Fetcher(settings)
        self._inspector = Inspector(self._fetcher)
        self._archives = archives(settings)
        self._lock = threading.RLock()
        self._strays: dict[Problem, None] = {}
        self._sources = {
            role: [self._open(spec, role) for spec in dict.fromkeys(specs)]
            for role, specs in given.items()
        }
        self._sources["products"] += self._sources["observations"]
        self._tables: IgsTables | None = None
        if wants_igs_tables(given["observations"] + given["products"], settings):
            self._tables = IgsTables(self._archives[IGS_TABLES], self._fetcher, self._inspector)
        self.settings: SourceSettings = self._fetcher.settings
        """What a worker needs to read the files, withheld logins included."""

    def observations(
        self,
        day: date,
        stations: Iterable[str] | None = None,
        register: SiteRegister | None = None,
        doubted: Collection[str] = (),
    ) -> Observations:
        """Return the files of each station, in the order of their names.

        With a ``register``, stations keep the names that it has for their sites. The files of
        ``doubted`` stations are placed by their codes, whatever their headers say.
        """
        typed = [name.strip().upper() for name in stations or ()]
        sites, rename = register.sites if register else {}, self.settings.rename
        probe = Probe(
            day, self._fetcher, self._inspector.metadata, lambda: self._given_products(day).files
        )
        searched = names_to_search(typed, sites, rename) if typed else None
        with self._lock, self._inspector.metadata.saving():
            offered, seen = self._observation_files(day, searched)
            files, misdated_files = files_of_day(offered.files, day, probe.coverage)
            found = Found(_in_order(files), offered.problems + misdated_files)
            named = named_stations(found, day, probe, rename, register, doubted)
        return selected(named, typed, day, sites, seen) if typed else named

    def _observation_files(
        self, day: date, stations: Sequence[str] | None
    ) -> tuple[Found, set[str]]:
        """Find the day's files, and those of nearby days for stations that need them.

        Also return every station that was met on the way, wanted or not.
        """
        query = Query(day, REACH_DAYS["observations"], stations)
        items = self._look(query, "observations")
        complete = stations_with_whole_day(_observations_among(items, query), day)
        settled = complete.union(map(station_id, complete))
        lacking = stations and [name for name in stations if name not in settled]
        if lacking is None or lacking:
            # A folder of another day that may not be read is no fault of this one.
            with suppress(RefusedError):
                neighbours = replace(query, stations=lacking, complete=complete)
                items += self._look(neighbours, "observations")
        seen = {item.station for item in items if item.station}
        return Found(_observations_among(items, query), self._problems(items, query)), seen

    def products(self, day: date, kept: Mapping[str, str] | None = None) -> Found:
        """Find the orbits of the day and its neighbours, navigation, tables and coordinates.

        ``kept`` has the fingerprints, by address, of the products that the day was last made with.
        The IGS's tables among them are not replaced by later releases.
        """
        files, problems = self._given_products(day)
        if self._tables is None or not files:
            return Found(files, problems)
        with self._lock:
            tables = self._tables.complement(files, day, kept or {})
        return Found(files + tables.files, problems + tables.problems)

    def _given_products(self, day: date) -> Found:
        query = Query(day, REACH_DAYS["products"])
        items = self._look(query, "products")
        files = _admitted(items, query)
        coordinates = _nearest([file for file in files if file.kind == FileKind.SINEX], day)
        others = [file for file in files if file.kind != FileKind.SINEX]
        return Found(others + coordinates, self._problems(items, query) + _passed_over(items, day))

    def references(self, day: date) -> Found:
        """Find the references that cover the day, and of each other kind the nearest."""
        query = Query(day, REACH_DAYS["references"])
        items = self._look(query, "references")
        return Found(_nearest(_admitted(items, query), day), self._problems(items, query))

    def satellite_biases(self, day: date) -> list[InputFile]:
        """Find those of the references that may hold the satellites' code biases of a day."""
        return [file for file in self.references(day).files if file.kind in BIAS_KINDS]

    def strays(self) -> list[Problem]:
        """Return the unreadable files met so far that no name ties to a day."""
        with self._lock:
            return list(self._strays)

    def _look(self, query: Query, role: Role) -> list[Item]:
        with self._lock:
            return [item for source in self._sources[role] for item in source.look(query, role)]

    def _problems(self, items: Iterable[Item], query: Query) -> list[Problem]:
        """Return the day's unreadable files, and set aside those of no day."""
        problems = dict.fromkeys(
            item
            for item in items
            if isinstance(item, Problem) and not item.is_foreign and query.admits(item)
        )
        with self._lock:
            self._strays.update({problem: None for problem in problems if problem.span is None})
        return [each for each in problems if each.span and not each.span.days_from(query.day)]

    def _open(self, spec: str, role: Role) -> PathSource | TemplateSource:
        if not spec.strip():
            raise UsageError(f"a source of {role} is empty")
        if archive := self._archives.get(spec.lower()):
            beside = archive.orbits + archive.observations + archive.metadata + archive.antennas
            if not (getattr(archive, role) or (role == "products" and beside)):
                raise UsageError(f"the archive {spec} has no {role}; write ./{spec} for a folder")
            return TemplateSource(archive, self._fetcher, self._inspector)
        if is_template(spec):
            return TemplateSource(
                ArchiveLayout.model_validate({role: spec}), self._fetcher, self._inspector
            )
        entries = locate(spec, self._fetcher, list(self._archives))
        if not is_glob(spec) and not entries[0].is_folder:
            self._check_named_file(entries[0], role)
        return PathSource(entries, self._fetcher, self._inspector)

    def _check_named_file(self, entry: FileEntry, role: Role) -> None:
        items: list[Item] = self._inspector.inspect([entry])
        kinds = [item.kind for item in items if isinstance(item, InputFile)]
        if not kinds:
            raise UsageError(str(items[0]))
        if role == "references" and self._need and not set(kinds).intersection(self._need[0]):
            raise UsageError(f"{entry.url}: this is {kinds[0].phrase}, but {self._need[1]}")
        usable = {*REACH_DAYS[role], *(REACH_DAYS["products"] if role == "observations" else ())}
        if not usable.intersection(kinds):
            hint = "; it can be a reference" if kinds[0] in REACH_DAYS["references"] else ""
            raise UsageError(f"{entry.url}: this is {kinds[0].phrase}, of no use as {role}{hint}")


def _in_order(items: Iterable[Item]) -> list[InputFile]:
    files = {item.url: item for item in items if isinstance(item, InputFile)}
    return sorted(files.values(), key=lambda file: (file.name, file.url))


def _admitted(items: Iterable[Item], query: Query) -> list[InputFile]:
    return _in_order(filter(query.admits, items))


def _observations_among(items: Iterable[Item], query: Query) -> list[InputFile]:
    """Keep the namesakes of the wanted stations too, since their names depend on each other."""
    files = [
        file
        for file in _in_order(items)
        if file.identity and (query.admits_any_station(file) or file.is_filed_under(query.day))
    ]
    ids = {file.station for file in files if query.admits_station(file)}
    return [file for file in files if file.station in ids]


def _passed_over(items: Iterable[Item], day: date) -> list[Problem]:
    """Account for the files among the products that are of the day, or say so, and are not read."""
    problems = []
    for file in _in_order(items):
        if file.kind == FileKind.OBSERVATIONS or file.span is None:
            continue
        if file.kind in (FileKind.SP3, FileKind.NAVIGATION):
            if file.is_filed_under(day) and not file.fits_its_name:
                problems.append(misdated(file, day))
        elif file.kind not in REACH_DAYS["products"] and not file.span.days_from(day):
            text = f"not used, because {file.kind.phrase} is never an input to the estimates"
            problems.append(
                Problem(file.url, text, None, file.span, file.kind, code="not-an-input")
            )
    return problems


def _nearest(files: list[InputFile], day: date) -> list[InputFile]:
    """Return of each series the files that cover ``day``, or else the nearest."""

    def distance_days(file: InputFile) -> int:
        return file.span.days_from(day) if file.span else 0

    least: dict[tuple[str, str], int] = {}
    for file in files:
        least[_series(file)] = min(least.get(_series(file), ANY_DISTANCE), distance_days(file))
    return [file for file in files if distance_days(file) == least[_series(file)]]


def _series(file: InputFile) -> tuple[str, str]:
    """Files of one kind replace each other, except where each holds other signals or stations."""
    if file.kind == FileKind.CODE_DCB:
        return file.kind, file.name[:4].upper() + re.sub(r"\d|\..*", "", file.name[4:].upper())
    return file.kind, re.sub(r"\d|\..*", "", file.name) if file.kind == FileKind.SINEX else ""
