"""Datasets as Zarr 3 groups that are written once. A group exists when its zarr.json does."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gnsscore.errors import DataError
from gnsscore.notices import restore_notices, with_codes
from storage.store import packing
from storage.store.arrays import (
    Metadata,
    append_array,
    chunk_names,
    decode_array,
    encode_array,
    variable_attributes,
)
from storage.store.objects import DamagedStoreError, Objects

if TYPE_CHECKING:
    import xarray as xr

METADATA = "zarr.json"
_CHUNKS_AT_ONCE = 8
ROOT = ""
"""Among the Datasets of a group, the name of the one that is not in a subgroup."""


def plain_json(value: Any) -> Any:
    """The value in types that JSON has. A number that is not finite becomes None."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def group_metadata(attrs: Mapping[str, Any], members: Metadata | None = None) -> Metadata:
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": with_codes(plain_json(attrs))}
    if members is not None:
        inline = {"kind": "inline", "must_understand": False, "metadata": members}
        metadata["consolidated_metadata"] = inline
    return metadata


def to_json(metadata: Metadata) -> bytes:
    return json.dumps(metadata, separators=(",", ":"), allow_nan=False).encode()


def write_group(
    objects: Objects,
    path: str,
    datasets: Mapping[str, "xr.Dataset"],
    attrs: Mapping[str, Any],
    split: Mapping[str, int] | None = None,
    written: Mapping[str, Metadata] | None = None,
) -> None:
    """Write Datasets below a path that nobody else writes to, the group's own metadata last.

    ``written`` has, for a Dataset's name, the further arrays that ``write_in_blocks`` put there.
    """
    contents: dict[str, bytes] = {}
    members: Metadata = {}
    for child, dataset in datasets.items():
        prefix = f"{child}/" if child != ROOT else ""
        arrays: Metadata = dict((written or {}).get(child, {}))
        members |= {f"{prefix}{name}": metadata for name, metadata in arrays.items()}
        for name, variable in dataset.variables.items():
            dims = [str(dim) for dim in variable.dims]
            metadata, chunks = encode_array(
                variable.values, dims, plain_json(variable.attrs), split or {}
            )
            arrays[str(name)] = members[f"{prefix}{name}"] = metadata
            files = {METADATA: to_json(metadata), **chunks}
            contents |= {f"{path}/{prefix}{name}/{file}": data for file, data in files.items()}
        if child == ROOT:
            attrs = {**_dataset_attributes(dataset), **attrs}
        else:
            members[child] = group_metadata(_dataset_attributes(dataset), {})
            own = group_metadata(_dataset_attributes(dataset), arrays)
            contents[f"{path}/{child}/{METADATA}"] = to_json(own)
    objects.put(contents)
    objects.publish(f"{path}/{METADATA}", to_json(group_metadata(attrs, members)))


def write_packed(
    objects: Objects, path: str, station_day: "xr.Dataset", attrs: Mapping[str, Any]
) -> bool:
    """Write a station-day in four objects. Write nothing and return False if it does not pack."""
    if (packed := packing.pack(station_day)) is None:
        return False
    samples, described = packed
    metadata, chunks = encode_array(
        samples,
        ("sample", "column"),
        {"long_name": f"differences, as the group's attribute {packing.ATTRIBUTE} describes them"},
        {"column": packing.COLUMNS_PER_CHUNK},
        by_column=True,
    )
    files = {METADATA: to_json(metadata), **chunks}
    objects.put({f"{path}/{packing.ARRAY}/{file}": data for file, data in files.items()})
    attrs = {**_dataset_attributes(station_day), **attrs, packing.ATTRIBUTE: described}
    objects.publish(f"{path}/{METADATA}", to_json(group_metadata(attrs, {packing.ARRAY: metadata})))
    return True


def write_in_blocks(
    objects: Objects, path: str, blocks: Iterable["xr.Dataset"], split: Mapping[str, int]
) -> Metadata:
    """Write arrays that come in blocks along their last dimension, and return their metadata.

    Each block but the last must fill whole chunks.
    """
    arrays: Metadata = {}
    for block in blocks:
        contents: dict[str, bytes] = {}
        for name, variable in block.variables.items():
            dims, attrs = list(map(str, variable.dims)), plain_json(variable.attrs)
            arrays[str(name)], chunks = append_array(
                arrays.get(str(name)), variable.values, dims, attrs, split
            )
            contents |= {f"{path}/{name}/{file}": data for file, data in chunks.items()}
        objects.put(contents)
    objects.put({f"{path}/{name}/{METADATA}": to_json(each) for name, each in arrays.items()})
    return arrays


def _dataset_attributes(dataset: "xr.Dataset") -> dict[str, Any]:
    auxiliary = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)
    return {**dataset.attrs, "coordinates": auxiliary} if auxiliary else dataset.attrs


def _with_labels(dims: Mapping[str, list[str]], variables: Iterable[str] | None) -> list[str]:
    """Of the variables that have these dimensions, the wanted ones and their dimensions' labels."""
    wanted = set(dims if variables is None else variables).intersection(dims)
    wanted.update(*(dims[name] for name in list(wanted)))
    return [name for name in dims if name in wanted]


