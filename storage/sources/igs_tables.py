"""Gets the satellite metadata, and the ANTEX file that the orbits name, from the IGS.

A day can be solved without these tables, so a failure is a warning and never an error.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import partial

from pydantic import TypeAdapter

from gnsscore.errors import FormatError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.unpack import open_text
from storage.filesystem import absolute, is_local
from storage.sources.contents import Inspector
from storage.sources.errors import MissingError, SourceError, UnreachableError
from storage.sources.fetch import Fetcher
from storage.sources.files import Access, FileEntry, Found, InputFile, Problem, Span
from storage.sources.settings import ArchiveLayout

_MOST_ATTEMPTS = 2
"""A run without access to the IGS should not wait as long as it would for its observations."""
_TEXT = TypeAdapter(str)
_MODEL = re.compile(r"ig[sbc](\d\d|r3)(_\d{4})?")


class IgsTables:
    """Asks for each table once in a run, and not at all once the server has failed to answer."""

    def __init__(self, layout: ArchiveLayout, fetcher: Fetcher, inspector: Inspector) -> None:
        settings = fetcher.settings
        self._layout, self._orbit_fetcher, self._inspector = layout, fetcher, inspector
        attempts = min(settings.attempts, _MOST_ATTEMPTS)
        self._fetcher = Fetcher(settings.model_copy(update={"attempts": attempts}))
        self._access = Access(
            layout.endpoint_url or settings.s3_endpoint_url,
            settings.s3_anonymous if layout.anonymous is None else layout.anonymous,
        )
        self._answers: dict[str, InputFile | SourceError | FormatError] = {}
        self._outage: UnreachableError | None = None

    def complement(self, files: Sequence[InputFile], day: date, kept: Mapping[str, str]) -> Found:
        """Find the tables of which ``files`` hold none.

        ``kept`` gives the fingerprints, by address, of the files that the day was last made with.
        Those stay, so that neither a new release nor an outage makes a finished day look changed.
        """
        kinds = {file.kind for file in files}
        wanted: list[tuple[FileKind, str, Sequence[str]]] = []
        if FileKind.SATELLITE_METADATA not in kinds:
            wanted.append(
                (FileKind.SATELLITE_METADATA, "satellite metadata", self._layout.metadata)
            )
        if FileKind.ANTEX not in kinds:
            wanted += [
                (FileKind.ANTEX, f"antenna model {model.upper()}", self._antenna_paths(model))
                for model in self._models(files, day)
            ]
        found = Found([], [])
        for kind, title, paths in wanted:
            try:
                file = self._first(list(map(self._url, paths)), kind, kept)
            except (SourceError, FormatError) as error:
                cause = f"not to be had from the IGS, so the day is solved without: {error}"
                span = Span(day, day)
                found.problems.append(Problem(title, cause, span=span, code="no-igs-table"))
            else:
                found.files.extend({file} - set(found.files))
        return found

    def _models(self, files: Iterable[InputFile], day: date) -> list[str]:
        """Return the IGS models that the day's SP3 files name, spelt as their files are."""
        names = []
        with self._inspector.metadata.saving():
            for file in files:
                if file.kind == FileKind.SP3 and file.span and not file.span.days_from(day):
                    label, find = f"PCV {file.url} {file.fingerprint}", partial(self._named, file)
                    names.append(self._inspector.metadata.get(day, label, _TEXT, find).lower())
        return sorted({f"igs{name[3:]}" for name in names if _MODEL.fullmatch(name)})

    def _named(self, file: InputFile) -> str:
        from gnsscore.formats.sp3 import named_antenna_model

        try:
            stream = open_text(self._orbit_fetcher.read_file(file), file.name, expand=False)
            return named_antenna_model(next(stream.chunks, b"").decode("latin-1"))
        except FormatError:
            return ""  # The reader of the orbits tells what is wrong with them.

    def _antenna_paths(self, model: str) -> list[str]:
        """Fill in the release, and the family for templates that name the current file."""
        family = model.partition("_")[0]
        templates = self._layout.antennas
        return [path.replace("{model}", model).replace("{family}", family) for path in templates]

    def _url(self, path: str) -> str:
        if self._layout.root and is_local(path) and not path.startswith(("/", "~")):
            path = f"{self._layout.root.rstrip('/')}/{path}"
        return absolute(path)

    def _first(self, urls: Sequence[str], kind: FileKind, kept: Mapping[str, str]) -> InputFile:
        for url in urls:
            if url in kept and not is_local(url):
                size, _, stamp = kept[url].partition("-")
                entry = FileEntry(
                    url, self._access, False, int(size) if size.isdigit() else None, stamp
                )
                return InputFile(entry, None, kind, None)
        failures = []
        for url in urls:
            if url not in self._answers:
                self._answers[url] = self._outage or self._download(url, kind)
            if isinstance(answer := self._answers[url], InputFile):
                return answer
            failures.append(answer)
        telling = [error for error in failures if not isinstance(error, MissingError)]
        raise (telling or failures or [MissingError(self._layout.root, "no path is set")])[0]

    def _download(self, url: str, kind: FileKind) -> InputFile | SourceError | FormatError:
        """Fetch the whole file into the cache, so that no worker fails on it later."""
        try:
            entry = self._fetcher.stat(url, self._access)
            found = open_text(self._fetcher.read(entry), entry.name, expand=False).kind
        except UnreachableError as error:
            self._outage = error
            return error
        except (SourceError, FormatError) as error:
            return error
        if found != kind:
            return FormatError(url, f"this is {found.phrase}, not {kind.phrase}")
        return InputFile(entry, None, kind, None)
