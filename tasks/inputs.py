"""A day's input files, and reading them on a worker."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from gnsscore.errors import FormatError
from gnsscore.notices import Notice
from storage.sources.errors import SourceError, UnreachableError
from storage.sources.fetch import read_bytes
from storage.sources.files import InputFile, Problem
from storage.sources.settings import SourceSettings
from storage.store.manifest import FileRecord


@dataclass(frozen=True)
class DayInputs:
    """What the sources offer for one day."""

    day: date
    stations: dict[str, list[InputFile]]
    products: list[InputFile]
    background: list[InputFile]
    problems: list[Problem]
    """Files of no use, and stations that were asked for but have no file."""
    source_settings: SourceSettings
    """What a worker needs to fetch the files."""
    satellite_biases: list[InputFile] = field(default_factory=list)

    @property
    def files(self) -> list[InputFile]:
        observations = [file for files in self.stations.values() for file in files]
        return [*observations, *self.products, *self.background, *self.satellite_biases]


Contents = list[tuple[str, bytes]]
"""Files by the names that messages give them."""


class Fetched(NamedTuple):
    """The contents of files, and what a manifest keeps of them."""

    contents: Contents
    records: list[FileRecord]


def fetch(files: Iterable[InputFile], settings: SourceSettings) -> Fetched:
    """Read files. One that cannot be had is an error."""
    fetched = Fetched([], [])
    for name, file in _distinctly_named(list(files)):
        _add(fetched, name, file, settings)
    return fetched


def fetch_available(
    files: Sequence[InputFile], settings: SourceSettings
) -> tuple[Fetched, list[Notice]]:
    """Read files. One that is missing, refused or too large gets a notice, and no checksum."""
    fetched, lost = Fetched([], []), []
    for name, file in _distinctly_named(files):
        try:
            _add(fetched, name, file, settings)
        except UnreachableError:
            raise
        except (SourceError, FormatError) as error:
            fetched.records.append(file_record(file))
            lost.append(error.notice())
    return fetched, lost


def _add(fetched: Fetched, name: str, file: InputFile, settings: SourceSettings) -> None:
    content = read_bytes(file, settings)
    fetched.contents.append((name, content))
    fetched.records.append(file_record(file, hashlib.sha256(content).hexdigest()))


def _distinctly_named(files: Sequence[InputFile]) -> list[tuple[str, InputFile]]:
    """A warning about two copies of one name must say which is which."""
    counts = Counter(file.name for file in files if file.identity)
    return [(file.url if counts[file.name] > 1 else file.name, file) for file in files]


def file_record(file: InputFile, sha256: str | None = None) -> FileRecord:
    return FileRecord(name=file.name, url=file.url, fingerprint=file.fingerprint, sha256=sha256)


def fingerprints(files: Iterable[InputFile | FileRecord]) -> list[tuple[str, str]]:
    """Return a value that changes when the files do, and is known without reading them."""
    return sorted((file.url, file.fingerprint) for file in files)


def hashes(files: Iterable[FileRecord]) -> list[tuple[str, str]]:
    """Return a value that is equal for equal files, wherever they lie."""
    return sorted((file.name, file.sha256 or "") for file in files)
