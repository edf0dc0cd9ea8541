"""The days that a small source of observations covers, for a caller who names none."""

from collections.abc import Sequence
from datetime import date

from gnsscore.errors import UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.gpstime import days_between
from storage.credentials import withhold
from storage.sources.archives import archives
from storage.sources.contents import Inspector
from storage.sources.fetch import Fetcher
from storage.sources.files import FileEntry, InputFile
from storage.sources.names import is_clutter
from storage.sources.patterns import DEEPEST, is_template
from storage.sources.places import locate
from storage.sources.probe import Probe
from storage.sources.settings import SourceSettings

_MAX_ENTRIES = 1000
"""Every file is opened, so a larger source needs its day named."""


def observation_days(specs: Sequence[str], settings: SourceSettings) -> list[date]:
    """Return the days that the observation files in these files, folders and globs cover."""
    fetcher, known = Fetcher(settings), archives(settings)
    files: list[FileEntry] = []
    for spec in map(withhold, specs):
        if spec.lower() in known or is_template(spec):
            raise UsageError(f"{spec} is an archive of many days: name the day")
        files += _files_below(locate(spec, fetcher, list(known)), fetcher, spec)
    inspector = Inspector(fetcher)
    found = [
        item
        for item in inspector.inspect(files)
        if isinstance(item, InputFile) and item.kind == FileKind.OBSERVATIONS
    ]
    days = {day for file in found for day in file.epochs.main_days()}
    # A file's head does not tell whether it runs on into a day that no other file has.
    with inspector.metadata.saving():
        for file in found:
            if file.possible_span and not days.issuperset(days_between(*file.possible_span)):
                probe = Probe(file.possible_span.first, fetcher, inspector.metadata, list)
                days.update(probe.coverage(file).main_days())
    return sorted(days)


def _files_below(entries: list[FileEntry], fetcher: Fetcher, spec: str) -> list[FileEntry]:
    files: list[FileEntry] = []
    seen: set[str] = set()
    for _ in range(DEEPEST):
        files += [entry for entry in entries if not entry.is_folder]
        folders = {entry.stamp or entry.url: entry for entry in entries if entry.is_folder}
        if len(files) + len(seen) + len(folders) > _MAX_ENTRIES:
            raise UsageError(f"{spec} holds too many files to look through: name the day")
        listings = [fetcher.children(folders[key]) for key in folders if key not in seen]
        seen.update(folders)
        entries = [
            entry
            for listing in listings
            if not any(entry.name == "zarr.json" for entry in listing)
            for entry in listing
            if not is_clutter(entry.name)
        ]
    return files
