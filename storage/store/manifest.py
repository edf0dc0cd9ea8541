"""The manifest: which groups make up a day, and what they were made from."""

import json
import re
from datetime import date, datetime
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict
from pydantic_core import to_json

from gnsscore.formats.observations.station import long_name_in_file_name
from gnsscore.notices import Notice, as_notices, restore_notices, with_codes
from gnsscore.spacecraft import Conventions

MANIFESTS = "manifests"
_OUTDATED = ("outdated-spacecraft", "outdated-antennas")
_KEY = re.compile(
    MANIFESTS + r"/(\d{4}-\d\d-\d\d)/(\d+)_([a-z0-9.-]+)_([a-z0-9-]+?)(\.failed)?\.json"
)


class Record(BaseModel):
    """Keys that a later version adds are passed over."""

    model_config = ConfigDict(frozen=True, extra="ignore")


class FileRecord(Record):
    name: str
    url: str
    fingerprint: str
    """Size with modification time or ETag: tells without reading that a file is unchanged."""
    sha256: str | None = None


class StationRecord(Record):
    files: list[FileRecord] = []
    inputs_key: str | None = None
    """Over fingerprints and settings. None if the next run should try the station again."""
    key: str | None = None
    """Over contents and settings."""
    path: str | None = None
    dropped: Notice | None = None
    """Why there is no group."""
    warnings: list[Notice] = []
    quality: dict[str, Any] = {}
    position_ecef_m: list[float] | None = None
    setups: list[dict[str, Any]] = []
    aliases: list[str] = []
    """The other names by which the station may be asked for, such as its long name."""
    logged_interval_s: float | None = None
    """The usual spacing of the epochs in ``files``."""
    thinner_files: list[FileRecord] = []
    """A copy with fewer epochs that has taken the place of ``files``, and is not used."""

    @property
    def offered_files(self) -> list[FileRecord]:
        """The files that the sources had when they were last looked at."""
        return self.thinner_files or self.files

    @property
    def is_of_other_products(self) -> bool:
        """Whether the group was made with other orbits than the day's, and kept all the same."""
        return bool(self.path and f"_{self.key}_" not in self.path)

    def is_denser_than(self, interval_s: float | None) -> bool:
        """Tell whether the files had clearly more epochs than others with this spacing."""
        own_s = self.logged_interval_s
        return bool(own_s and interval_s and interval_s > 1.1 * own_s)


class StageRecord(Record):
    key: str
    path: str
    products: dict[str, str]
    """The group of each Dataset that the stage made."""
    summary: dict[str, Any] = {}
    warnings: list[Notice] = []
    left_out: list[Notice] = []


class Manifest(Record):
    day: date
    campaign: str
    run: str
    created: datetime
    software: str
    settings: dict[str, Any] = {}
    product_files: list[FileRecord] = []
    product_warnings: list[Notice] = []
    orbit_sources: dict[str, Any] = {}
    conventions: Conventions | None = None
    """The spacecraft, antenna models and frame. The first release did not keep them."""
    background_files: list[FileRecord] = []
    satellite_bias_files: list[FileRecord] = []
    stations: dict[str, StationRecord] = {}
    added_stations: list[str] = []
    """Those that ``--add-stations`` brought. Later runs of the campaign keep them."""
    unread_files: dict[str, list[FileRecord]] = {}
    """By station, the observation files that the day failed too early to read."""
    stages: dict[str, StageRecord] = {}
    failures: dict[str, Notice] = {}
    """Why a stage gave nothing. Under ``day``: why the day did."""
    warnings: list[Notice] = []
    """Files that were found but of no use."""
    reasons: list[str] = []
    """Why the result was made, such as ``new station ONSA``."""

    def to_json(self) -> bytes:
        return to_json(with_codes(self.model_dump()), inf_nan_mode="null")

    @classmethod
    def from_json(cls, content: bytes) -> "Manifest":
        """Raises ``ValueError`` if the content is no manifest."""
        values = json.loads(content)
        return cls.model_validate(restore_notices(values) if isinstance(values, dict) else values)

    @property
    def products(self) -> dict[str, str]:
        return {name: path for s in self.stages.values() for name, path in s.products.items()}

    @property
    def lasting_products(self) -> dict[str, str]:
        """The fingerprints of the product files by address, unless a table among them was old."""
        if any(notice.code in _OUTDATED for notice in self.product_warnings):
            return {}
        return {file.url: file.fingerprint for file in self.product_files}

    @property
    def used_stations(self) -> list[str]:
        return [name for name, station in self.stations.items() if station.path]

    @property
    def station_aliases(self) -> dict[str, list[str]]:
        """The other names of each station. In older manifests only the file names tell them."""
        return {
            name: item.aliases
            or sorted({long for file in item.files if (long := long_name_in_file_name(file.name))})
            for name, item in self.stations.items()
        }

    @property
    def dropped_stations(self) -> dict[str, Notice]:
        return {name: item.dropped for name, item in self.stations.items() if item.dropped}

    @property
    def remarks(self) -> list[Notice]:
        """What the readers and the stages mended or passed over."""
        stations = (
            line.about(name) for name, item in self.stations.items() for line in item.warnings
        )
        stages = (line for stage in self.stages.values() for line in stage.warnings)
        return as_notices([*self.product_warnings, *stages, *stations])

    @property
    def groups(self) -> list[str]:
        """Every group that the day needs."""
        stations = [station.path for station in self.stations.values() if station.path]
        return stations + [stage.path for stage in self.stages.values()]


class ManifestEntry(NamedTuple):
    """What a manifest's name tells. Of a day's entries, the one that sorts last is the newest."""

    day: date
    revision: int
    campaign: str
    run: str
    failed: bool
    """The attempt gave no product, and does not displace one that did."""

    @property
    def key(self) -> str:
        name = f"{self.revision:06d}_{self.campaign}_{self.run}{'.failed' * self.failed}.json"
        return f"{MANIFESTS}/{self.day}/{name}"

    def is_of(self, name: str | None) -> bool:
        """Tell whether a campaign or run of this name made it. None stands for any."""
        return name in (None, self.campaign, self.run)

    @classmethod
    def parse(cls, key: str) -> "ManifestEntry | None":
        found = _KEY.fullmatch(key)
        if not found:
            return None
        return cls(date.fromisoformat(found[1]), int(found[2]), found[3], found[4], bool(found[5]))
