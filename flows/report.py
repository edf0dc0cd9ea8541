"""The report of a run's settings."""

from flows.settings import Settings
from gnsscore.report.history import Finding
from storage import report
from storage.catalog import Catalog


def write_report(settings: Settings, out: str) -> list[Finding]:
    catalog = Catalog.open(settings.store_url, settings.storage, settings.campaign)
    return report.write_report(
        catalog,
        out,
        first=settings.first,
        last=settings.last,
        reference=settings.reference,
        sources=settings.sources,
    )
