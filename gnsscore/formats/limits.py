"""Limits on what a file may unpack to. They lie above a multi-GNSS day at 1 Hz (1 to 2 GB)."""

from collections.abc import Iterable, Iterator

from gnsscore.errors import FormatError

MIB = 2**20
MAX_UNPACKED_BYTES = 4096 * MIB
MAX_PRODUCT_BYTES = 1024 * MIB
"""Files other than observations are held in memory whole."""
MAX_EXPANSION = 100
"""Of all layers together. Real observations reach about 15, with Hatanaka and bzip2."""
EXPANSION_ALLOWANCE_BYTES = 64 * MIB
"""Up to this size any expansion passes: small maps that are mostly empty pack very well."""
MAX_NESTING = 4
MAX_ZIP_MEMBERS = 100_000
MAX_LINE_BYTES = MIB


def check_size(size: int, packed_size: int, name: str, limit: int | None = None) -> None:
    """Refuse ``size`` bytes that came out of ``packed_size``."""
    limit = MAX_UNPACKED_BYTES if limit is None else limit
    if size > limit:
        raise FormatError(name, f"it unpacks to more than the limit of {limit // MIB} MiB")
    if size > max(EXPANSION_ALLOWANCE_BYTES, MAX_EXPANSION * packed_size):
        raise FormatError(
            name, f"it unpacks to more than the limit of {MAX_EXPANSION} times its size"
        )


def check_nesting(depth: int, name: str) -> None:
    if depth > MAX_NESTING:
        raise FormatError(name, f"it is packed in more than the limit of {MAX_NESTING} layers")


def bounded(
    chunks: Iterable[bytes], packed_size: int, name: str, limit: int | None = None
) -> Iterator[bytes]:
    """The chunks, until their sum passes a limit."""
    size = 0
    for chunk in chunks:
        size += len(chunk)
        check_size(size, packed_size, name, limit)
        yield chunk
