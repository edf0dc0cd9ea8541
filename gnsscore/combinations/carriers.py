"""Carriers by the names that people use for them."""

from collections.abc import Iterable
from typing import NamedTuple

from gnsscore.errors import UsageError
from gnsscore.signals import SYSTEMS, bands, frequency_hz

_NAMES = {
    "L1": "G1", "L2": "G2", "L5": "G5",
    "E1": "E1", "E5a": "E5", "E5b": "E7", "E5": "E8", "E6": "E6",
    "B1I": "C2", "B1C": "C1", "B2a": "C5", "B2I": "C7", "B2b": "C7", "B2": "C8", "B3I": "C6",
    "G1": "R1", "G2": "R2", "G3": "R3",
}  # fmt: skip


class Carrier(NamedTuple):
    system: str
    band: str

    @property
    def name(self) -> str:
        known = (name for name, code in _NAMES.items() if code == self.system + self.band)
        return next(known, f"{self.system}:L{self.band}")

    @property
    def frequency_hz(self) -> float:
        """The carrier frequency, which for GLONASS is that of channel 0."""
        return frequency_hz(self.system, self.band)


def parse_carrier(name: str) -> Carrier:
    """Read ``E5a``, or a system's letter and a RINEX 3 code or band: ``E:L5Q``, ``J:L6``."""
    text = name.strip().upper()
    for known, code in _NAMES.items():
        if known.upper() == text:
            return Carrier(code[0], code[1])
    system, _, code = text.partition(":")
    if system in tuple(SYSTEMS) and len(code) <= 3 and code[1:2] in bands(system):
        return Carrier(system, code[1])
    raise UsageError(
        f"{name!r} is not a signal: write one of {', '.join(_NAMES)}, "
        "or a system and a RINEX 3 code such as E:L5Q"
    )


def parse_carriers(names: Iterable[str]) -> tuple[Carrier, ...]:
    carriers = tuple(parse_carrier(name) for name in names)
    for carrier in carriers:
        if carriers.count(carrier) > 1:
            raise UsageError(f"the carrier {carrier.name} is named twice")
    return carriers
