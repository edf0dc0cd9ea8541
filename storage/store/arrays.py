"""One array as Zarr 3 metadata and chunks, with the CF attributes that xarray decodes.

Going through xarray and zarr-python costs about as much CPU as pre-processing the station-day
that is stored, and importing them a second per query. The store needs only whole arrays and
one codec chain, so it encodes these itself; the tests hold the result against both libraries.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8, Zstd
from numpy.typing import NDArray

Metadata = dict[str, Any]

_TIME_ATTRIBUTES = {"units": "nanoseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
_COMPRESSION = {"level": 1, "checksum": True}
_TRANSPOSE = {"name": "transpose", "configuration": {"order": [1, 0]}}
_SHUFFLE = {"cname": "zstd", "clevel": 3, "shuffle": "shuffle", "blocksize": 0}
_FILL_VALUES = {"f": "NaN", "i": 0, "u": 0, "b": False, "O": ""}


def encode_array(
    values: NDArray[Any],
    dims: Sequence[str],
    attrs: Mapping[str, Any],
    split: Mapping[str, int],
    *,
    by_column: bool = False,
) -> tuple[Metadata, dict[str, bytes]]:
    """Metadata and named chunks. ``split`` may give a chunk length for the last dimension.

    ``by_column`` suits a table of small whole numbers: a chunk then holds column after column,
    with their first bytes together, their second bytes together, and so on.
    """
    if values.dtype.kind == "M":
        values, attrs = values.astype("M8[ns]").view("i8"), {**attrs, **_TIME_ATTRIBUTES}
    elif values.dtype.kind in "UT":
        values = values.astype(object)
    is_text = values.dtype.kind == "O"
    chunk_shape = [max(size, 1) for size in values.shape]
    if dims and dims[-1] in split:
        chunk_shape[-1] = min(chunk_shape[-1], split[dims[-1]])
    metadata: Metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(values.shape),
        "data_type": "string" if is_text else values.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": _FILL_VALUES[values.dtype.kind],
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}}
            if is_text
            else {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "zstd", "configuration": _COMPRESSION},
        ],
        "attributes": dict(attrs),
        "dimension_names": list(dims),
    }
    if by_column:
        shuffle = {"name": "blosc", "configuration": _SHUFFLE | {"typesize": values.itemsize}}
        as_bytes, checked = metadata["codecs"]
        metadata["codecs"] = [_TRANSPOSE, as_bytes, shuffle, checked]
    return metadata, _chunks(metadata, values, 0)


def append_array(
    earlier: Metadata | None,
    values: NDArray[Any],
    dims: Sequence[str],
    attrs: Mapping[str, Any],
    split: Mapping[str, int],
) -> tuple[Metadata, dict[str, bytes]]:
    """Continue an array of numbers along its last dimension, where it ends with a whole chunk."""
    if earlier is None:
        return encode_array(values, dims, attrs, split)
    *others, start = earlier["shape"]
    metadata = {**earlier, "shape": [*others, start + values.shape[-1]]}
    return metadata, _chunks(metadata, values, start)


def _chunks(metadata: Metadata, values: NDArray[Any], start: int) -> dict[str, bytes]:
    """Encode the values that the array has from ``start`` of its last dimension on."""
    chunks, chunk_shape = {}, _chunk_shape(metadata)
    for number, name in chunk_names(metadata, slice(start, None)).items():
        block = values
        if chunk_shape and chunk_shape[-1] != values.shape[-1]:
            columns = np.arange(number * chunk_shape[-1], (number + 1) * chunk_shape[-1])
            block = values.take(columns - start, axis=-1, mode="clip")
        chunks[name] = _pack(block, _TRANSPOSE in metadata["codecs"])
    return chunks


def _pack(block: NDArray[Any], by_column: bool) -> bytes:
    flat = block.ravel("F" if by_column else "C")
    if flat.dtype.kind == "O":
        plain = VLenUTF8().encode(flat)
    else:
        plain = flat.astype(flat.dtype.newbyteorder("<"), copy=False)
    if by_column:
        plain = Blosc(_SHUFFLE["cname"], _SHUFFLE["clevel"], Blosc.SHUFFLE).encode(plain)
    return bytes(Zstd(**_COMPRESSION).encode(plain))


def _chunk_shape(metadata: Metadata) -> list[int]:
    return list(metadata["chunk_grid"]["configuration"]["chunk_shape"])


def chunk_names(metadata: Metadata, span: slice | None = None) -> dict[int, str]:
    """The chunks by number: all, or those that hold a span of the last dimension."""
    shape = metadata["shape"]
    if not shape:
        return {0: "c"}
    if 0 in shape:
        return {}
    start, stop, _ = (span or slice(None)).indices(shape[-1])
    length = _chunk_shape(metadata)[-1]
    numbers = range(start // length, math.ceil(stop / length))
    return {number: "c" + ".0" * (len(shape) - 1) + f".{number}" for number in numbers}


def decode_array(
    metadata: Metadata, chunks: Sequence[bytes], span: slice | None = None
) -> NDArray[Any]:
    """The values in the chunks that ``chunk_names`` gave for the same span."""
    is_text = metadata["data_type"] == "string"
    dtype = np.dtype(object) if is_text else np.dtype(metadata["data_type"]).newbyteorder("<")
    shape, chunk_shape = metadata["shape"], _chunk_shape(metadata)
    by_column = _TRANSPOSE in metadata["codecs"]
    plain = (Zstd().decode(chunk) for chunk in chunks)
    if by_column:
        plain = (Blosc().decode(data) for data in plain)
    flat = (VLenUTF8().decode(data) if is_text else np.frombuffer(data, dtype) for data in plain)
    blocks: list[NDArray[Any]] = [
        block.reshape(chunk_shape, order="F" if by_column else "C") for block in flat
    ]
    if not shape:
        values = blocks[0].copy()
    else:
        start, stop, _ = (span or slice(None)).indices(shape[-1])
        first = start % chunk_shape[-1]
        joined = np.concatenate(blocks, axis=-1) if blocks else np.empty(shape, dtype)
        values = joined[..., first : first + stop - start]
    return values.view("M8[ns]") if "calendar" in metadata["attributes"] else values


def variable_attributes(metadata: Metadata) -> dict[str, Any]:
    """The attributes that the variable had before it was encoded."""
    attrs: dict[str, Any] = metadata["attributes"]
    added = _TIME_ATTRIBUTES if "calendar" in attrs else {}
    return {name: value for name, value in attrs.items() if name not in added}