@dataclass(frozen=True)
class Group:
    objects: Objects
    path: str
    attrs: dict[str, Any]
    members: Metadata

    @classmethod
    def find(cls, objects: Objects, path: str) -> "Group | None":
        """The group, or None if it was not written to its end."""
        (content,) = objects.get([f"{path}/{METADATA}"])
        if content is None:
            return None
        try:
            metadata = json.loads(content)
            members = metadata["consolidated_metadata"]["metadata"]
            return cls(objects, path, restore_notices(metadata["attributes"]), members)
        except (ValueError, KeyError, TypeError):
            raise DamagedStoreError(
                objects.url, f"{path}/{METADATA}", "not the metadata of a group"
            ) from None

    @classmethod
    def open(cls, objects: Objects, path: str) -> "Group":
        group = cls.find(objects, path)
        if group is None:
            raise DamagedStoreError(objects.url, path, "missing")
        return group

    @property
    def dropped_variables(self) -> list[str]:
        """The variables that a station-day has lost to the setting ``drop_observations``."""
        return list(self.attrs.get(packing.ATTRIBUTE, {}).get("dropped", ()))

    def names(self, node_type: str) -> list[str]:
        """The direct members that are an ``array`` or a ``group``."""
        direct = (name for name in self.members if "/" not in name)
        return [name for name in direct if self.members[name]["node_type"] == node_type]

    def child(self, name: str) -> "Group":
        below = (key for key in self.members if key.startswith(f"{name}/"))
        members = {key.removeprefix(f"{name}/"): self.members[key] for key in below}
        attrs = restore_notices(self.members[name]["attributes"])
        return Group(self.objects, f"{self.path}/{name}", attrs, members)

    def arrays(self, names: Iterable[str], span: slice | None = None) -> dict[str, NDArray[Any]]:
        """Whole arrays, or a span of the last dimension of each."""
        keys = {
            name: [
                f"{self.path}/{name}/{chunk}"
                for chunk in chunk_names(self.members[name], span).values()
            ]
            for name in names
        }
        contents = iter(self.objects.get([key for own in keys.values() for key in own]))
        return {
            name: self._decode(name, [next(contents) for _ in own], span)
            for name, own in keys.items()
        }

    def _decode(self, name: str, chunks: list[bytes | None], span: slice | None) -> NDArray[Any]:
        if not all(chunks):
            raise DamagedStoreError(self.objects.url, f"{self.path}/{name}", "a chunk is missing")
        try:
            return decode_array(self.members[name], list(filter(None, chunks)), span)
        except (RuntimeError, ValueError, MemoryError):
            raise DamagedStoreError(
                self.objects.url, f"{self.path}/{name}", "a chunk is corrupt"
            ) from None

    def dataset(self, variables: Iterable[str] | None = None) -> "xr.Dataset":
        """The whole Dataset, or some variables with the labels of their dimensions."""
        import xarray as xr

        attrs, variables = dict(self.attrs), None if variables is None else list(variables)
        if not set(variables or ()).isdisjoint(self.dropped_variables):
            text = "its codes and phases were dropped; `gnssbias run --force` reads them again"
            raise DataError(f"{self.objects.url}/{self.path}: {text}", code="observations-dropped")
        if packed := attrs.pop(packing.ATTRIBUTE, None):
            dims = {name: own["dims"] for name, own in packed["variables"].items()}
            names = _with_labels(dims, variables)
            columns = slice(packing.columns_for(packed, names))
            content = packing.unpack(
                self.arrays([packing.ARRAY], columns)[packing.ARRAY], packed, names
            )
        else:
            dims = {name: self.members[name]["dimension_names"] for name in self.names("array")}
            content = {
                name: (dims[name], values, variable_attributes(self.members[name]))
                for name, values in self.arrays(_with_labels(dims, variables)).items()
            }
        auxiliary = [name for name in attrs.pop("coordinates", "").split() if name in content]
        return xr.Dataset(content, attrs=attrs).set_coords(auxiliary)

    def verify(self) -> None:
        """Raise unless every member's metadata is in place and every chunk fits its checksum."""
        keys = [f"{self.path}/{name}/{METADATA}" for name in self.members]
        for key, content in zip(keys, self.objects.get(keys), strict=True):
            try:
                json.loads(content or b"")
            except ValueError:
                raise DamagedStoreError(self.objects.url, key, "missing or corrupt") from None
        arrays = {name: node for name, node in self.members.items() if node["node_type"] == "array"}
        large = [name for name, node in arrays.items() if len(chunk_names(node)) > _CHUNKS_AT_ONCE]
        self.arrays(name for name in arrays if name not in large)
        for name in large:
            step = _CHUNKS_AT_ONCE * arrays[name]["chunk_grid"]["configuration"]["chunk_shape"][-1]
            for start in range(0, arrays[name]["shape"][-1], step):
                self.arrays([name], slice(start, start + step))


@dataclass(frozen=True)
class Stored:
    """Where a Dataset is. Small enough to send to the worker that will read it."""

    objects: Objects
    path: str

    def read(self, variables: Iterable[str] | None = None) -> "xr.Dataset":
        return Group.open(self.objects, self.path).dataset(variables)
