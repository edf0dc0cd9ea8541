"""Writing an ANTEX 1.4 file that puts the satellites' phase centres at their centres of mass."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from gnsscore.formats.product_text import SOFTWARE, encode, labelled
from gnsscore.signals import bands
from gnsscore.spacecraft_names import SpacecraftName, SpacecraftNames

_TYPES = {"G": "BLOCK", "R": "GLONASS", "E": "GALILEO", "C": "BEIDOU", "J": "QZSS"}
_LARGEST_NADIR_DEG = 17


def write_zero_antex(satellites: SpacecraftNames, day: date, comments: Iterable[str] = ()) -> bytes:
    """Give each PRN zero offsets and variations on every band. Its spacecraft may be unknown."""
    systems = {sv[0] for sv in satellites}
    return encode(
        [
            labelled(
                f"{1.4:8.1f}{'':12}{systems.pop() if len(systems) == 1 else 'M'}",
                "ANTEX VERSION / SYST",
            ),
            labelled("A", "PCV TYPE / REFANT"),
            *(labelled(line, "COMMENT") for note in comments for line in textwrap.wrap(note, 60)),
            labelled("", "END OF HEADER"),
            *(line for sv, own in satellites.items() for line in _antenna(sv, own, day)),
        ]
    )


def _antenna(sv: str, spacecraft: SpacecraftName, day: date) -> Iterator[str]:
    svn, block = spacecraft
    yield labelled("", "START OF ANTENNA")
    yield labelled(f"{_antenna_type(sv[0], block):20.20}{sv:20}{svn}", "TYPE / SERIAL NO")
    yield labelled(f"{'ZERO':20}{SOFTWARE:20}{0:6d}", "METH / BY / # / DATE")
    yield labelled(f"{0:8.1f}", "DAZI")
    yield labelled(f"  {0:6.1f}{_LARGEST_NADIR_DEG:6.1f}{1:6.1f}", "ZEN1 / ZEN2 / DZEN")
    yield labelled(f"{len(bands(sv[0])):6d}", "# OF FREQUENCIES")
    # A day's margin on each side serves programs that look up the antenna before the first epoch.
    for label, at in (("VALID FROM", day - timedelta(1)), ("VALID UNTIL", day + timedelta(2))):
        yield labelled(f"{at.year:6d}{at.month:6d}{at.day:6d}{0:6d}{0:6d}{0:13.7f}", label)
    for band in sorted(bands(sv[0])):
        yield labelled(f"   {sv[0]}0{band}", "START OF FREQUENCY")
        yield labelled(f"{0:10.2f}" * 3, "NORTH / EAST / UP")
        yield "   NOAZI" + f"{0:8.2f}" * (_LARGEST_NADIR_DEG + 1)
        yield labelled(f"   {sv[0]}0{band}", "END OF FREQUENCY")
    yield labelled("", "END OF ANTENNA")


def _antenna_type(system: str, block: str) -> str:
    """Spell a block as ANTEX does: GPS-IIF is BLOCK IIF, and GAL-2 is GALILEO-2."""
    model = re.sub(r"(?<=SECM)-[AB]$|(?<=K1)[AB]$", "", block.partition("-")[2])
    return _TYPES[system] + (f"{' ' if system == 'G' else '-'}{model}" if model else "")
