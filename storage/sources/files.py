"""What a search hands out."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple
from urllib.parse import quote, unquote

from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.identity import Ecef, StationIdentity
from gnsscore.formats.observations.station import base_name
from gnsscore.notices import Notice
from storage.filesystem import is_local, is_web
from storage.sources.coverage import Coverage, day_at


class Span(NamedTuple):
    """A run of days, both ends included."""

    first: date
    last: date

    def days_from(self, day: date) -> int:
        """Return zero if the span covers ``day``, else the distance to its nearer end."""
        return max((self.first - day).days, (day - self.last).days, 0)


class Access(NamedTuple):
    """How to address an S3 bucket."""

    endpoint_url: str | None = None
    anonymous: bool | None = None


@dataclass(frozen=True, slots=True)
class FileEntry:
    """A file or folder as its file system shows it."""

    url: str
    access: Access
    is_folder: bool = False
    size: int | None = None
    stamp: str | None = None
    """Changes when the file does. Unknown for a file that is only a link in a web page."""

    @property
    def name(self) -> str:
        if is_web(self.url):
            return unquote(self.url.partition("?")[0].rstrip("/").rpartition("/")[2])
        return self.url.rstrip("/").rpartition("/")[2]

    @property
    def fingerprint(self) -> str:
        return f"{self.size}-{self.stamp}"

    def below(self, name: str) -> str:
        """Return the URL of ``name`` in this folder."""
        if is_web(self.url):
            return f"{self.url.partition('?')[0].rstrip('/')}/{quote(name)}"
        return f"{self.url.rstrip('/')}/{name}"


class MemberKey(NamedTuple):
    """What finds a file in a zip again."""

    path: str
    size: int
    crc: int


@dataclass(frozen=True, slots=True)
class InputFile:
    """A recognised file: small, picklable and free of credentials."""

    entry: FileEntry
    member: MemberKey | None
    kind: FileKind
    span: Span | None
    """The days that its content covers, as far as its head tells."""
    named_span: Span | None = None
    """The days that its name, or that of its zip or folder, gives."""
    identity: StationIdentity | None = None
    coverage: Coverage | None = None
    """This and ``identity`` exist for observation files only."""
    expected_position_m: Ecef | None = None
    """Where its station is known to be, if only the header says that the file is from there."""

    @property
    def site(self) -> StationIdentity:
        """The identity of a file that is known to hold observations."""
        assert self.identity
        return self.identity

    @property
    def epochs(self) -> Coverage:
        """The coverage of a file that is known to hold observations."""
        assert self.coverage
        return self.coverage

    @property
    def aliases(self) -> tuple[str, ...]:
        """Every name of its station, first the id."""
        return self.identity.aliases if self.identity else ()

    @property
    def station(self) -> str | None:
        return self.identity.id if self.identity else None

    @property
    def possible_span(self) -> Span | None:
        """The days on which it may have data."""
        if self.coverage is None:
            return self.span
        return Span(day_at(self.coverage.first_s), day_at(self.coverage.horizon_s))

    def is_filed_under(self, day: date) -> bool:
        """Tell whether its name says that it has data of a day."""
        return self.named_span is not None and not self.named_span.days_from(day)

    @property
    def fits_its_name(self) -> bool:
        """Whether it has data of any of the days that its name gives."""
        named, held = self.named_span, self.span
        return not (named and held) or (named.first <= held.last and held.first <= named.last)

    @property
    def name(self) -> str:
        """The file's own name, for messages and provenance. Never used as a path."""
        return base_name(self.member.path) if self.member else self.entry.name

    @property
    def url(self) -> str:
        return f"{self.entry.url}/{self.member.path}" if self.member else self.entry.url

    @property
    def size(self) -> int | None:
        return self.member.size if self.member else self.entry.size

    @property
    def fingerprint(self) -> str:
        """Changes with the content. A member keeps its own when others are added to the zip."""
        if self.member:
            return f"{self.member.size}-{self.member.crc:08x}"
        return self.entry.fingerprint

    @property
    def local_path(self) -> str | None:
        """The path that a worker must be able to see, if the file is on a disk."""
        return self.entry.url if is_local(self.entry.url) else None


@dataclass(frozen=True, slots=True)
class Problem:
    """A file that is not used, or a remark on a station, placed as far as its name allows."""

    name: str
    cause: str
    station: str | None = None
    span: Span | None = None
    kind: FileKind | None = None
    is_foreign: bool = False
    """Neither its name nor its content suggests GNSS data."""
    code: str = "unreadable-file"

    @property
    def notice(self) -> Notice:
        return Notice(self.code, self.name, self.cause)

    def __str__(self) -> str:
        return str(self.notice)


Item = InputFile | Problem


class Observations(NamedTuple):
    """The files of each station on one day, and what was found but is not used."""

    stations: dict[str, list[InputFile]]
    problems: list[Problem]


class Found(NamedTuple):
    """The files that serve one day, and what was found but is not used."""

    files: list[InputFile]
    problems: list[Problem]
