"""The end of a run: comparison, findings, and the summary as a Prefect artifact."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from flows.run_log import RunLog
from flows.settings import Settings
from flows.summary import POORER_RESULT, ComparisonRow, RunSummary
from gnsscore.notices import Notice
from gnsscore.text_table import PAGE_WIDTH, table
from gnsscore.words import pluralize
from storage.catalog import Catalog
from storage.history import RECENT_DAYS, stored_findings
from tasks.faults import explain

if TYPE_CHECKING:
    from gnsscore.compare.references import References

_MAX_NOTICES = 200


def assess(summary: RunSummary, settings: Settings, log: RunLog) -> None:
    """Add the comparison and the findings. The products are stored, so no fault fails the run."""
    try:
        _assess(summary, settings, log)
    except Exception as error:
        log.warn(explain(error).about("the results were not assessed"))


def replacement_notices(summary: RunSummary, pinned: str | None) -> Iterator[Notice]:
    """Warn if readers get less through this run, or do not get its results."""
    if poorer := [result for result in summary.days if result.losses]:
        text = (
            f"on {pluralize(len(poorer), 'day')} this run replaces a result by one with fewer "
            "stations, data or products. The earlier one stays in the store, and `gnssbias pin` "
            "chooses which is read. To add stations to a day, use --add-stations"
        )
        yield Notice(POORER_RESULT, "", text)
    if pinned and pinned != summary.campaign:
        text = f"{pinned} is pinned, so these results are read only with --campaign "
        yield Notice("other-campaign-pinned", "", text + summary.campaign)


def publish(summary: RunSummary) -> None:
    """Leave the summary as an artifact of the current flow run."""
    from prefect.artifacts import create_markdown_artifact

    create_markdown_artifact(_markdown(summary), "gnssbias-summary", summary.headline)


def _assess(summary: RunSummary, settings: Settings, log: RunLog) -> None:
    """Findings are for the last days of a long range; the report has them all."""
    days = [result.day for result in summary.days if result.stages]
    if not days:
        return
    catalog = Catalog.open(settings.store_url, settings.storage, summary.campaign)
    references = _compare(summary, catalog, days, settings, log) if settings.reference else None
    first = max(days[0], days[-1] - timedelta(RECENT_DAYS - 1))
    findings = stored_findings(catalog, first, days[-1], references)
    summary.take_findings(findings)


def _compare(
    summary: RunSummary, catalog: Catalog, days: list[date], settings: Settings, log: RunLog
) -> "References":
    from gnsscore.compare.centres import product_names
    from gnsscore.compare.code_biases import compare_code_biases
    from gnsscore.compare.overview import overall
    from storage.references import StoredProducts, references_for

    references = references_for(catalog, settings.reference, days, settings.sources)
    log.warn(*references.warnings)
    estimates = StoredProducts(catalog, days, "dcb")
    rows = compare_code_biases(estimates, references, nearest=False).summary
    if not rows:
        text = "none of the references has biases of these days, or not yet"
        log.warn(Notice("no-reference", "", text))
    names = product_names(references.files)
    summary.comparison = [
        ComparisonRow(
            reference=names[row["reference"]],
            system=row["system"],
            signals=row["signals"],
            days=row["days"],
            satellite_rms_ns=row["satellite_rms_ns"],
            receiver_rms_ns=row["receiver_rms_ns"],
        )
        for row in overall(rows, names)
    ]
    return references


def _markdown(summary: RunSummary) -> str:
    parts = [
        f"# {summary.headline}",
        _escaped(f"Store {summary.store}, campaign {summary.campaign}, run {summary.run}."),
        _block(summary.day_rows()),
    ]
    if summary.stopped:
        parts.append(f"**Stopped early:** {_escaped(summary.stopped)}")
    if summary.comparison:
        parts += ["## Against published biases", _block(summary.comparison)]
    notes = summary.notes()
    if summary.notices:
        notes["Warnings and errors"] = [*summary.notices[:_MAX_NOTICES]]
    for heading, lines in notes.items():
        parts += [f"## {heading}", "\n".join(f"- {_escaped(line)}" for line in lines)]
    return "\n\n".join(parts)


def _block(rows: Sequence[Mapping[str, Any]]) -> str:
    return "\n".join(f"    {line}" for line in table(rows, PAGE_WIDTH).splitlines())


def _escaped(text: str) -> str:
    """Names from input files must not become markup."""
    return re.sub(r"([\\`*\[\]<>&])", r"\\\1", text)
