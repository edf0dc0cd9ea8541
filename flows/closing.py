"""The end of a run: comparison, findings, and the summary as a Prefect artifact."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from prefect.artifacts import create_markdown_artifact

from flows.cli.output import table
from flows.settings import Settings
from flows.summary import RunSummary
from flows.watcher import Watcher
from tasks.faults import explain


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
    pass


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
