"""Settings of the search for inputs and of downloads."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from gnsscore.options import Options
from gnsscore.stations.renaming import checked_renames
from storage.credentials import withhold

Address = Annotated[str, AfterValidator(withhold)]
Templates = Annotated[
    tuple[Address, ...],
    BeforeValidator(lambda value: (value,) if isinstance(value, str) else value),
]


class ArchiveLayout(Options):
    """Where an archive keeps the files of a day, as path templates below its root."""

    root: Address = ""
    """Folder or URL that relative templates start from."""
    observations: Templates = ()
    """In order of preference: each station is taken from the first template that has it."""
    orbits: Templates = ()
    """In order of preference: each day is taken from the first template that has it."""
    products: Templates = ()
    """Navigation, coordinate and antenna files. All that exist are taken."""
    references: Templates = ()
    """Published results. All that exist are compared against."""
    metadata: Templates = ()
    """For `igs-tables` only: the satellite metadata, in order of preference."""
    antennas: Templates = ()
    """For `igs-tables` only: the ANTEX file of a `{model}` or `{family}`, the preferred first."""
    endpoint_url: Address | None = None
    """S3 server of this archive, in place of `s3_endpoint_url`."""
    anonymous: bool | None = None
    """Whether S3 requests to this archive go unsigned, in place of `s3_anonymous`."""


class SourceSettings(Options):
    archives: dict[str, ArchiveLayout] = Field(default_factory=dict)
    """Your own archives by name. Under a built-in name, the keys given replace the built-in."""
    rename: Annotated[dict[str, str], AfterValidator(checked_renames)] = Field(default_factory=dict)
    """New names for stations, each by the station's name or by a pattern of its files' paths."""
    igs_tables: bool = True
    """Whether a named archive brings the satellite metadata and the ANTEX file from the IGS."""
    s3_endpoint_url: Address | None = None
    """S3 server of the inputs. By default that of `AWS_ENDPOINT_URL`, else Amazon's."""
    s3_anonymous: bool | None = None
    """Whether S3 requests go unsigned. By default they are signed if there are keys."""
    cache_dir: str | None = None
    """Folder for downloads, on each machine. By default `gnssbias` in the user's cache folder."""
    cache_size_gb: float = Field(default=10.0, ge=0)
    """The downloads that were used longest ago make way beyond this size. Zero keeps none."""
    attempts: int = Field(default=5, ge=1)
    """Tries of a request that times out, breaks off, or gets a 429 or 5xx answer."""
    backoff_s: float = Field(default=1.0, ge=0)
    """Wait before the second try. It doubles with each further one."""
    timeout_s: float = Field(default=60.0, gt=0)
    """How long a server may stay silent."""
    connections_per_host: int = Field(default=4, ge=1)
    """Requests at once to one server, over all processes that share the cache folder."""

    def cache_folder(self) -> Path:
        if self.cache_dir:
            return Path(self.cache_dir).expanduser()
        return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "gnssbias"


class SettingsWithSecrets(SourceSettings):
    """What a worker gets. The secrets survive pickling, but no dump and no ``repr``."""

    secrets: dict[str, SecretStr] = Field(default_factory=dict, exclude=True, repr=False)
