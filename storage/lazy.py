"""Datasets that are joined from blocks, and that read a block only when its values are needed."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from storage.last_result import LastResult


class _Blocks:
    """Loads blocks, and keeps the last."""

    def __init__(self, dim: str, sizes: Sequence[int], load: Callable[[int], xr.Dataset]) -> None:
        self.dim, self.sizes, self.edges = dim, tuple(sizes), np.cumsum([0, *sizes])
        self._load = LastResult(load)

    def __getitem__(self, number: int) -> xr.Dataset:
        return self._load(number)

    def __deepcopy__(self, memo: object) -> "_Blocks":
        return self


class _JoinedArray(BackendArray):
    def __init__(self, blocks: _Blocks, name: str, first: xr.Variable) -> None:
        self._blocks, self._name, self._axis = blocks, name, first.dims.index(blocks.dim)
        self.shape = tuple({**first.sizes, blocks.dim: int(blocks.edges[-1])}.values())
        # The length of fixed-width text may differ between blocks.
        self.dtype = np.dtype(object) if first.dtype.kind == "U" else first.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        taken = [np.atleast_1d(_indices(own, n)) for own, n in zip(key, self.shape, strict=True)]
        values = np.empty([own.size for own in taken], self.dtype)
        along, edges, before = taken[self._axis], self._blocks.edges, (slice(None),) * self._axis
        numbers = np.searchsorted(edges, along, side="right") - 1
        for number in np.unique(numbers).tolist():
            places = np.flatnonzero(numbers == number)
            taken[self._axis] = along[places] - edges[number]
            cells: tuple[Any, ...] = (*before, places)
            values[cells] = self._blocks[number][self._name].values[np.ix_(*taken)]
        return values.squeeze(tuple(i for i, own in enumerate(key) if np.isscalar(own)))


def _indices(key: Any, size: int) -> Any:
    return np.arange(*key.indices(size)) if isinstance(key, slice) else key


class _Given(BackendEntrypoint):
    """Lets ``open_dataset`` add what it adds to any file: caching, and copying on write."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        dataset: xr.Dataset = filename_or_obj
        return dataset


def joined_lazily(
    dim: str,
    sizes: Sequence[int],
    load: Callable[[int], xr.Dataset],
    labels: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Join Datasets that differ only along ``dim``, where they have these sizes.

    ``load`` returns one by its number. The first is loaded at once, for its layout and attributes.
    ``labels`` has the whole coordinate of ``dim``, if there is one.
    """
    blocks = _Blocks(dim, sizes, load)
    first, labels = blocks[0], labels or {}
    variables = {}
    for name, own in first.variables.items():
        if name in labels:
            own = xr.Variable(own.dims, labels[str(name)], own.attrs)
        elif dim in own.dims:
            array = indexing.LazilyIndexedArray(_JoinedArray(blocks, str(name), own))
            own = xr.Variable(own.dims, array, own.attrs)
        variables[name] = own
    joined = xr.Dataset(variables, attrs=first.attrs).set_coords(list(first.coords))
    return xr.open_dataset(joined, engine=_Given)
