"""A solved baseline as plain values, for printing and storing."""

from typing import TypedDict

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.baseline.lanes import lane_name
from gnsscore.baseline.resolve import Resolved
from gnsscore.baseline.solve import Baseline


class VectorRecord(TypedDict):
    """Marker B less marker A, Earth-fixed and in east, north and up at A, with formal σ."""

    vector_ecef_m: list[float]
    sigma_ecef_m: list[float]
    vector_enu_m: list[float]
    sigma_enu_m: list[float]
    length_m: float
    length_sigma_m: float


class BaselineSummary(VectorRecord):
    fixed: bool
    ratio: float
    time_to_fix_s: float
    ambiguities: int
    fixed_ambiguities: int
    failure_rate: float
    signals: list[str]
    first: str
    last: str
    epochs: int
    slips: int
    outliers: int


class EpochRecord(VectorRecord):
    time: str
    fixed: bool
    ratio: float
    satellites: int


class IntegerRecord(TypedDict):
    sv: str
    signal: str
    first: str
    last: str
    datum: int
    cycles: int | None


def summary(baseline: Baseline) -> BaselineSummary:
    time = np.datetime_as_string(baseline.differences.time[[0, -1]], unit="ms")
    datums = [{each.datum for each in solution.ambiguities} for solution in baseline.solutions]
    last = baseline.solutions[-1]
    fixed = np.isfinite(last.integers)
    fixed_datums = {
        each.datum for each, known in zip(last.ambiguities, fixed, strict=True) if known
    }
    lanes = {lane_name(each.lane) for one in baseline.solutions for each in one.ambiguities}
    return {
        "fixed": baseline.fixed,
        **_vector(
            baseline.vector_m, baseline.covariance_m2, baseline.differences.geometry.local_axes
        ),
        "ratio": baseline.ratio,
        "time_to_fix_s": baseline.time_to_fix_s,
        "ambiguities": len(last.ambiguities) - len(datums[-1]),
        "fixed_ambiguities": int(fixed.sum()) - len(fixed_datums),
        "failure_rate": last.failure_rate,
        "signals": sorted(lanes),
        "first": str(time[0]),
        "last": str(time[1]),
        "epochs": baseline.differences.time.size,
        "slips": baseline.events["slips"],
        "outliers": baseline.events["outliers"],
    }


def epoch_rows(baseline: Baseline) -> list[EpochRecord]:
    time = np.datetime_as_string(baseline.differences.time, unit="ms").tolist()
    axes = baseline.differences.geometry.local_axes
    return [
        {
            "time": time[each.epoch],
            "fixed": each.fixed,
            **_vector(each.vector_m, each.covariance_m2, axes),
            "ratio": each.ratio,
            "satellites": len({ambiguity.sv for ambiguity in each.ambiguities}),
        }
        for each in baseline.solutions
    ]


def integer_rows(baseline: Baseline) -> list[IntegerRecord]:
    """Of a static baseline. Rows with the same ``datum`` differ by the true double differences."""
    time = np.datetime_as_string(baseline.differences.time, unit="ms").tolist()
    solution: Resolved = baseline.solutions[-1]
    datums = list(dict.fromkeys(each.datum for each in solution.ambiguities))
    return [
        {
            "sv": each.sv,
            "signal": lane_name(each.lane),
            "first": time[each.first],
            "last": time[each.last],
            "datum": datums.index(each.datum),
            "cycles": int(integer) if np.isfinite(integer) else None,
        }
        for each, integer in zip(solution.ambiguities, solution.integers, strict=True)
    ]


def _vector(vector_m: Floats, covariance_m2: Floats, axes: Floats) -> VectorRecord:
    def sigmas(directions: Floats) -> list[float]:
        variances = np.maximum(((directions @ covariance_m2) * directions).sum(axis=1), 0.0)
        return [float(sigma) for sigma in np.sqrt(variances).round(5)]

    length_m = float(np.linalg.norm(vector_m))
    return {
        "vector_ecef_m": vector_m.round(5).tolist(),
        "sigma_ecef_m": sigmas(np.eye(3)),
        "vector_enu_m": (axes @ vector_m).round(5).tolist(),
        "sigma_enu_m": sigmas(axes),
        "length_m": round(length_m, 5),
        "length_sigma_m": sigmas(vector_m[None] / max(length_m, 1e-9))[0],
    }
