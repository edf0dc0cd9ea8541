"""What the header and the name of an observation file tell of its station."""

import math
import re
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from gnsscore.formats.observations import station as names

if TYPE_CHECKING:
    import xarray as xr

Ecef = tuple[float, float, float]

SAME_SITE_M = 100.0
"""A header position may be the receiver's own fix, which errs by up to some tens of metres."""
_SAME_MONUMENT_M = 10.0
_DOMES_NUMBER = re.compile(r"\d{5}[MS]\d{3}")
_UNSTATED = re.compile(r"(UNKN(OWN)?|NONE|NA|X*)")


class ReceiverUnit(NamedTuple):
    """A receiver's type and serial number, each empty if the header does not state it."""

    model: str
    serial: str

    @classmethod
    def of(cls, model: str, serial: str) -> "ReceiverUnit":
        """Reduce the fields of a header to a spelling that converters agree on."""
        fields = (names.plain_name(model), names.plain_name(serial).lstrip("0"))
        return cls(*("" if _UNSTATED.fullmatch(field) else field for field in fields))

    def differs_from(self, other: "ReceiverUnit") -> bool:
        """Tell whether a field that both state differs. A type may lack its maker's name."""
        is_same_model = self.model.endswith(other.model) or other.model.endswith(self.model)
        return not is_same_model or _both_differ(self.serial, other.serial)


class StationIdentity(NamedTuple):
    """The evidence on one station, from one file or several. Unknown text is empty."""

    aliases: tuple[str, ...]
    """Every name by which the station may be asked for, first its id."""
    long_name: str = ""
    marker: str = ""
    """The letters and digits of MARKER NAME."""
    domes: str = ""
    file_id: str = ""
    """The id in a standard file name."""
    position_m: Ecef | None = None
    is_measured: bool = False
    """Whether the position was computed from the codes, and not taken from a header."""
    receivers: tuple[ReceiverUnit, ...] = ()
    path: str = ""
    """Where one of its files lies."""

    @property
    def id(self) -> str:
        return self.aliases[0]

    @property
    def cut_marker(self) -> str:
        """The marker name, if the id is only the beginning of it."""
        is_cut = len(self.id) == names.MAX_NAME_LENGTH < len(self.marker)
        return self.marker if is_cut and self.marker.startswith(self.id) else ""

    def distance_m(self, other: "StationIdentity") -> float | None:
        """Return the distance between the two positions, if both are known."""
        if self.position_m is None or other.position_m is None:
            return None
        return math.dist(self.position_m, other.position_m)

    def has_other_name(self, other: "StationIdentity") -> bool:
        """Tell whether the full names differ in the part that the id leaves out."""
        differs = names.long_names_differ(self.long_name, other.long_name) or _both_differ(
            self.cut_marker, other.cut_marker
        )
        is_completed = self._completes(other) or other._completes(self)
        return differs and not (is_completed and self.shares_serial_number(other))

    def _completes(self, other: "StationIdentity") -> bool:
        """Words were added to the other's marker, or a converter's 00XXX was filled in."""
        if other.cut_marker and self.cut_marker.startswith(other.cut_marker):
            return self.cut_marker.removeprefix(other.cut_marker)[:1].isalpha()
        is_filler = other.long_name[4:6] == "00" and not names.has_country(other.long_name)
        return is_filler and bool(self.long_name) and names.has_country(self.long_name)

    def shares_serial_number(self, other: "StationIdentity") -> bool:
        """Tell whether both name one and the same receiver by its serial number."""
        pairs = product(self.receivers, other.receivers)
        return any(own.serial and its.serial and not own.differs_from(its) for own, its in pairs)

    def has_other_receiver(self, other: "StationIdentity") -> bool:
        """Tell whether both name their receivers, and have none in common."""
        pairs = list(product(self.receivers, other.receivers))
        return bool(pairs) and all(own.differs_from(its) for own, its in pairs)

    def is_other_station(self, other: "StationIdentity") -> bool:
        """Tell whether two stations of one id differ, at whatever times they were observed."""
        distance_m = self.distance_m(other)
        if self.has_other_name(other) or (distance_m or 0.0) > SAME_SITE_M:
            return True
        if _both_differ(self.domes, other.domes):
            return distance_m is None or distance_m > _SAME_MONUMENT_M
        if not _both_differ(self.file_id, other.file_id):
            return False
        # Under a marker such as SEPT, which neither file is named after, only the files have ids.
        if self.marker == self.id and self.id not in (self.file_id, other.file_id):
            return not self.shares_serial_number(other)
        return self.has_other_receiver(other)

    def merged(self, other: "StationIdentity") -> "StationIdentity":
        """Add what another file of the same station tells. What is already known stays."""
        is_better = self.position_m is None or other.is_measured > self.is_measured
        located = other if is_better else self
        long_names = filter(None, (self.long_name, other.long_name))
        return StationIdentity(
            tuple(dict.fromkeys(self.aliases + other.aliases)),
            max(long_names, key=lambda n: (n[:4] == self.id, names.has_country(n)), default=""),
            self.marker or other.marker,
            self.domes or other.domes,
            self.file_id or other.file_id,
            located.position_m,
            located.is_measured,
            tuple(dict.fromkeys(self.receivers + other.receivers)),
            self.path or other.path,
        )


def _both_differ(one: str, other: str) -> bool:
    return bool(one and other and one != other)


def station_identity(
    marker_name: str,
    marker_number: str,
    file_name: str,
    position_m: Sequence[float] | None,
    receiver: ReceiverUnit,
) -> StationIdentity:
    """Gather the evidence of one file from its name and the fields of its header."""
    aliases = names.station_aliases(marker_name, marker_number, file_name)
    marker = names.plain_name(marker_name)
    offered = [names.long_name_in_file_name(file_name) or "", marker]
    fitting = [name for name in offered if names.is_long_name(name) and name[:4] == aliases[0]]
    # Converters write 00 and XXX where they know no better, so anything else is believed first.
    long_name = max(
        fitting, key=lambda name: (name[4:6] != "00", names.has_country(name)), default=offered[0]
    )
    domes = _DOMES_NUMBER.search(marker_number.upper())
    identity = StationIdentity(
        aliases,
        long_name,
        marker,
        domes[0] if domes and int(domes[0][:5]) else "",
        names.station_in_file_name(file_name) or "",
        as_ecef(position_m),
        receivers=(receiver,) if any(receiver) else (),
        path=file_name,
    )
    full_names = filter(None, (long_name, identity.cut_marker))
    return identity._replace(aliases=(*aliases, *full_names))


def identity_of(obs: "xr.Dataset") -> StationIdentity:
    """Gather the evidence of a Dataset. A ``station`` attribute that the user set is its id."""
    setup = (obs.attrs.get("setups") or [{}])[0]
    station = str(obs.attrs.get("station", ""))
    identity = station_identity(
        setup.get("marker", station),
        obs.attrs.get("marker_number", ""),
        obs.attrs.get("filename", ""),
        obs.attrs.get("position"),
        ReceiverUnit.of(setup.get("receiver", ""), setup.get("receiver_number", "")),
    )
    if station and names.station_id(station) != identity.id:
        return identity._replace(aliases=(names.station_id(station),), long_name="", marker="")
    return identity


def as_ecef(position_m: Sequence[float] | None) -> Ecef | None:
    """Return a position as three plain floats."""
    if position_m is None:
        return None
    x_m, y_m, z_m = map(float, position_m)
    return x_m, y_m, z_m
