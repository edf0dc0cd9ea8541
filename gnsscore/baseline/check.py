"""The daily check of a network: a spanning set of short baselines, and what they show."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypedDict, cast

import numpy as np
import xarray as xr
from scipy.sparse import csgraph
from scipy.spatial import distance

from gnsscore.arrays import Floats
from gnsscore.baseline.network_integers import compare_integers
from gnsscore.baseline.settings import BaselineSettings, CheckSettings, SolverSettings
from gnsscore.baseline.solve import solve_baseline
from gnsscore.baseline.station_diagnosis import Misfit, disagreeing_stations, moved_stations
from gnsscore.baseline.summary import summary
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.variables import Layout, Variable, build, check

_ROW, _XYZ, _ENU = ("baseline",), ("baseline", "xyz"), ("baseline", "enu")
BASELINES: Layout = {
    "station_a": Variable(_ROW, "str", "", "station A"),
    "station_b": Variable(_ROW, "str", "", "station B"),
    "fixed": Variable(_ROW, "bool", "", "the integers are fixed and validated"),
    "vector_ecef_m": Variable(_XYZ, "f8", "m", "marker B less marker A, Earth-fixed"),
    "sigma_ecef_m": Variable(_XYZ, "f8", "m", "formal standard deviation"),
    "vector_enu_m": Variable(_ENU, "f8", "m", "the same vector in east, north and up at A"),
    "sigma_enu_m": Variable(_ENU, "f8", "m", "formal standard deviation"),
    "length_m": Variable(_ROW, "f8", "m", "length"),
    "ratio": Variable(_ROW, "f8", "", "lowest ratio of the second-best integers to the best"),
    "time_to_fix_s": Variable(_ROW, "f8", "s", "from the first epoch to the first fix"),
    "ambiguities": Variable(_ROW, "i4", "", "double-difference ambiguities"),
    "fixed_ambiguities": Variable(_ROW, "i4", "", "those that are fixed"),
    "expected_from": Variable(_ROW, "str", "", "SINEX, header or code: the weaker given position"),
    "misfit_enu_m": Variable(_ENU, "f8", "m", "the vector less that of the given positions"),
    "calibrated": Variable(_ROW, "bool", "", "the antennas are calibrated, or of one type"),
    "integers_compared": Variable(_ROW, "i4", "", "double differences the network has fixed too"),
    "integers_differing": Variable(_ROW, "i4", "", "those that are not the same"),
}
"""One row per baseline. Attributes: ``moved`` {station: shift east, north, up in m},
``integers_disagree`` (stations), ``horizontal_limit_m``, ``vertical_limit_m`` and ``warnings``."""

_SOURCES = ("SINEX", "header", "code")
_LIMIT_PER_M = 1e-7
_LIMIT_SIGMAS = 4.0
# The ionosphere-free phase centres of geodetic antennas lie within about this in height.
_UNCALIBRATED_M = np.array([0.01, 0.2])
_FEWEST_DAYS, _MOST_DAYS = 2, 7


class BaselineRow(TypedDict):
    """One row of ``BASELINES``."""

    station_a: str
    station_b: str
    fixed: bool
    vector_ecef_m: list[float]
    sigma_ecef_m: list[float]
    vector_enu_m: list[float]
    sigma_enu_m: list[float]
    length_m: float
    ratio: float
    time_to_fix_s: float
    ambiguities: int
    fixed_ambiguities: int
    expected_from: str
    misfit_enu_m: list[float]
    calibrated: bool
    integers_compared: int
    integers_differing: int


class DailyBaselineRow(BaselineRow):
    day: str
    change_enu_m: list[float] | None
    """The vector less its median over the days before, where there are enough of them."""
    moved: list[str]
    integers_disagree: list[str]


def shortest_baselines(
    positions_m: Mapping[str, Sequence[float]], max_length_km: float
) -> list[tuple[str, str]]:
    """The minimum spanning forest (de Jonge 1998, section 3.14), the shortest first."""
    names = sorted(positions_m)
    if len(names) < 2:
        return []
    # The solver reads zero as no edge, but two receivers may share one antenna.
    length_m = distance.squareform(distance.pdist([positions_m[name] for name in names]) + 1.0)
    tree = csgraph.minimum_spanning_tree(
        np.triu(length_m * (length_m <= max_length_km * 1e3))
    ).tocoo()
    return [
        (names[a], names[b]) for _, a, b in sorted(zip(tree.data, tree.row, tree.col, strict=True))
    ]


def check_baseline(
    a: xr.Dataset,
    b: xr.Dataset,
    products: DayProducts,
    settings: CheckSettings,
    network: xr.Dataset | None,
) -> BaselineRow:
    """Solve one baseline of the check. ``network`` holds the phase stage's ambiguities.

    Raises ``DataError`` if the two stations give no vector.
    """
    names = a.attrs["station"], b.attrs["station"]
    solver = BaselineSettings(**settings.model_dump(include=set(SolverSettings.model_fields)))
    baseline = solve_baseline(a, b, products, solver)
    given_m = np.subtract(b.attrs["position_ecef_m"], a.attrs["position_ecef_m"])
    misfit_m = baseline.differences.geometry.local_axes @ (baseline.vector_m - given_m)
    agreement = None if network is None else compare_integers(baseline, *names, network)
    solved = {name: value for name, value in summary(baseline).items() if name in BASELINES}
    row = solved | {
        "station_a": names[0],
        "station_b": names[1],
        "expected_from": max((day.attrs["position_source"] for day in (a, b)), key=_SOURCES.index),
        "misfit_enu_m": misfit_m.tolist(),
        "calibrated": baseline.calibrated,
        "integers_compared": agreement.compared if agreement else 0,
        "integers_differing": len(agreement.differing) if agreement else 0,
    }
    return cast(BaselineRow, row)


def baseline_table(rows: Sequence[BaselineRow], settings: CheckSettings) -> xr.Dataset:
    """The rows, at least one, with the flags that they raise together."""
    limits_m = np.array([settings.moved_horizontal_m, settings.moved_vertical_m])

    def misfit(row: BaselineRow) -> Misfit:
        slack_m = settings.header_tolerance_m * (row["expected_from"] == "header")
        slack_m += _UNCALIBRATED_M * (not row["calibrated"])
        return _misfit(row, np.array(row["misfit_enu_m"]), limits_m + slack_m)

    moved = moved_stations([misfit(row) for row in rows if row["expected_from"] != "code"])
    disagreeing = disagreeing_stations(
        {_ends(row): row["integers_differing"] == 0 for row in rows if row["integers_compared"]}
    )
    warnings = [
        Notice(
            "station-moved",
            name,
            "has moved, or its given position is wrong: its baselines put it "
            f"{east:+.3f} m east, {north:+.3f} m north and {up:+.3f} m up",
        )
        for name, (east, north, up) in moved.items()
    ]
    warnings += [
        Notice("integers-disagree", name, "its baselines' integers disagree with the network's")
        for name in disagreeing
    ]
    warnings += [
        Notice("baseline-not-fixed", "-".join(_ends(row)), "the baseline is not fixed")
        for row in rows
        if not row["fixed"]
    ]
    attrs = {
        "moved": {name: shift_m.round(4).tolist() for name, shift_m in moved.items()},
        "integers_disagree": disagreeing,
        "horizontal_limit_m": settings.moved_horizontal_m,
        "vertical_limit_m": settings.moved_vertical_m,
        "warnings": warnings,
    }
    values = [dict(row) for row in rows]
    return build(BASELINES, attrs, **{name: [row[name] for row in values] for name in BASELINES})


def daily_rows(tables: Iterable[tuple[str, xr.Dataset]]) -> Iterator[DailyBaselineRow]:
    """The rows of stored days, in order, each also held against the median of the days before.

    That shows a move where no good coordinates are given.
    """
    earlier: dict[tuple[str, str], list[Floats]] = {}
    for day, table in tables:
        check(table, BASELINES, f"the baselines of {day}")
        columns = zip(*(table[name].values.tolist() for name in BASELINES), strict=True)
        rows = [cast(BaselineRow, dict(zip(BASELINES, values, strict=True))) for values in columns]
        limits_m = np.array([table.attrs["horizontal_limit_m"], table.attrs["vertical_limit_m"]])
        changes = {
            _ends(row): _misfit(
                row, row["vector_enu_m"] - np.median(before[-_MOST_DAYS:], axis=0), limits_m
            )
            for row in rows
            if len(before := earlier.get(_ends(row), [])) >= _FEWEST_DAYS
        }
        moved = {*table.attrs["moved"], *moved_stations(list(changes.values()))}
        for row in rows:
            ends = _ends(row)
            earlier.setdefault(ends, []).append(np.array(row["vector_enu_m"]))
            yield {
                "day": day,
                **row,
                "change_enu_m": changes[ends].enu_m.round(5).tolist() if ends in changes else None,
                "moved": [name for name in ends if name in moved],
                "integers_disagree": [n for n in ends if n in table.attrs["integers_disagree"]],
            }


def _ends(row: BaselineRow) -> tuple[str, str]:
    return row["station_a"], row["station_b"]


def _misfit(row: BaselineRow, enu_m: Floats, limits_m: Floats) -> Misfit:
    east_m, north_m, up_m = row["sigma_enu_m"]
    noise_m = _LIMIT_SIGMAS * np.array([np.hypot(east_m, north_m), up_m])
    horizontal_m, vertical_m = limits_m + noise_m + _LIMIT_PER_M * row["length_m"]
    return Misfit(*_ends(row), enu_m, horizontal_m, vertical_m)
