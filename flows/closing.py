"""The end of a run: comparison, findings, and the summary as a Prefect artifact."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect.artifacts import create_markdown_artifact

from flows.settings import Settings
from flows.summary import RunSummary
from flows.watcher import Watcher
from gnsscore.text_table import table
from storage.catalog import Catalog
from storage.history import RECENT_DAYS, stored_findings
from tasks.faults import explain

if TYPE_CHECKING:
    from gnsscore.compare.references import References

_COMPARED = ("reference", "system", "signals", "days", "satellite_rms_ns", "receiver_rms_ns")


def close_run(summary: RunSummary, settings: Settings, watcher: Watcher) -> RunSummary:
    """The products are stored by now, so nothing here fails the run."""
    if settings.dry_run:
        return summary
    try:
        _assess(summary, settings, watcher)
    except Exception as error:
        watcher.warn(f"the results were not assessed: {explain(error)}")
    create_markdown_artifact(markdown(summary), "gnssbias-summary", summary.headline)
    return summary


def _assess(summary: RunSummary, settings: Settings, watcher: Watcher) -> None:
    """Findings are for the last days of a long range; the report has them all."""
    days = [result.day for result in summary.days if result.stages]
    if not days:
        return
    catalog = Catalog.open(settings.store_url, settings.storage, summary.campaign)
    references = _compare(summary, catalog, days, settings, watcher) if settings.reference else None
    first = max(days[0], days[-1] - timedelta(RECENT_DAYS - 1))
    findings = stored_findings(catalog, first, days[-1], references)
    summary.take_findings(findings)


def _compare(
    summary: RunSummary, catalog: Catalog, days: list[date], settings: Settings, watcher: Watcher
) -> "References":
    from gnsscore.compare.code_biases import compare_code_biases
    from gnsscore.compare.rows import ALL_DAYS
    from storage.references import StoredProducts, fetch_references

    references = fetch_references(settings.reference, days, settings.sources)
    for line in references.warnings:
        watcher.warn(line)
    estimates = StoredProducts(catalog, days, "dcb")
    rows = compare_code_biases(estimates, references, nearest=False).summary
    if not rows:
        watcher.warn("none of the references has biases of these days, or not yet")
    overall = [row for row in rows if row["day"] == ALL_DAYS] or rows
    summary.comparison = [{name: row[name] for name in _COMPARED} for row in overall]
    return references


def markdown(summary: RunSummary) -> str:
    parts = [
        f"# {summary.headline}",
        _escaped(f"Store {summary.store}, campaign {summary.campaign}, run {summary.run}."),
        _block(summary.day_rows()),
    ]
    if summary.stopped:
        parts.append(f"**Stopped early:** {_escaped(summary.stopped)}")
    if summary.comparison:
        parts += ["## Against published biases", _block(summary.comparison)]
    for heading, lines in summary.notes().items():
        parts += [f"## {heading}", "\n".join(f"- {_escaped(line)}" for line in lines)]
    return "\n\n".join(parts)


def _block(rows: Sequence[Mapping[str, Any]]) -> str:
    return "\n".join(f"    {line}" for line in table(rows).splitlines())


def _escaped(text: str) -> str:
    """Names from input files must not become markup."""
    return re.sub(r"([\\`*\[\]<>&])", r"\\\1", text)
