"""Weekly, monthly and whole-range solutions of daily results, in a store or in memory."""

from gnssbias.day_results import DayResults, SolvedDays, StoredDays
from gnsscore.means.solution import MeanSolution, mean_solutions
from gnsscore.notices import Notice
from gnsscore.series import BiasSeries, Period
from gnsscore.spacecraft_names import spacecraft_names
from storage.bias_queries import stored_means
from storage.queries import mixed_campaigns
from storage.store.results import software
from storage.store.series import SeriesPart, StoredSeries


def solve_periods(
    ours: DayResults, period: Period, with_receivers: bool = True
) -> tuple[list[MeanSolution], list[Notice]]:
    """Return each period's solution on its own datum, and what is amiss with the days."""
    if isinstance(ours, StoredDays):
        catalog, current = ours.catalog, ours.catalog.current(*ours.span)
        needed = SeriesPart(stations=None if with_receivers else ())
        stored = StoredSeries.open(catalog.objects, current, needed)
        solutions = stored_means(stored, period, realign=False)
        notices = catalog.gaps(*ours.span, "dcb", stored.satellites.days)
        notices += mixed_campaigns(current.values())
    else:
        assert isinstance(ours, SolvedDays)
        tables = {day: ours.read(day, "dcb") for day in ours.days}
        series = BiasSeries.join(
            [
                BiasSeries.from_table(
                    table, spacecraft_names(ours.conventions(day)), ours.setups(day)
                )
                for day, table in tables.items()
                if table is not None
            ]
        )
        receivers = [series.select(lambda column: bool(column.station))] * with_receivers
        solutions = mean_solutions(series.select(lambda c: not c.station), receivers, period)
        notices = [ours.absence(day, "dcb").notice() for day in tables if tables[day] is None]
    if not solutions:
        raise ours.absence(ours.days[-1], "dcb")
    return solutions, notices


def maker_of(ours: DayResults, solution: MeanSolution) -> str:
    """Name this program and, for a store, the campaigns of a solution's days."""
    if not isinstance(ours, StoredDays):
        return software()
    entries = ours.catalog.current(solution.days[0], solution.days[-1]).values()
    return f"{software()}, campaign {' and '.join(sorted({each.campaign for each in entries}))},"
