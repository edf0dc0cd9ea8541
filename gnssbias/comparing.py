"""``gnssbias.compare``: results against published products, and against themselves over time."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import xarray as xr

from gnssbias.comparison import Comparison
from gnssbias.day_results import DayResults, Results, SolvedDays, StoredDays, open_results
from gnssbias.inputs import Input, Inputs
from gnssbias.mean_solutions import solve_periods
from gnssbias.solution import Solution
from gnsscore.compare.centres import product_names
from gnsscore.compare.code_biases import compare_code_biases, compare_periods
from gnsscore.compare.day_biases import with_conventions
from gnsscore.compare.exclusions import resolve_exclusions
from gnsscore.compare.maps import compare_maps
from gnsscore.compare.overview import both_sides, overview
from gnsscore.compare.references import Reference, References, references_from
from gnsscore.compare.repeatability import code_repeatability, wide_lane_repeatability
from gnsscore.compare.rows import ComparisonTables
from gnsscore.compare.wide_lanes import compare_wide_lanes
from gnsscore.errors import DataError, UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.means.solution import MeanSolution
from gnsscore.notices import Notice
from gnsscore.series import Period
from gnsscore.warn import warn
from storage.archive import Archive, catalog_of
from storage.catalog import Catalog
from storage.progress import Progress
from storage.queries import check_period
from storage.references import ProductSource, StoredProducts, fetch_references
from storage.selection import DayLike, Names, split_names


def compare(
    results: Results = None,
    reference: Input | Solution | Archive | None = None,
    *,
    exclude: Names = None,
    against: str | None = None,
    mean: Period | None = None,
    first: DayLike = None,
    last: DayLike = None,
    **settings: Any,
) -> Comparison:
    """Compare biases and maps with published ones, and find their day-to-day scatter.

    Code biases are compared after aligning the datum, and wide lanes up to whole cycles and one
    offset. Each published product is scored by itself.

    Parameters
    ----------
    results
        A solution, a list of solutions of different days, an archive, or the path of a store.
    reference
        Bias-SINEX, IONEX, DCB, FCB, clock or navigation files: a path, any source that the command
        line takes, a Dataset from ``read``, or a list of these. It may also be another solution
        or archive. By default it is the setting ``reference``.
    exclude
        Satellites, letters of systems, and stations that take no part, not even in the datum.
    against
        A campaign or run of the same store, to serve as a reference.
    mean
        ``week``, ``month`` or ``all``. The code biases are then each such period's solution, set
        against the reference's mean over the same days.
    first, last
        The range of days, both included. By default all days of the results.
    **settings
        ``config`` (a TOML file), ``campaign``, and the settings of ``sources`` and ``storage``.

    Returns
    -------
    Comparison
        Its tables are DataFrames, in ns, cycles and TECU. Its notices are also issued as
        ``NoticeWarning``.

    Raises
    ------
    DataError
        If no reference has anything in common with the results.

    Examples
    --------
    >>> import gnssbias as gb
    >>> comparison = gb.compare("sim.zarr", "sim/reference", exclude=["G01"])
    >>> table = comparison.code_biases.query("day == 'all' and signals == 'C1W-C2W'")
    >>> table[["reference", "days"]]
                                 reference  days
    ...  SIM0OPSFIN_*_01D_01D_DCB.BIA     2
    ...
    >>> bool((table.satellite_rms_ns < 1).all())
    True
    """
    check_period(mean)
    ours, chosen = open_results(results, settings, ["sources"], first, last)
    other = reference if isinstance(reference, Solution | Archive) else None
    given = Inputs.of(None if isinstance(reference, Solution | Archive) else reference, "reference")
    sources = given.sources if given or other or against else chosen.reference
    if not (sources or given or other or against):
        raise UsageError("say what to compare with: --reference SRC, or --against CAMPAIGN")
    stations = ours.stations()
    with Progress("Comparing", 4) as progress:
        progress.update(detail="reading the references")
        references = fetch_references(sources, ours.days, chosen.sources)
        references += references_from(given.datasets) + _other_results(ours, other, against)
        references = references.with_our_names(stations)
        excluded, unknown = resolve_exclusions(split_names(exclude), stations)
        notices = [*references.warnings, *_dependence(ours), *unknown]
        solutions, gaps = solve_periods(ours, mean) if mean else ([], [])
        notices += gaps
        tables = _tables(ours, solutions, references, excluded, progress)
    for notice in notices:
        warn(notice)
    if not (tables["code_biases"] or tables["maps"] or tables["wide_lanes"]):
        raise DataError(_why_nothing(ours, references, excluded), code="nothing-to-compare")
    files = references.files
    return Comparison(tables, notices, overview(tables, files, ours.days), product_names(files))


def _why_nothing(ours: DayResults, references: References, exclude: Sequence[str]) -> str:
    span = " to ".join(map(str, sorted({ours.days[0], ours.days[-1]})))
    day = next((day for day in ours.days if ours.has(day, "dcb")), ours.days[0])
    sides = both_sides(ours.read(day, "dcb"), ours.has(day, "maps"), references.files, exclude)
    none = "; the references hold no bias, clock or IONEX file of these days or near them"
    return f"nothing to compare for {span}: {sides}" + none * (not references.files)


def _other_results(
    ours: DayResults, other: Solution | Archive | None, against: str | None
) -> References:
    """Return results of this program as if they had been published."""
    files = []
    if isinstance(other, Solution):
        solved = SolvedDays([other], ours.storage)
        files += _as_published(solved, solved.days, ours.days, "other solution")
    elif isinstance(other, Archive):
        catalog = catalog_of(other)
        files += _as_published(catalog, catalog.days(), ours.days, "other archive")
    if against:
        if not isinstance(ours, StoredDays):
            raise UsageError("only a store has campaigns: give the other results as the reference")
        catalog = Catalog.open(ours.catalog.objects.url, ours.storage, against)
        name = f"campaign {catalog.campaign}"
        files += _as_published(catalog, catalog.days(), ours.days, name, has_our_names=True)
    return References(files)


def _as_published(
    source: ProductSource,
    its_days: Iterable[date],
    our_days: Iterable[date],
    name: str,
    has_our_names: bool = False,
) -> list[Reference]:
    shared = sorted(set(our_days).intersection(its_days))
    biases = {
        **StoredProducts(source, shared, "dcb"),
        **StoredProducts(source, shared, "dcb", "phase"),
    }
    maps = StoredProducts(source, shared, "maps")
    return [
        *(Reference(name, FileKind.BIAS_SINEX, table, has_our_names) for table in biases.values()),
        *(Reference(name, FileKind.IONEX, day_maps) for day_maps in maps.values()),
    ]


def _dependence(ours: DayResults) -> list[Notice]:
    """Warn if published products went into the results, which are then no independent test."""
    inputs = {
        "began from background maps": any(map(ours.used_background, ours.days)),
        "hold published satellite biases": any(map(ours.held_published_biases, ours.days)),
    }
    return [
        Notice(
            "not-independent", "", f"these estimates {what}, and are not independent of their maker"
        )
        for what, is_used in inputs.items()
        if is_used
    ]


def _on_each_day(solution: MeanSolution, ours: DayResults) -> dict[date, xr.Dataset]:
    table = solution.table()
    return {day: with_conventions(table, ours.conventions(day)) for day in solution.days}


def _tables(
    ours: DayResults,
    solutions: Sequence[MeanSolution],
    references: References,
    exclude: list[str],
    progress: Progress,
) -> ComparisonTables:
    progress.advance("code biases")
    code = StoredProducts(ours, ours.days, "dcb")
    if solutions:
        periods = ((each.span, _on_each_day(each, ours)) for each in solutions)
        biases = compare_periods(periods, references, exclude)
    else:
        biases = compare_code_biases(code, references, exclude)
    scatter = code_repeatability(code, exclude)
    progress.advance("wide lanes")
    with_phase = StoredProducts(ours, ours.days, "dcb", "phase")
    lanes = compare_wide_lanes(with_phase, references, exclude)
    lane_scatter = wide_lane_repeatability(with_phase, exclude)
    progress.advance("maps")
    return ComparisonTables(
        code_biases=biases.summary,
        repeatability=scatter.summary,
        maps=compare_maps(StoredProducts(ours, ours.days, "maps"), references),
        wide_lanes=lanes.summary,
        wide_lane_repeatability=lane_scatter.summary,
        code_bias_differences=biases.differences,
        repeatability_of_each=scatter.owners,
        wide_lane_differences=lanes.differences,
        wide_lane_repeatability_of_each=lane_scatter.owners,
    )
