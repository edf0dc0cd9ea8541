"""Prints the summary of a run."""

from flows.summary import RunSummary
from gnssbias.cli.output import print_notes, print_rows, show
from gnsscore.notice_groups import ROUTINE_OMISSIONS


def print_summary(summary: RunSummary) -> None:
    print_rows(summary.day_rows())
    if summary.comparison:
        print("\nAgainst published biases, after aligning the datum:")
        print_rows(summary.comparison)
    print_notes(summary.notes())
    for notice in summary.notices:
        if notice.code == ROUTINE_OMISSIONS:
            show(f"\n{notice}.")
    if summary.estimate:
        show(f"\nEstimate: {summary.estimate}.")
    show(f"\n{summary.headline}. Store {summary.store}, campaign {summary.campaign}.")
