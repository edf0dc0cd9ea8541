"""From a path or bytes, however packed, to plain text with LF line ends."""

import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gnsscore.errors import FormatError
from gnsscore.formats import compression, limits
from gnsscore.formats.compression import CutShortError
from gnsscore.formats.identify import FileKind, identify, is_hatanaka
from gnsscore.formats.text import as_latin_1, whole_lines, wide_encoding
from gnsscore.formats.zips import ZIP_MARKS, Member, members
from gnsscore.notices import Notice, file_notice

__all__ = ["Member", "Source", "Stream", "Text", "load", "members", "open_text", "read_source"]

Source = str | os.PathLike[str] | bytes

_HEAD_BYTES = 4096
_CODECS = {
    compression.GZIP: ("gzip", compression.gunzip),
    compression.BZIP2: ("bzip2", compression.bunzip),
    compression.COMPRESS: ("compress", compression.uncompress),
}


class Text(NamedTuple):
    name: str
    data: bytes
    warnings: tuple[Notice, ...] = ()
    """What unpacking had to leave out. A reader passes these on with its own."""


@dataclass
class Stream:
    """A text that is unpacked while it is read. ``warnings`` is complete only at its end."""

    name: str
    file_name: str
    """The name of the member if the file is a zip, else ``name``."""
    kind: FileKind = field(init=False)
    chunks: Iterator[bytes] = field(init=False)
    """Whole lines. Only the last chunk can lack its LF."""
    packing: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    cut: str | None = None
    """The packing that was found to be cut short."""

    @property
    def is_compact(self) -> bool:
        """Whether the file is in Hatanaka's Compact RINEX."""
        return "Hatanaka" in self.packing


def load(source: Source, name: str | None = None, *, expect: FileKind | None = None) -> Text:
    """The whole text of a file, which must be of the kind ``expect`` if that is given."""
    stream = open_text(source, name, expect=expect)
    return Text(stream.name, b"".join(stream.chunks), tuple(stream.warnings))


def expand_compact(text: bytes, name: str) -> bytes:
    """Compact RINEX as RINEX, all or nothing. The observation reader has no need of this."""
    import hatanaka

    try:
        return bytes(hatanaka.crx2rnx(text))
    except hatanaka.HatanakaException as error:
        cause = " ".join(str(error).split())[:120]
        raise FormatError(name, f"the Hatanaka data cannot be expanded ({cause})") from None


def open_text(
    source: Source, name: str | None = None, *, expect: FileKind | None = None, expand: bool = True
) -> Stream:
    """Recognise a file and begin to unpack it. Without ``expand``, Hatanaka text stays compact."""
    data, name = read_source(source, name)
    stream = Stream(name, name)
    head, chunks = _peek(_unpacked(data, stream))
    if encoding := wide_encoding(head):
        chunks = as_latin_1(chunks, encoding)
    head, chunks = _peek(_without_cut_line(whole_lines(chunks, name), stream))
    if stream.cut and not head:
        raise FormatError(name, f"the {stream.cut} data are cut short before the first line")
    stream.kind = identify(head, name)
    if expect is not None and stream.kind != expect:
        raise FormatError(name, f"this is {stream.kind.phrase}, not {expect.phrase}")
    if is_hatanaka(head):
        stream.packing.append("Hatanaka")
        if expand:
            chunks = iter([expand_compact(b"".join(chunks), name)])
    limit = None if stream.kind == FileKind.OBSERVATIONS else limits.MAX_PRODUCT_BYTES
    stream.chunks = limits.bounded(chunks, len(data), name, limit)
    return stream


def read_source(source: Source, name: str | None, size: int = -1) -> tuple[bytes, str]:
    """The bytes of ``source``, of a path at most ``size``, and the name that messages give it."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source), name or "<bytes>"
    path = Path(source).expanduser()
    name = name or path.name or str(path)
    try:
        if size < 0:
            limits.check_size(path.stat().st_size, path.stat().st_size, name)
        with path.open("rb") as file:
            return file.read(size), name
    except OSError as error:
        raise FormatError(name, f"cannot open it in {path.parent}/: {error.strerror}") from None


def _unpacked(data: bytes, stream: Stream) -> Iterator[bytes]:
    """Take off one layer of packing after the other, each known by its first bytes."""
    chunks = compression.in_chunks(data, compression.CHUNK_BYTES // 4)
    while True:
        head, chunks = _peek(chunks)
        codec = next((codec for mark, codec in _CODECS.items() if head.startswith(mark)), None)
        if codec is not None:
            packing, chunks = codec[0], codec[1](chunks, stream.name)
        elif head.startswith(ZIP_MARKS):
            member = _only_member(b"".join(chunks), stream.name)
            packing, chunks, stream.file_name = "zip", member.chunks(), member.path
        else:
            return chunks
        stream.packing.append(packing)
        limits.check_nesting(len(stream.packing), stream.name)
        chunks = limits.bounded(_until_cut(chunks, stream), len(data), stream.name)


def _only_member(data: bytes, name: str) -> Member:
    found = list(members(data, name))
    if len(found) != 1:
        cause = f"this is a zip of {len(found)} files, where one file is needed"
        names = ", ".join(member.path for member in found[:3]) + ", ..." * (len(found) > 3)
        raise FormatError(name, f"{cause}: unpack it ({names})" if found else cause)
    return found[0]


def _until_cut(chunks: Iterator[bytes], stream: Stream) -> Iterator[bytes]:
    try:
        yield from chunks
    except CutShortError as error:
        stream.cut = stream.cut or error.packing


def _without_cut_line(chunks: Iterator[bytes], stream: Stream) -> Iterator[bytes]:
    """Drop the line in which packed data were cut, and say so."""
    last = b""
    for chunk in chunks:
        if chunk.endswith(b"\n") or not stream.cut:
            last = chunk
            yield chunk
    if stream.cut:
        line = last[-200:].rstrip().rpartition(b"\n")[2][:30].decode("latin-1").strip()
        cause = f"the {stream.cut} data are cut short; the last whole line begins with {line!a}"
        stream.warnings.append(file_notice("file-cut-short", stream.name, cause))


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all the chunks again."""
    taken, head = [], b""
    for chunk in chunks:
        taken.append(chunk)
        head += chunk[:_HEAD_BYTES]
        if len(head) >= _HEAD_BYTES:
            break
    return head, itertools.chain(taken, chunks)
