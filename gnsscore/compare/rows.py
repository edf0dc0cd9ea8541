"""The rows of the comparison tables. Their keys are the columns and JSON keys of ``compare``."""

from typing import Generic, NamedTuple, TypedDict, TypeVar

ALL_DAYS = "all"
"""In the column ``day``: the row covers the differences of all days."""
MEAN_OF_DAYS = "mean"
"""In the column ``day``: each difference was first averaged over the days."""


class RowLabel(TypedDict):
    """What a row compares: a day, a published product, and a system's pair of signals."""

    day: str
    reference: str
    system: str
    signals: str


class CodeBiasSummary(RowLabel):
    days: int
    satellites: int
    satellite_rms_ns: float | None
    worst: str | None
    worst_ns: float | None
    receivers: int
    receiver_rms_ns: float | None
    offset_ns: float
    note: str


class CodeBiasDifference(RowLabel):
    sv: str
    station: str
    estimate_ns: float
    published_ns: float
    difference_ns: float
    svn: str
    block: str


class WideLaneSummary(RowLabel):
    days: int
    satellites: int
    rms_cycles: float | None
    worst: str | None
    worst_cycles: float | None
    note: str


class WideLaneDifference(RowLabel):
    sv: str
    estimate_cycles: float
    published_cycles: float
    difference_cycles: float
    svn: str
    block: str


class MapSummary(TypedDict):
    day: str
    reference: str
    nodes: int
    published_mean_tecu: float
    mean_tecu: float
    std_tecu: float
    rms_tecu: float


class ScatterLabel(TypedDict):
    """Whose scatter a row summarises: the ``satellites`` or ``receivers`` of a pair of signals."""

    system: str
    signals: str
    of: str
    count: int
    days: int


class CodeScatterSummary(ScatterLabel):
    mean_scatter_ns: float
    median_scatter_ns: float
    worst: str
    worst_scatter_ns: float


class WideLaneScatterSummary(ScatterLabel):
    mean_scatter_cycles: float
    median_scatter_cycles: float
    worst: str
    worst_scatter_cycles: float


class CodeScatter(TypedDict):
    system: str
    signals: str
    sv: str
    station: str
    days: int
    mean_ns: float
    scatter_ns: float
    formal_sigma_ns: float
    svn: str
    block: str


class WideLaneScatter(TypedDict):
    system: str
    signals: str
    sv: str
    days: int
    mean_cycles: float
    scatter_cycles: float
    svn: str
    block: str


_Summary = TypeVar("_Summary")
_Detail = TypeVar("_Detail")


class BiasComparison(NamedTuple, Generic[_Summary, _Detail]):
    summary: list[_Summary]
    """For each product and pair of signals, a row for each day and rows over all days."""
    differences: list[_Detail]
    """For each satellite and station, our value minus the published one on the published datum."""


class Repeatability(NamedTuple, Generic[_Summary, _Detail]):
    summary: list[_Summary]
    """For each system and pair of signals, a row for the satellites and one for the receivers."""
    owners: list[_Detail]
    """A row for each satellite and station."""


class ComparisonTables(TypedDict):
    """All tables of a comparison, under their JSON keys."""

    code_biases: list[CodeBiasSummary]
    repeatability: list[CodeScatterSummary]
    maps: list[MapSummary]
    wide_lanes: list[WideLaneSummary]
    wide_lane_repeatability: list[WideLaneScatterSummary]
    code_bias_differences: list[CodeBiasDifference]
    repeatability_of_each: list[CodeScatter]
    wide_lane_differences: list[WideLaneDifference]
    wide_lane_repeatability_of_each: list[WideLaneScatter]
