"""A station-day of format 2: one array of small whole numbers, and its tables as attributes.

Zarr needs two objects or more for every array, and a station-day has 23 variables. So those along
``sample`` become the columns of one array, as differences, which compress to a sixth. The variables
along ``time`` and ``arc`` are small, and go into the group's attributes.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from gnsscore.arrays import Floats, Ints
from gnsscore.layouts import STEPS_PER_UNIT

if TYPE_CHECKING:
    import xarray as xr

ARRAY, ATTRIBUTE = "samples", "packed"
COLUMNS_PER_CHUNK = 7
"""The first chunk has all that queries and code biases need; the second the codes and phases."""
_LARGEST_COUNT = 2**53


class Column(NamedTuple):
    """The group records its columns, so these may change without a new format."""

    variable: str
    slot: int | None
    differences: int
    """How often the column has been differenced."""
    less: int | None = None
    """The column that was taken off it before."""


_FIRST_PHASE = COLUMNS_PER_CHUNK
_COLUMNS = (
    Column("epoch", None, 1),
    Column("arc_index", None, 1),
    Column("azimuth_deg", None, 3),
    Column("elevation_deg", None, 3),
    Column("pierce_lat_deg", None, 3),
    Column("pierce_lon_deg", None, 3),
    Column("slant_delay_m", None, 2),
    Column("phase_m", 0, 3),
    *(Column("phase_m", slot, 2, _FIRST_PHASE) for slot in (1, 2)),
    *(Column("code_m", slot, 1, _FIRST_PHASE) for slot in (0, 1, 2)),
    Column("third_arc", None, 1),
)


class _Described(TypedDict, total=False):
    dims: list[str]
    dtype: str
    attrs: dict[str, Any]
    shape: list[int]
    values: list[Any]
    """Of a variable that is not in the array, flattened. Times are seconds since ``origin``."""
    origin: str
    steps_per_unit: int
    """Of a variable that is."""


class Packed(TypedDict):
    """The group's attribute ``packed``."""

    columns: list[dict[str, Any]]
    variables: dict[str, _Described]
    dropped: NotRequired[list[str]]
    """The variables that it had before ``first_chunk_only``."""


def pack(station_day: "xr.Dataset") -> tuple[NDArray[np.uint64], Packed] | None:
    """Return the array and its description; None if they would not give back every value."""
    variables = {str(name): variable for name, variable in station_day.variables.items()}
    in_array = {name for name, variable in variables.items() if "sample" in variable.dims}
    if in_array != {column.variable for column in _COLUMNS} or not station_day.sizes["sample"]:
        return None
    described: dict[str, _Described] = {}
    for name, variable in variables.items():
        own = _Described(dims=list(map(str, variable.dims)), attrs=dict(variable.attrs))
        own["shape"], own["dtype"] = list(variable.shape), variable.dtype.str
        if name in in_array:
            own["steps_per_unit"] = STEPS_PER_UNIT.get(name, 1)
        elif not _list_values(variable.values.ravel(), own):
            return None
        described[name] = own
    counts: list[Floats] = []
    for name, slot, _, _ in _COLUMNS:
        values, steps = variables[name].values, described[name]["steps_per_unit"]
        values = values if slot is None else values[:, slot]
        counts.append(np.rint(values.astype(float) * steps))
        is_exact = np.array_equal((counts[-1] / steps).astype(values.dtype), values, equal_nan=True)
        if not is_exact or (np.abs(counts[-1]) >= _LARGEST_COUNT).any():
            return None
    steps_of = [described[column.variable]["steps_per_unit"] for column in _COLUMNS]
    rows = [
        _encoded(counts[n] - _taken_off(column, steps_of[n], counts, steps_of), column.differences)
        for n, column in enumerate(_COLUMNS)
    ]
    columns = [column._asdict() for column in _COLUMNS]
    return np.array(rows).T, Packed(columns=columns, variables=described)


