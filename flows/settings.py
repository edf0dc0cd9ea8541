"""Every setting. The top-level keys are the flags; each group belongs to one part."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from flows.serve_settings import ScheduleSettings
from gnsscore.baseline.settings import BaselineSettings, CheckSettings
from gnsscore.ephemeris.settings import EphemerisSettings
from gnsscore.errors import UsageError
from gnsscore.export.settings import ExportSettings
from gnsscore.gpstime import GPS_ORIGIN, days_between, parse_day
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.options import ADDED, Options
from gnsscore.phase.settings import PhaseSettings
from gnsscore.preprocess.settings import PreprocessSettings
from storage.settings import StorageSettings
from storage.sources.settings import Address, SourceSettings
from storage.station_list import station_names
from tasks.runtime.settings import ClusterSettings, RetrySettings

StageName = Literal["dcb", "maps", "phase", "baselines", "ephemeris"]


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


def _words(value: Any) -> Any:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return text.lower().replace(",", " ").split()


def _day(value: Any) -> Any:
    try:
        day = value if value is None or type(value) is date else parse_day(str(value))
    except UsageError as error:
        # As a ValueError it is told with its key and where that was set.
        raise ValueError(str(error)) from None
    if day is not None and day < GPS_ORIGIN:
        raise ValueError(f"{day} is before GPS time began")
    return day


def _campaign(name: str) -> str:
    name = name.strip().lower()
    if not re.fullmatch("[a-z0-9][a-z0-9.-]{0,63}", name):
        raise ValueError("a campaign's name has up to 64 letters, digits, dots and hyphens")
    return name


Addresses = Annotated[tuple[Address, ...], BeforeValidator(_listed)]
Stages = Annotated[tuple[StageName, ...], BeforeValidator(_words)]
Day = Annotated[date | None, BeforeValidator(_day)]


class Settings(Options):
    obs: Addresses = ()
    """Sources of observation files."""
    products: Addresses = ()
    """Sources of orbits, navigation, coordinates and antennas, besides those of `obs`."""
    reference: Addresses = ()
    """Sources of published results, which are only ever compared against."""
    background: Addresses = ()
    """Sources of IONEX maps that the ionosphere estimate starts from. None is needed."""
    satellite_biases: Annotated[Addresses, ADDED] = ()
    """Sources of published DSBs or OSBs to hold fixed. What they do not cover is estimated."""
    store: Address | None = None
    """The Zarr store: a folder or an `s3://` URL."""
    first: Day = Field(default=None, alias="from")
    """First day."""
    last: Day = Field(default=None, alias="to")
    """Last day, included. A run takes `from` by default."""
    stations: Annotated[tuple[str, ...], BeforeValidator(station_names)] = ()
    """Station names, or a file that lists them. By default all that are found."""
    add_stations: Annotated[tuple[str, ...], BeforeValidator(station_names)] = ()
    """Stations to add to those that the days have. What is not given is taken from those days."""
    only: Stages = Field(default=("dcb", "maps", "phase"), min_length=1)
    """The stages to run. Those that they need run too."""
    also: Stages = ()
    """Optional stages to run as well."""
    campaign: Annotated[str, AfterValidator(_campaign)] | None = None
    """Name under which results are kept and read. By default it follows from the settings."""
    reader: Literal["native", "georinex"] = "native"
    """The reader of observation files."""
    scheduler: Address | None = None
    """Address of a running Dask scheduler. By default a cluster is started for the run."""
    drop_observations: bool = False
    """Drop the stored codes and phases of each day that is complete. No query needs them."""
    force: bool = False
    """Make every result again, even if the store has it."""
    dry_run: bool = False
    """Show what would be done, and change nothing."""
    preprocess: PreprocessSettings = PreprocessSettings()
    ionosphere: IonosphereSettings = IonosphereSettings()
    phase: PhaseSettings = PhaseSettings()
    baselines: CheckSettings = CheckSettings()
    ephemeris: EphemerisSettings = EphemerisSettings()
    baseline: BaselineSettings = BaselineSettings()
    export: ExportSettings = ExportSettings()
    sources: SourceSettings = SourceSettings()
    storage: StorageSettings = StorageSettings()
    cluster: ClusterSettings = ClusterSettings()
    retry: RetrySettings = RetrySettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.first and self.last and self.last < self.first:
            raise UsageError(f"--to {self.last} is before --from {self.first}")
        if self.scheduler and self.cluster.class_name:
            raise UsageError("give a scheduler's address or cluster.class_name, not both")
        return self

    @property
    def store_url(self) -> str:
        if not self.store:
            raise missing("store", "URL")
        return self.store

    @property
    def days(self) -> list[date]:
        """The days of a run."""
        if self.first is None:
            raise missing("from", "DAY")
        return days_between(self.first, self.last or self.first)


def missing(key: str, placeholder: str) -> UsageError:
    return UsageError(
        f"--{key} {placeholder} is missing (or GNSSBIAS_{key.upper()}, "
        f"or `{key}` in the settings file)"
    )
