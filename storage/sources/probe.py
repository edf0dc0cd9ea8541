"""Reads observation files beyond their heads, where those leave the station or the day in doubt."""

import logging
import math
from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, TypeVar

from pydantic import TypeAdapter

from gnsscore.errors import DataError, FormatError
from gnsscore.formats import describe
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.identity import Ecef
from gnsscore.formats.observations.likeness import Likeness
from gnsscore.stations.grouping import Recording
from storage.sources.coverage import FRINGE_S, Coverage, exact_coverage
from storage.sources.errors import MissingError, RefusedError, SourceError
from storage.sources.fetch import Fetcher
from storage.sources.files import InputFile
from storage.sources.metadata_cache import MetadataCache

if TYPE_CHECKING:
    import xarray as xr

    from gnsscore.orbits.products import DayProducts

T = TypeVar("T")
_log = logging.getLogger("gnssbias")
_SAMPLE_BYTES = 2**16
_CONFIRMED_M = 30.0
_SHORTEST_FIX_S = 900.0
_END_OF_SELECTIVE_AVAILABILITY = date(2000, 5, 2)
"""Until then, a position from the codes of a few minutes could be 100 m off."""
_COVERAGE, _LIKENESS = TypeAdapter(Coverage), TypeAdapter(Likeness)
_POSITION: TypeAdapter[Ecef | None] = TypeAdapter(Ecef | None)


class Probe:
    """The evidence on the files of one day. A file that cannot be read gives none."""

    def __init__(
        self,
        day: date,
        fetcher: Fetcher,
        metadata: MetadataCache,
        find_products: Callable[[], list[InputFile]],
    ) -> None:
        self.files: Sequence[InputFile] = ()
        """The files that the numbers of recordings refer to."""
        self._day, self._fetcher, self._metadata = day, fetcher, metadata
        self._find_products = find_products
        self._observations = lru_cache(4)(self._read_observations)

    def coverage(self, file: InputFile) -> Coverage:
        """Read all the epochs of a file."""

        def scan() -> Coverage:
            times_s = describe.epoch_times(self._fetcher.read_file(file), file.name).times_s
            return exact_coverage(times_s) if times_s else file.epochs

        topic = file.epochs.main_days()[0]
        return self._remembered(topic, "epochs", [file], _COVERAGE, scan, file.epochs)

    def position_m(self, recording: Recording) -> Ecef | None:
        """Compute the position from the first epochs, or from all if those leave doubt."""
        file = self.files[recording.number]
        if not self.orbit_files:
            return None
        used = [file, *self.orbit_files]
        return self._remembered(
            self._day, "position", used, _POSITION, lambda: self._measure(file), None
        )

    def likeness(self, one: Recording, other: Recording) -> Likeness:
        """Compare two files, unless they plainly are the hourly and daily files of one receiver."""
        files = [self.files[one.number], self.files[other.number]]
        epochs = [file.epochs for file in files]
        if not one.identity.has_other_receiver(other.identity):
            if max(each.first_s for each in epochs) >= min(each.earliest_last_s for each in epochs):
                return Likeness.CONSECUTIVE
            shorter_s, longer_s = sorted(each.last_s - each.first_s for each in (one, other))
            is_within = abs(one.first_s - other.first_s) > FRINGE_S and 4 * shorter_s < longer_s
            units = one.identity.receivers
            if is_within and units and units[0].serial and units == other.identity.receivers:
                return Likeness.UNKNOWN
        return self._remembered(
            self._day, "likeness", files, _LIKENESS, lambda: self._compare(files), Likeness.UNKNOWN
        )

    @cached_property
    def orbit_files(self) -> list[InputFile]:
        """The day's precise orbits, which are the quicker to read, or else its navigation files."""
        files = [f for f in self._find_products() if f.span and not f.span.days_from(self._day)]
        precise = [file for file in files if file.kind == FileKind.SP3]
        return precise or [file for file in files if file.kind == FileKind.NAVIGATION]

    def _remembered(
        self,
        topic: date,
        question: str,
        files: Sequence[InputFile],
        kind: TypeAdapter[T],
        find: Callable[[], T],
        otherwise: T,
    ) -> T:
        """The worker that gets a faulty file reports it, so here a fault only means no answer."""

        def answer() -> T:
            try:
                return find()
            except (SourceError, MemoryError):
                raise
            except Exception:
                _log.debug("%s: no %s", files[0].url, question, exc_info=True)
                return otherwise

        label = " ".join([question, *(f"{file.url} {file.fingerprint}" for file in files)])
        try:
            return self._metadata.get(topic, label, kind, answer)
        except (MissingError, RefusedError):
            return otherwise

    @cached_property
    def _products(self) -> "DayProducts | None":
        from gnsscore.orbits.products import load_products

        contents = [(file.name, self._fetcher.read_file(file)) for file in self.orbit_files]
        try:
            return load_products(contents, self._day)
        except DataError:
            return None

    def _measure(self, file: InputFile) -> Ecef | None:
        from gnsscore.stations.datasets import measured_position_m

        if self._products is None:
            return None
        sample, header_m = self._observations(file, _SAMPLE_BYTES), file.site.position_m
        if sample and (position_m := measured_position_m(sample, self._products)):
            duration_s = sample.sizes["time"] * sample.attrs.get("interval", 0.0)
            is_precise = (
                duration_s >= _SHORTEST_FIX_S and self._day > _END_OF_SELECTIVE_AVAILABILITY
            )
            if math.dist(position_m, header_m) < _CONFIRMED_M if header_m else is_precise:
                return position_m
        whole = self._observations(file, None)
        return measured_position_m(whole, self._products) if whole else None

    def _compare(self, files: Sequence[InputFile]) -> Likeness:
        from gnsscore.stations.datasets import likeness_of

        likeness = Likeness.UNKNOWN
        for size in (_SAMPLE_BYTES, None):
            one, other = (self._observations(file, size) for file in files)
            if one and other:
                likeness = likeness_of(one, other)
            if likeness not in (Likeness.UNKNOWN, Likeness.CONSECUTIVE):
                break
        return likeness

    def _read_observations(self, file: InputFile, size: int | None) -> "xr.Dataset | None":
        from gnsscore.formats import read_observations, standard_signals

        content = self._fetcher.read_file(file, size)
        try:
            return standard_signals(read_observations(content, name=file.name, kinds="CL"))
        except FormatError:
            return None