def first_chunk_only(packed: Packed) -> Packed:
    """Return the description of the array without its codes and phases."""
    kept, gone = packed["columns"][:COLUMNS_PER_CHUNK], packed["columns"][COLUMNS_PER_CHUNK:]
    dropped = sorted({column["variable"] for column in gone})
    variables = {name: own for name, own in packed["variables"].items() if name not in dropped}
    return Packed(columns=kept, variables=variables, dropped=dropped)


def columns_for(packed: Packed, names: Collection[str]) -> int:
    """Return how many of the first columns must be read for these variables."""
    used = [n for n, column in enumerate(packed["columns"]) if column["variable"] in names]
    return max(used, default=-1) + 1


def unpack(
    samples: NDArray[np.uint64], packed: Packed, names: Collection[str]
) -> dict[str, tuple[list[str], NDArray[Any], dict[str, Any]]]:
    """Return the dimensions, values and attributes of variables, from the first columns."""
    described, found = packed["variables"], {}
    for name in names:
        own = described[name]
        values = _listed(own) if "values" in own else np.empty(own["shape"], own["dtype"])
        found[name] = (own["dims"], values, own["attrs"])
    columns = [Column(**column) for column in packed["columns"]]
    steps_of = [described[column.variable]["steps_per_unit"] for column in columns]
    wanted = {n for n, column in enumerate(columns) if column.variable in names}
    counts: dict[int, Floats] = {}
    for n in sorted(wanted | {less for n in wanted if (less := columns[n].less) is not None}):
        counts[n] = _decoded(samples[:, n], columns[n].differences)
        counts[n] += _taken_off(columns[n], steps_of[n], counts, steps_of)
        if n in wanted:
            name, slot = columns[n][:2]
            found[name][1][np.s_[:] if slot is None else np.s_[:, slot]] = counts[n] / steps_of[n]
    return found


def _taken_off(
    column: Column, steps: int, counts: list[Floats] | dict[int, Floats], steps_of: list[int]
) -> Floats | float:
    """The other column in this one's steps, rounded down; nothing where it has no value."""
    if column.less is None:
        return 0.0
    return np.nan_to_num(np.floor(counts[column.less] / (steps_of[column.less] // steps)))


def _encoded(counts: Floats, differences: int) -> NDArray[np.uint64]:
    """Write the differences 0, −1, 1, −2 … of the values as 1, 2, 3, 4 …, and no value as 0."""
    known = ~np.isnan(counts)
    steps: Ints = counts[known].astype(np.int64)
    for _ in range(differences):
        steps = np.diff(steps, prepend=0)
    column = np.zeros(counts.size, np.uint64)
    column[known] = ((steps << 1) ^ (steps >> 63)) + 1
    return column


def _decoded(column: NDArray[np.uint64], differences: int) -> Floats:
    known = column > 0
    folded = column[known].astype(np.int64) - 1
    steps = (folded >> 1) ^ -(folded & 1)
    for _ in range(differences):
        steps = np.cumsum(steps)
    counts = np.full(column.size, np.nan)
    counts[known] = steps
    return counts


def _list_values(values: NDArray[Any], described: _Described) -> bool:
    """Put the values into a description, and tell whether JSON gives them back."""
    if values.dtype.kind == "M":
        described["origin"] = str(values[0].astype("M8[D]"))
        seconds = (values - np.datetime64(described["origin"])) / np.timedelta64(1, "s")
        described["values"] = [
            int(each) if each.is_integer() else each for each in seconds.tolist()
        ]
        return np.array_equal(_listed(described).ravel(), values)
    if values.dtype.kind == "f":
        # As text, a single-precision number keeps only the digits that it needs.
        described["values"] = [float(each) or 0 for each in values.astype(str)]
        return not np.isinf(values).any()
    described["values"] = values.tolist()
    described["dtype"] = "O" if values.dtype.kind in "UTO" else described["dtype"]
    return True


def _listed(described: _Described) -> NDArray[Any]:
    if "origin" not in described:
        return np.array(described["values"], described["dtype"]).reshape(described["shape"])
    since = np.rint(np.array(described["values"], float) * 1e9).astype("m8[ns]")
    times: NDArray[Any] = np.datetime64(described["origin"], "ns") + since
    return times.reshape(described["shape"])
