"""Recognises input files that were only moved, copied or touched, without a download."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress

from gnsscore.errors import GnssBiasError
from storage.sources.fetch import read_bytes
from storage.sources.files import InputFile
from storage.sources.settings import SourceSettings
from storage.store.manifest import FileRecord
from tasks.inputs import file_record


def recognised(
    files: Sequence[InputFile], known: Sequence[FileRecord], settings: SourceSettings
) -> list[FileRecord]:
    """Return a record of each file. It has a checksum only if the file is one of ``known``."""
    return [file_record(file, _known_checksum(file, known, settings)) for file in files]


def same_contents(files: Sequence[FileRecord], others: Sequence[FileRecord]) -> bool:
    """Tell whether two sets of files are known to be equal, whatever their names."""
    own, other = (sorted(file.sha256 or "" for file in each) for each in (files, others))
    return own == other and all(own)


def _known_checksum(
    file: InputFile, known: Sequence[FileRecord], settings: SourceSettings
) -> str | None:
    has_stamp = bool(file.member or file.entry.stamp)
    for record in known:
        is_moved = has_stamp and record.name == file.name
        if record.fingerprint == file.fingerprint and (record.url == file.url or is_moved):
            return record.sha256
    alike = {record.sha256 for record in known if record.fingerprint.startswith(f"{file.size}-")}
    if alike and file.local_path:
        # The worker that is then given the file will say why it cannot be read.
        with suppress(GnssBiasError):
            checksum = hashlib.sha256(read_bytes(file, settings)).hexdigest()
            return checksum if checksum in alike else None
    return None
