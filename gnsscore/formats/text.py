"""Text as editors leave it: byte-order marks, UTF-16, code pages, and any line end."""

import codecs
from collections.abc import Iterable, Iterator

from gnsscore.errors import FormatError
from gnsscore.formats import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The end-of-file mark of DOS, and the padding that a crashed logger or a tape block leaves.
_TRAILING_PADDING = b"\x1a\x00"


def decode_text(data: bytes) -> str:
    """A text that a person wrote, such as settings or a station list, with LF line ends.

    UTF-16 and UTF-32 are known by their mark or their zero bytes. What is not valid UTF-8 is
    taken as Windows-1252.
    """
    try:
        text = data.decode(wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(wide_encoding(data) or "cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(head: bytes) -> str | None:
    """The encoding, if it takes more than one byte for a plain letter."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:16:2], head[1:16:2]
    if all(even) and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if all(odd) and even.count(0) > len(even) / 2:
        return "utf-16-be"
    return None


def as_latin_1(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """Wide text as Latin-1, in which a column is a byte."""
    for text in codecs.iterdecode(chunks, encoding, errors="replace"):
        plain = text.lstrip("\ufeff").replace("\N{NO-BREAK SPACE}", " ")
        yield plain.encode("latin-1", errors="replace")


def whole_lines(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Chunks that end with LF, without a mark or empty lines ahead of the text.

    Only the last chunk can lack the LF. It is then the unfinished last line alone.
    """
    rest, started = b"", False
    for chunk in chunks:
        text = rest + chunk
        if not started:
            text = text.removeprefix(codecs.BOM_UTF8).lstrip(b"\r\n")
            started = bool(text)
        # A CR at the very end may be the first half of a CRLF.
        end = text.rfind(b"\n") + 1 or text.rstrip(b"\r").rfind(b"\r") + 1
        rest = text[end:]
        if len(rest) > limits.MAX_LINE_BYTES:
            rest = rest.rstrip(_TRAILING_PADDING)
        if end:
            yield _plain(text[:end])
        if len(rest) > limits.MAX_LINE_BYTES:
            if not end:
                yield rest  # So that a binary file is called what it is.
            raise FormatError(name, "a line is longer than the limit of 1 MiB")
    lines, feed, last = _plain(rest.rstrip(_TRAILING_PADDING)).rpartition(b"\n")
    yield from filter(None, (lines + feed, last))


def _plain(text: bytes) -> bytes:
    """Give the text LF line ends, and blanks for the no-break spaces of a web page."""
    if b"\xc2" in text:
        text = text.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    if b"\r" not in text:
        return text
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
