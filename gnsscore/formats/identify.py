"""Recognise a file by its first lines. Its name plays no part."""

import re
from enum import StrEnum

from gnsscore.errors import FormatError


class FileKind(StrEnum):
    OBSERVATIONS = "observations"
    NAVIGATION = "navigation"
    SP3 = "sp3"
    CLOCK = "clock"
    SINEX = "sinex"
    ANTEX = "antex"
    BIAS_SINEX = "bias-sinex"
    CODE_DCB = "code-dcb"
    IONEX = "ionex"
    FCB = "fcb"
    SATELLITE_METADATA = "satellite-metadata"
    BLQ = "blq"
    ORBEX = "orbex"

    @property
    def phrase(self) -> str:
        """The kind as it stands in a sentence: ``an IONEX file``."""
        return _PHRASES[self]


class UnknownFormatError(FormatError):
    """No GNSS file of a kind that is read here, as opposed to a damaged one."""

    code = "unknown-format"


_PHRASES = {
    FileKind.OBSERVATIONS: "a RINEX observation file",
    FileKind.NAVIGATION: "a RINEX navigation file",
    FileKind.SP3: "an SP3 orbit file",
    FileKind.CLOCK: "a RINEX clock file",
    FileKind.SINEX: "a SINEX file",
    FileKind.ANTEX: "an ANTEX file",
    FileKind.BIAS_SINEX: "a Bias-SINEX file",
    FileKind.CODE_DCB: "a CODE DCB file",
    FileKind.IONEX: "an IONEX file",
    FileKind.FCB: "an FCB file",
    FileKind.SATELLITE_METADATA: "a satellite metadata file",
    FileKind.BLQ: "a BLQ ocean-loading file",
    FileKind.ORBEX: "an ORBEX attitude file",
}
_FIRST_LINES = {
    FileKind.OBSERVATIONS: rb".*CRINEX VERS|\s*[\d.]+\s+O.*RINEX VERSION",
    FileKind.NAVIGATION: rb"\s*[\d.]+\s+([NGHELJ]|C.*NAV).*RINEX VERSION",
    FileKind.CLOCK: rb"\s*[\d.]+\s+C.*RINEX VERSION",
    FileKind.SP3: rb"#[a-d ][PV ]\d{4} ",
    FileKind.SINEX: rb"%=SNX",
    FileKind.BIAS_SINEX: rb"%=BIA",
    FileKind.ANTEX: rb".*ANTEX VERSION",
    FileKind.IONEX: rb".*IONEX VERSION",
    FileKind.FCB: rb"\s*[\d.]+\s+FCB DATA",
    FileKind.ORBEX: rb"%=ORBEX",
}
# The first block of the metadata stands far down, but their description and comment name them.
_METADATA_MARK = rb"^ DESCRIPTION .*satellite meta ?data|^\+SATELLITE/(IDENTIFIER|PRN)\b"
_STATION_BLOCK = rb"^\+(SITE|SOLUTION)/"
_BLQ_MARK = rb"^\$\$.*(ocean loading|COLUMN ORDER: +M2|RADI +TANG)|^(( +0?\.\d{5}){11} *\n){3}"
_SEARCHED_BYTES = 2**16
_CODE_DCB_TITLE = rb"^(DIFFERENTIAL \(.{3,9}\) CODE BIASES|PRN / STATION NAME +VALUE)"


def identify(head: bytes, name: str) -> FileKind:
    """The kind of the unpacked text that begins with ``head``."""
    first_line = head[:200].partition(b"\n")[0]
    for kind, pattern in _FIRST_LINES.items():
        if re.match(pattern, first_line, re.IGNORECASE):
            return FileKind.SATELLITE_METADATA if _is_metadata(kind, head) else kind
    if re.search(_BLQ_MARK, head[:4000], re.MULTILINE | re.IGNORECASE):
        return FileKind.BLQ
    if re.search(_CODE_DCB_TITLE, head[:2000], re.MULTILINE):
        return FileKind.CODE_DCB
    start = head[:2000].strip()
    if not start:
        raise FormatError(name, "the file is empty")
    if re.match(rb"<(!doctype|html|head|body|\?xml|error)", start, re.IGNORECASE):
        raise FormatError(name, "this is an HTML or XML page, probably a server's error message")
    if start.startswith(b"version https://git-lfs"):
        raise FormatError(name, "this is a Git LFS pointer, not the file that it stands for")
    raise UnknownFormatError(name, _what_else(head, first_line))


def _is_metadata(kind: FileKind, head: bytes) -> bool:
    if kind != FileKind.SINEX:
        return False
    head, flags = head[:_SEARCHED_BYTES], re.MULTILINE | re.IGNORECASE
    return bool(re.search(_METADATA_MARK, head, flags)) and not re.search(
        _STATION_BLOCK, head, flags
    )


def _what_else(head: bytes, first_line: bytes) -> str:
    if re.match(rb"\s*[\d.]+\s+M.*RINEX VERSION", first_line):
        return "this is a RINEX meteorological file, which is not read"
    if head[257:262] == b"ustar":
        return "this is a tar archive: unpack it first"
    if head.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        return "this is a NetCDF or HDF5 file: open it with xarray.open_dataset"
    if re.search(rb"\x1b\[[\d;]*m", first_line):
        return "the text holds a terminal's colour codes: copy the file itself"
    if b"\0" in head[:2000]:
        return "not a known GNSS format: it holds binary data"
    return f"not a known GNSS format: it begins with {first_line[:40].decode('latin-1').strip()!a}"


def is_hatanaka(head: bytes) -> bool:
    return b"CRINEX VERS" in head[:200].partition(b"\n")[0]
