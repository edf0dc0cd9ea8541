"""gzip, bzip2 and Unix compress, undone a chunk at a time.

A stream that is cut short gives all that it holds and then raises ``CutShortError``. One that
fails its checksum is refused, because nothing tells which of its values are wrong.
"""

import bz2
import zlib
from collections import deque
from collections.abc import Iterable, Iterator

from gnsscore.errors import FormatError
from gnsscore.formats import limits

CHUNK_BYTES = 2**20
GZIP, BZIP2, COMPRESS = b"\x1f\x8b", b"BZh", b"\x1f\x9d"


class CutShortError(Exception):
    """The packed stream ends before its end mark."""

    def __init__(self, packing: str) -> None:
        super().__init__(packing)
        self.packing = packing


def in_chunks(data: bytes, size: int = CHUNK_BYTES) -> Iterator[bytes]:
    return (data[start : start + size] for start in range(0, len(data), size))


def gunzip(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Every member of a gzip stream; bytes after the last are passed over, as gzip does."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
    for chunk in chunks:
        while chunk:
            if inflater.eof:
                if not GZIP.startswith(chunk[:2]):
                    return
                inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                yield inflater.decompress(chunk, CHUNK_BYTES)
            except zlib.error as error:
                cause = str(error).rpartition(": ")[2]
                raise FormatError(name, f"the gzip data are corrupt ({cause})") from None
            chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    if not inflater.eof:
        yield inflater.flush()
        raise CutShortError("gzip")


def bunzip(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Every stream of a bzip2 file. Of a cut one, the whole blocks (up to 900 kB each) remain."""
    expander = bz2.BZ2Decompressor()
    for chunk in chunks:
        while chunk or not (expander.needs_input or expander.eof):
            if expander.eof:
                if not BZIP2.startswith(chunk[:3]):
                    return
                expander = bz2.BZ2Decompressor()
            try:
                yield expander.decompress(chunk, CHUNK_BYTES)
            except OSError:
                raise FormatError(name, "the bzip2 data are corrupt") from None
            chunk = expander.unused_data if expander.eof else b""
    if not expander.eof:
        raise CutShortError("bzip2")


def uncompress(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """A .Z file. The format has no end mark and no checksum: a cut shows only in the text."""
    import ncompress

    packed = b"".join(chunks)
    sink = _BoundedSink(len(packed), name)
    try:
        ncompress.decompress(packed, sink)
    except ValueError:
        raise FormatError(name, "the .Z data are corrupt") from None
    while sink.chunks:
        yield bytes(sink.chunks.popleft())


class _BoundedSink:
    """As much of a binary file as ncompress needs to write to."""

    def __init__(self, packed_size: int, name: str) -> None:
        self.chunks = deque([bytearray()])
        self._size, self._packed_size, self._name = 0, packed_size, name

    def write(self, data: bytes) -> int:
        self._size += len(data)
        limits.check_size(self._size, self._packed_size, self._name)
        if len(self.chunks[-1]) >= CHUNK_BYTES:
            self.chunks.append(bytearray())
        self.chunks[-1] += data
        return len(data)

    def flush(self) -> None:
        """Nothing is held back."""
