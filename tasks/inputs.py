"""A day's input files, and reading them on a worker."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from storage.sources.fetch import read_bytes
from storage.sources.files import InputFile, Problem
from storage.sources.settings import SourceSettings
from storage.store.manifest import FileRecord


@dataclass(frozen=True)
class DayInputs:
    day: date
    stations: dict[str, list[InputFile]]
    products: list[InputFile]
    background: list[InputFile]
    problems: list[Problem]
    """Files of no use, and stations that were asked for but have no file."""
    source_settings: SourceSettings
    """What a worker needs to fetch the files."""

    @property
    def files(self) -> list[InputFile]:
        observations = [file for files in self.stations.values() for file in files]
        return [*observations, *self.products, *self.background]


class Fetched(NamedTuple):
    contents: list[tuple[str, bytes]]
    records: list[FileRecord]


def fetch(files: Iterable[InputFile], settings: SourceSettings) -> Fetched:
    fetched = Fetched([], [])
    for file in files:
        content = read_bytes(file, settings)
        fetched.contents.append((file.name, content))
        fetched.records.append(file_record(file, hashlib.sha256(content).hexdigest()))
    return fetched


def file_record(file: InputFile, sha256: str | None = None) -> FileRecord:
    return FileRecord(name=file.name, url=file.url, fingerprint=file.fingerprint, sha256=sha256)


def fingerprints(files: Iterable[InputFile | FileRecord]) -> list[tuple[str, str]]:
    """Equal only if the files are unchanged, and known without reading them."""
    return sorted((file.url, file.fingerprint) for file in files)


def hashes(files: Iterable[FileRecord]) -> list[tuple[str, str | None]]:
    """Equal if the files are, wherever they lie."""
    return sorted((file.name, file.sha256) for file in files)
