"""The observations, products and references of a day, from all the sources of a run."""

import re
import threading
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from gnsscore.errors import UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import station_id
from storage.credentials import withhold
from storage.sources.archives import archives
from storage.sources.contents import Inspector
from storage.sources.fetch import Fetcher
from storage.sources.files import FileEntry, Found, InputFile, Item, Observations, Problem
from storage.sources.patterns import is_glob, is_template
from storage.sources.places import PathSource, Role, TemplateSource, locate
from storage.sources.query import ANY_DISTANCE, Query, ids_of
from storage.sources.settings import ArchiveLayout, SourceSettings

_REFERENCE_DAYS = 100
REACH_DAYS: Mapping[Role, Mapping[FileKind, int]] = {
    "observations": {FileKind.OBSERVATIONS: 0},
    # Published biases and maps are missing here on purpose: they never enter an estimate.
    "products": {
        FileKind.SP3: 1,
        FileKind.NAVIGATION: 0,
        FileKind.SINEX: ANY_DISTANCE,
        FileKind.ANTEX: ANY_DISTANCE,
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


class Sources:
    """One run's view of its sources. A folder is listed once, so a new run needs a new one.

    Raises `UsageError` for a source that is not there, and for a named file that cannot be read
    or is of no use in its role. A search raises `UnreachableError` or `RefusedError` if a server
    cannot be asked, since the day would otherwise be solved without files that exist.
    """

    def __init__(
        self,
        settings: SourceSettings,
        *,
        observations: Sequence[str] = (),
        products: Sequence[str] = (),
        references: Sequence[str] = (),
    ) -> None:
        given: dict[Role, list[str]] = {
            "observations": [withhold(str(spec)) for spec in observations],
            "products": [withhold(str(spec)) for spec in products],
            "references": [withhold(str(spec)) for spec in references],
        }
        self._fetcher = Fetcher(settings)
        self._inspector = Inspector(self._fetcher)
        self._archives = archives(settings)
        self._lock = threading.Lock()
        self._strays: dict[Problem, None] = {}
        self._sources = {
            role: [self._open(spec, role) for spec in dict.fromkeys(specs)]
            for role, specs in given.items()
        }
        self._sources["products"] += self._sources["observations"]
        self.settings: SourceSettings = self._fetcher.settings
        """What a worker needs to read the files, withheld logins included."""

    def observations(self, day: date, stations: Iterable[str] | None = None) -> Observations:
        """The files of each station, in the order of their names."""
        wanted = [name.strip().upper() for name in stations] if stations else None
        files, problems = self._look(day, "observations", wanted)
        by_station = defaultdict(list)
        for file in files:
            by_station[str(file.station)].append(file)
        heard_of = {name for item in files + problems for name in ids_of(item)}
        problems += [
            Problem(name, f"no observation file of {day}", station_id(name), code="no-file")
            for name in dict.fromkeys(wanted or ())
            if station_id(name) not in heard_of
        ]
        return Observations(dict(sorted(by_station.items())), problems)

    def products(self, day: date) -> Found:
        """Orbits of the day and its neighbours, navigation, antennas, and nearest coordinates."""
        files, problems = self._look(day, "products")
        coordinates = _nearest([file for file in files if file.kind == FileKind.SINEX], day)
        others = [file for file in files if file.kind != FileKind.SINEX]
        return Found(others + coordinates, problems)

    def references(self, day: date) -> Found:
        """Those that cover the day, and of each other kind the nearest."""
        files, problems = self._look(day, "references")
        return Found(_nearest(files, day), problems)

    def strays(self) -> list[Problem]:
        """The unreadable files met so far that no name ties to a day."""
        with self._lock:
            return list(self._strays)

    def _look(self, day: date, role: Role, stations: Sequence[str] | None = None) -> Found:
        query = Query(day, REACH_DAYS[role], stations)
        with self._lock:
            items = [item for source in self._sources[role] for item in source.look(query, role)]
            items = [item for item in items if query.admits(item)]
            problems = [item for item in items if isinstance(item, Problem) and not item.is_foreign]
            self._strays.update({problem: None for problem in problems if problem.span is None})
        files = {item.url: item for item in items if isinstance(item, InputFile)}
        return Found(
            sorted(files.values(), key=lambda file: (file.name, file.url)),
            [
                item
                for item in dict.fromkeys(problems)
                if item.span and not item.span.days_from(day)
            ],
        )

    def _open(self, spec: str, role: Role) -> PathSource | TemplateSource:
        if not spec.strip():
            raise UsageError(f"a source of {role} is empty")
        if archive := self._archives.get(spec.lower()):
            beside = archive.orbits + archive.observations if role == "products" else ()
            if not (getattr(archive, role) or beside):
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
        usable = {*REACH_DAYS[role], *(REACH_DAYS["products"] if role == "observations" else ())}
        if not usable.intersection(kinds):
            hint = "; it can be a reference" if kinds[0] in REACH_DAYS["references"] else ""
            raise UsageError(f"{entry.url}: this is {kinds[0].phrase}, of no use as {role}{hint}")


def _nearest(files: list[InputFile], day: date) -> list[InputFile]:
    """Of each series the files that cover ``day``, or else the nearest."""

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
