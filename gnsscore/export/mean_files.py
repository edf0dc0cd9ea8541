"""The code biases of a week, a month or a range, as Bias-SINEX and as CODE's DCB files."""

from collections.abc import Collection, Iterator, Sequence

from gnsscore.errors import DataError
from gnsscore.export.bias_files import LINK_ROWS, OFFSETS_INCLUDED, code_dcb_files
from gnsscore.export.day import ExportDay, ExportedFile
from gnsscore.export.description import DayOrigin
from gnsscore.formats.bias_sinex import write_bias_sinex
from gnsscore.means.solution import MeanSolution
from gnsscore.words import day_ranges, pluralize

MEAN_KINDS = ("bias-sinex", "code-dcb")
_METHOD = (
    "Each value is a robust weighted mean of daily solutions, and holds for the span of its row."
    " A new spacecraft, new equipment or a lasting step begins a new row. STD_DEV includes the"
    " part of the daily errors that repeats."
)
_DATUM = (
    "Datum: as on the days. Unless published biases were held fixed, the satellites' DSBs have"
    " zero mean, in which each PRN counts with its longest row."
)


def export_mean(
    kind: str,
    solution: MeanSolution,
    origins: Sequence[DayOrigin],
    *,
    maker: str,
    agency: str,
    stations: Collection[str],
    igs_names: bool,
) -> list[ExportedFile]:
    """Return the files of a solution. ``origins`` are those of its days.

    ``maker`` names the program, its version and the campaigns.
    """
    table, days = solution.table(), solution.days
    run = f"{maker} from {pluralize(len(days), 'day')}: {day_ranges(days)}"
    systems = {sv[0] for sv in table["sv"].values}
    origin = DayOrigin.of_days(run, [each.of_systems(systems) for each in origins])
    job = ExportDay(
        days[0],
        {"dcb": table},
        origin,
        agency,
        elevation_mask_deg=0.0,
        stations=stations,
        igs_names=igs_names,
        global_grid=False,
        orbits=None,
        span_days=(days[-1] - days[0]).days + 1,
    )
    try:
        return list(code_dcb_files(job) if kind == "code-dcb" else _bias_sinex(job, solution))
    except DataError as error:
        raise DataError(f"{solution.span}: no {kind} export: {error}", code=error.code) from None


def _bias_sinex(job: ExportDay, solution: MeanSolution) -> Iterator[ExportedFile]:
    table = job.products["dcb"]
    sv, station, start = (table[name].values for name in ("sv", "station", "start"))
    comments = [*job.origin.comments(), _METHOD, _DATUM, OFFSETS_INCLUDED]
    comments += [LINK_ROWS] * any(at and len(own) > 1 for at, own in zip(station, sv, strict=True))
    if changing := solution.changed_within_days():
        comments.append(
            f"Changed within a day, and given for its longest part: {' '.join(changing)}."
        )
    named = zip(sv, start, table["svn"].values, strict=True)
    svns = {(own, since): svn for own, since, svn in named if svn}
    description = [("DETERMINATION_METHOD", "IONOSPHERE_ANALYSIS"), ("APC_MODEL", "NONE")]
    clocks = [
        ("SATELLITE_CLOCK_REFERENCE_OBSERVABLES", "  ".join([system, *sum(pairs, ())]))
        for system, pairs in solution.clock_signals.items()
        if pairs
    ]
    for kind, name, keywords in (("DSB", "DCB.BIA", []), ("OSB", "OSB.BIA", clocks)):
        if (rows := table.isel(bias=table["kind"].values == kind)).sizes["bias"]:
            content = write_bias_sinex(
                rows,
                agency=job.agency,
                description=description + keywords,
                comments=comments,
                svns=svns,
            )
            yield job.name(name), content
