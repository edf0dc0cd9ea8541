"""The files inside a zip. A member's name is a label only: nothing is ever extracted to disk."""

import io
import lzma
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, NamedTuple

from gnsscore.errors import FormatError
from gnsscore.formats import limits
from gnsscore.formats.compression import CHUNK_BYTES, CutShortError

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, struct.error)
# PKWARE APPNOTE 4.3.7: mark, flags, method, CRC, packed size, lengths of name and extra field.
_LOCAL_HEADER = struct.Struct("<4s2xHH4xII4xHH")
_ENCRYPTED, _SIZES_FOLLOW = 0x1, 0x8


class Member(NamedTuple):
    name: str
    """For messages: the zip's name, a slash, and ``path``."""
    path: str
    """Within the zip; through a nested zip it is ``inner.zip/file``."""
    size: int
    crc: int
    chunks: Callable[[], Iterator[bytes]]

    def read(self, size: int | None = None) -> bytes:
        """The member's bytes, or the first ``size`` of them. Of a cut member, what is there."""
        data = bytearray()
        try:
            for chunk in self.chunks():
                data += chunk
                if size is not None and len(data) >= size:
                    break
        except CutShortError:
            pass
        return bytes(data[:size])


def members(data: bytes | IO[bytes], name: str) -> Iterator[Member]:
    """The files of a zip and of the ``.zip`` files in it, less folders and the desktop's own files.

    A member is unpacked only when it is read, and a fault in it is raised only then.
    """
    for count, member in enumerate(_nested_members(data, name, 1), 1):
        _check_count(count, name)
        yield member


def _nested_members(data: bytes | IO[bytes], name: str, depth: int) -> Iterator[Member]:
    limits.check_nesting(depth, name)
    for member in _own_members(io.BytesIO(data) if isinstance(data, bytes) else data, name):
        if _is_system_file(member.path):
            continue
        if not _is_zip(member):
            yield member
            continue
        for inner in _nested_members(member.read(), member.name, depth + 1):
            yield inner._replace(path=f"{member.path}/{inner.path}")


def _is_zip(member: Member) -> bool:
    try:
        return member.path.lower().endswith(".zip") and member.read().startswith(ZIP_MARKS)
    except FormatError:
        return False  # It stays a member, and whoever reads it gets the error.


def _is_system_file(path: str) -> bool:
    *folders, file = path.replace("\\", "/").split("/")
    return (
        "__MACOSX" in folders
        or file.startswith("._")
        or file.lower() in ("", ".ds_store", "thumbs.db", "desktop.ini")
    )


def _check_count(count: int, name: str) -> None:
    if count > limits.MAX_ZIP_MEMBERS:
        raise FormatError(
            name, f"the zip holds more than the limit of {limits.MAX_ZIP_MEMBERS} members"
        )


def _own_members(file: IO[bytes], name: str) -> Iterator[Member]:
    try:
        archive = zipfile.ZipFile(file)
    except (*_ZIP_ERRORS, NotImplementedError):
        file.seek(0)
        yield from _members_without_directory(file.read(), name)
        return
    _check_count(len(archive.infolist()), name)
    for info in archive.infolist():
        label = f"{name}/{info.filename}"
        chunks = partial(_listed_chunks, archive, info, label)
        yield Member(label, info.filename, info.file_size, info.CRC, chunks)


def _listed_chunks(archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> Iterator[bytes]:
    if info.flag_bits & _ENCRYPTED:
        raise FormatError(name, "the zip member is protected by a password")
    limits.check_size(info.file_size, info.compress_size, name)
    try:
        with archive.open(info) as file:
            # The first read is small, since often only the head is wanted.
            yield file.read(CHUNK_BYTES // 16)
            yield from iter(partial(file.read, CHUNK_BYTES), b"")
    except (*_ZIP_ERRORS, OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and info.compress_type != zipfile.ZIP_BZIP2:
            raise
        cause = str(error).replace(f" for file {info.filename!r}", "")
        raise FormatError(name, f"the zip member cannot be unpacked ({cause})") from None


def _members_without_directory(data: bytes, name: str) -> Iterator[Member]:
    """A cut zip has lost its directory, but each member begins with a header of its own."""
    start = 0
    while data.startswith(ZIP_MARKS[0], start) and start + _LOCAL_HEADER.size <= len(data):
        _, flags, method, crc, size, path_size, extra = _LOCAL_HEADER.unpack_from(data, start)
        path_start = start + _LOCAL_HEADER.size
        path = data[path_start : path_start + path_size].decode(errors="replace")
        body = path_start + path_size + extra
        if flags & _SIZES_FOLLOW:
            following = data.find(ZIP_MARKS[0], body)
            size = (following if following >= 0 else len(data) + 1) - body
        label, packed = f"{name}/{path}", data[body : body + size]
        chunks = partial(_unlisted_chunks, packed, method, len(packed) == size, crc, label)
        yield Member(label, path, len(packed), crc, chunks)
        start = body + size
    if start == 0:
        raise FormatError(name, "the zip is damaged or cut short, and no member is left")


def _unlisted_chunks(
    packed: bytes, method: int, whole: bool, crc: int, name: str
) -> Iterator[bytes]:
    inflater, checksum = zlib.decompressobj(-zlib.MAX_WBITS), 0

    def inflated(rest: bytes) -> Iterator[bytes]:
        while rest and not inflater.eof:
            yield inflater.decompress(rest, CHUNK_BYTES)
            rest = inflater.unconsumed_tail
        yield inflater.flush()

    try:
        chunks = [packed] if method == zipfile.ZIP_STORED else inflated(packed)
        for chunk in limits.bounded(chunks, len(packed), name):
            checksum = zlib.crc32(chunk, checksum)
            yield chunk
    except zlib.error:
        raise FormatError(name, "the zip is damaged, and so is this member") from None
    if not (whole or inflater.eof):
        raise CutShortError("zip")
    if crc and checksum != crc:
        raise FormatError(name, "the zip is damaged, and this member fails its checksum")
