"""The SVN and block under which results list a satellite."""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict

from gnsscore.spacecraft import Conventions


class SpacecraftColumns(TypedDict):
    """Empty for a receiver, and where the spacecraft is unknown."""

    svn: str
    block: str


class SpacecraftName(NamedTuple):
    svn: str = ""
    block: str = ""

    def columns(self) -> SpacecraftColumns:
        return {"svn": self.svn, "block": self.block}


UNKNOWN = SpacecraftName()
SpacecraftNames = Mapping[str, SpacecraftName]
"""By PRN, the spacecraft of one day."""


def spacecraft_names(conventions: Conventions | None) -> SpacecraftNames:
    """Return the spacecraft that a table confirms for the whole day."""
    spacecraft = conventions.spacecraft if conventions else {}
    return {sv: SpacecraftName(s.svn, s.block) for sv, s in spacecraft.items() if s.confirmed}
