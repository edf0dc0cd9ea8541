"""Settings of the scheduled look-back."""

from datetime import date, timedelta

from pydantic import Field

from gnsscore.options import Options
from storage.sources.settings import Address


class ScheduleSettings(Options):
    name: str = Field(default="daily", pattern=r"^[\w .-]+$")
    """Name of the deployment. Two settings files served on one Prefect server need two names."""
    cron: str = "0 6 * * *"
    """When to look back."""
    timezone: str = "UTC"
    """Of `cron`, such as `Europe/Berlin`."""
    window_days: int = Field(default=40, ge=1, le=3660)
    """Days to look at. The default outlasts the wait for final orbits and for monthly DCBs."""
    delay_days: int = Field(default=1, ge=0, le=3660)
    """The window ends this many days before today, in UTC."""
    patience_days: int = Field(default=2, ge=0)
    """A day no older than this may still lack its inputs, and does not fail the run."""
    report: Address | None = None
    """Path or URL of the HTML report. By default the store's, with `.html` for `.zarr`."""

    def window(self, today: date, first: date | None, last: date | None) -> tuple[date, date]:
        """First and last day of a look-back, which stays within ``first`` and ``last``."""
        end = min(today - timedelta(self.delay_days), last or date.max)
        return max(end - timedelta(self.window_days - 1), first or date.min), end
