"""Collects what the checks find, so that a fault makes one notice however many signals it hits."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gnsscore.errors import DataError
from gnsscore.notices import Notice
from gnsscore.signals import SYSTEM_NAMES


@dataclass
class _Entry:
    lost: bool
    """Data were left out, not mended."""
    satellites: set[str] = field(default_factory=set)
    signals: set[str] = field(default_factory=set)
    amount: float = 0.0


class SignalFaultLog:
    """The faults of one station-day. Those with the same code and text are told together."""

    def __init__(self, observed: Iterable[str]) -> None:
        self._observed = set(observed)
        self._entries: dict[tuple[str, str], _Entry] = {}

    def mended(
        self,
        code: str,
        text: str,
        satellites: Iterable[str] = (),
        signals: Iterable[str] = (),
        amount: float = 0.0,
    ) -> None:
        """Record a fault that costs no data. ``{amount}`` in ``text`` is the largest amount."""
        entry = self._entries.setdefault((code, text), _Entry(lost=False))
        entry.satellites.update(satellites)
        entry.signals.update(signals)
        entry.amount = max(entry.amount, abs(amount))

    def dropped(
        self,
        code: str,
        text: str,
        satellites: Iterable[str] = (),
        signals: Iterable[str] = (),
        amount: float = 0.0,
    ) -> None:
        """Record a fault for which data are left out."""
        self.mended(code, text, satellites, signals, amount)
        self._entries[code, text].lost = True

    def joined(self, other: "SignalFaultLog") -> "SignalFaultLog":
        """Return a log with the faults of both."""
        both = SignalFaultLog(self._observed)
        for (code, text), entry in [*self._entries.items(), *other._entries.items()]:
            record = both.dropped if entry.lost else both.mended
            record(code, text, entry.satellites, entry.signals, entry.amount)
        return both

    def satellites_with_losses(self) -> set[str]:
        return {sv for entry in self._entries.values() if entry.lost for sv in entry.satellites}

    def notices(self, file_name: str) -> list[Notice]:
        return [Notice(code, file_name, self._text(code, text)) for code, text in self._entries]

    def as_error(self, otherwise: DataError) -> DataError:
        """Explain why nothing is left. The fault that hit the most satellites gives the code."""
        losses = [key for key, entry in self._entries.items() if entry.lost]
        if not losses:
            return otherwise
        losses.sort(key=lambda key: -len(self._entries[key].satellites or self._observed))
        causes = "; ".join(self._text(*key) for key in losses)
        if 2 * len(self._entries[losses[0]].satellites or self._observed) < len(self._observed):
            return DataError(f"{otherwise}; {causes}", code=otherwise.code)
        return DataError(f"nothing usable is left: {causes}", code=losses[0][0])

    def _text(self, code: str, text: str) -> str:
        entry = self._entries[code, text]
        signals = " ".join(sorted(entry.signals))
        what = " of ".join(
            filter(None, [signals, name_satellites(entry.satellites, self._observed)])
        )
        return ": ".join(filter(None, [what, text.format(amount=entry.amount)]))


def name_satellites(satellites: set[str], observed: set[str]) -> str:
    """List satellites, but name the system where nearly all of its ``observed`` ones are meant."""
    parts = []
    for system, name in SYSTEM_NAMES.items():
        own = sorted(sv for sv in satellites if sv[0] == system)
        rest = sorted(sv for sv in observed - satellites if sv[0] == system)
        if len(own) > max(1, 4 * len(rest)):
            parts.append(f"{name} except {' '.join(rest)}" if rest else name)
        else:
            parts.append(" ".join(own))
    return ", ".join(filter(None, parts))
