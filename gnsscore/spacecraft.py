"""Which spacecraft sent under each PRN of a day, and the conventions of the day's products.

A PRN is a slot that passes from one spacecraft to the next, whereas a bias and an antenna belong
to the spacecraft. These records are plain data, so that a manifest can keep them.
"""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from gnsscore.constants import SPEED_OF_LIGHT_M_S

OrbitType = Literal["MEO", "IGSO", "GEO"]
_ORBIT_LETTER = re.compile(r"(?:BDS|QZS|IRS)-\dS?([GIM])")


@dataclass(frozen=True)
class Spacecraft:
    svn: str
    """The spacecraft's own number, such as ``G063``."""
    block: str
    """As the IGS satellite metadata spell it: ``GPS-IIF``, ``GAL-2``, ``BDS-3M-CAST``."""
    source: str
    """The name of the file that says so."""
    confirmed: bool = True
    """False if that file is older than the day, or if the PRN changed hands during the day."""
    channel: int | None = None
    """The frequency number of a GLONASS satellite, if the metadata give it."""

    @property
    def beidou_generation(self) -> int | None:
        """2 or 3 for BeiDou, and None for other systems."""
        match = re.match(r"BDS-(\d)", self.block)
        return int(match[1]) if match else None

    @property
    def orbit_type(self) -> OrbitType:
        """Medium, inclined geosynchronous or geostationary orbit, as the block implies."""
        match = _ORBIT_LETTER.match(self.block)
        letter = match[1] if match else "I" if self.block.startswith("QZS") else "M"
        return "GEO" if letter == "G" else "IGSO" if letter == "I" else "MEO"


@dataclass(frozen=True)
class Conventions:
    """What exports and comparisons need to know of a day's products. Unknown names are empty."""

    frame: str = ""
    """The reference frame that the SP3 header names, such as ``IGb14``."""
    orbit_antenna_model: str = ""
    """The antenna model that the SP3 header names, such as ``IGS14_2136``."""
    antenna_model: str = ""
    """The model of the ANTEX file that gave the satellites' antennas, such as ``IGS14_2178``."""
    antenna_file: str = ""
    """The name of that file."""
    spacecraft: Mapping[str, Spacecraft] = field(default_factory=dict)
    """By PRN, for the satellites that have an orbit and are in a table."""
    z_offsets_m: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By PRN and band digit, how much nearer the Earth than the centre of mass the antenna is."""
    ocean_tide_model: str = ""
    """The tide model of the BLQ file, or the file's name if it states none."""
    attitude_files: tuple[str, ...] = ()
    """The ORBEX files in use. Satellites that they lack have the nominal attitude."""
    broadcast_satellites: tuple[str, ...] = ()
    """The PRNs with broadcast orbits, to which no satellite antenna is applied."""

    def antenna_delay_ns(self, sv: str, signal: str) -> float | None:
        """Return what the antenna's offset adds to a bias from which it has not been removed.

        A bias of ``APC_MODEL NONE`` is the bias of this antenna model plus this delay, which is
        negative because the antenna is nearer the Earth than the centre of mass.

        Parameters
        ----------
        sv
            The satellite's PRN.
        signal
            A RINEX 3 code or phase, such as ``C1W``.

        Returns
        -------
        float or None
            Nanoseconds, or None if the satellite has no antenna.

        Examples
        --------
        >>> day = Conventions(z_offsets_m={"G04": {"1": 1.232, "2": 0.741}})
        >>> round(day.antenna_delay_ns("G04", "C1W") - day.antenna_delay_ns("G04", "C2W"), 2)
        -1.64
        """
        z_m = self.z_offsets_m.get(sv, {}).get(signal[1:2])
        return None if z_m is None else -1e9 * z_m / SPEED_OF_LIGHT_M_S

    def as_record(self) -> dict[str, Any]:
        """Return the fields as JSON values."""
        return {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self).items()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Undo ``as_record``."""
        spacecraft = {sv: Spacecraft(**own) for sv, own in record.get("spacecraft", {}).items()}
        values: dict[str, Any] = {
            key: tuple(v) if isinstance(v, list) else v for key, v in record.items()
        }
        values["spacecraft"] = spacecraft
        return cls(**values)
