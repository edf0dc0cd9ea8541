"""Works through a range of days, a bounded number of them at a time."""

import contextvars
import secrets
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from datetime import UTC, date, datetime

from flows.added_stations import continued
from flows.closing import assess, publish, replacement_notices
from flows.costs import CostTally, DayLoad
from flows.day_manifest import ManifestDraft
from flows.plan import DayPlan
from flows.planner import Planner
from flows.run_context import DayReport, RunContext
from flows.run_log import RunLog, RunLogger
from flows.settings import Settings
from flows.stages import campaign_name
from flows.summary import RunSummary
from gnsscore.errors import GnssBiasError, UsageError
from gnsscore.notices import Notice
from storage.catalog import commit_if_new, list_entries, newest, read_manifests
from storage.filesystem import is_local
from storage.store import root
from storage.store.dropping import drop_observations
from storage.store.leases import lease
from storage.store.objects import DamagedStoreError, StoreError, open_objects
from storage.store.series import update_series
from tasks.faults import explain, is_transient, retrying
from tasks.runtime.cluster import MAX_DAYS_IN_FLIGHT, Cluster

_MAX_TRANSIENT_FAULTS_IN_A_ROW = 5
_POLL_S = 2.0

_Running = set[Future[DayReport | None]]


def _refuse_range_into_future(settings: Settings) -> None:
    """Each of those days would fail. East of Greenwich it may be tomorrow already."""
    today = datetime.now(UTC).date()
    first, last = settings.first, settings.last
    if first and last and first <= today and (last - today).days > 1:
        raise UsageError(f"--to {last} is in the future: today is {today}")


class Backfill:
    """One run over a range of days. Making it checks the settings and changes nothing.

    ``run`` must be called within a Prefect flow run, unless it is a dry run. Each day that needs
    work, or that fails, gets a subflow run. A day that is up to date costs only listings.
    """

    def __init__(
        self, settings: Settings, logger: RunLogger | None = None, progress: bool = False
    ) -> None:
        _refuse_range_into_future(settings)
        self._objects = open_objects(settings.store_url, settings.storage)
        if settings.add_stations:
            settings = continued(settings, self._objects)
        self._settings = settings
        campaign = campaign_name(settings)
        name = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
        self._summary = RunSummary(self._objects.url, campaign, name)
        self._log = RunLog(settings, self._summary, logger, progress)
        self._planner = Planner(settings, self._objects, campaign)
        self._cluster = Cluster(settings.scheduler, settings.cluster)
        self._context = RunContext(name, campaign, self._objects, self._cluster, self._log)
        self._shared_paths: set[str] = set()
        self._faults_in_a_row = 0
        self._with_retries = retrying(settings.retry.attempts, settings.retry.delay_s)

    def run(self) -> RunSummary:
        with self._log:
            if self._settings.dry_run:
                self._foresee()
            else:
                self._run_with_lease()
                assess(self._summary, self._settings, self._log)
            self._log.warn(*replacement_notices(self._summary, self._planner.pinned))
            self._log.warn(*(problem.notice for problem in self._planner.sources.strays()))
        if not self._settings.dry_run:
            publish(self._summary)
        return self._summary

    def _foresee(self) -> None:
        root.is_free(self._objects)
        store_format = root.format_version(self._objects) or root.FORMAT_VERSION
        costs = CostTally(self._settings, self._planner.sources.settings)
        for plan in self._plans():
            self._record(DayReport(plan.foreseen()))
            costs.add(plan)
        self._summary.estimate = costs.estimate(store_format)

    def _run_with_lease(self) -> None:
        root.create(self._objects)
        with ExitStack() as stack:
            key = stack.enter_context(lease(self._objects, "writing"))
            if is_local(self._objects.url):
                # Finding the lease proves that a worker sees this folder, not one of the same name.
                self._shared_paths.add(f"{self._objects.url}/{key}")
            stack.callback(self._cluster.close)
            self._run_days()
            self._update_series()

    def _plans(self) -> Iterator[DayPlan]:
        return (self._with_retries(self._planner.plan, day) for day in self._settings.days)

    def _run_days(self) -> None:
        """The days' flows run in threads, so Ctrl-C reaches only this loop, which cancels them."""
        running: _Running = set()
        thread_count = self._settings.cluster.days_in_flight or MAX_DAYS_IN_FLIGHT
        with ThreadPoolExecutor(thread_count, "day") as threads:
            try:
                for plan in self._plans():
                    if plan.needs_workers:
                        local = {file.local_path for file in plan.inputs.files if file.local_path}
                        self._cluster.require_visible(self._shared_paths | local)
                    if not plan.is_up_to_date:
                        self._wait_until(running, self._cluster.days_in_flight() - 1)
                    if self._summary.stopped:
                        break
                    if plan.needs_workers:
                        self._log.planned(plan.inputs.day, DayLoad.of(plan).cpu_s(self._settings))
                    if not (plan.is_up_to_date and self._confirm(plan)):
                        # Prefect finds the parent flow run in the copied context.
                        running.add(threads.submit(contextvars.copy_context().run, self._day, plan))
                self._wait_until(running, 0)
            except UsageError:
                raise
            except GnssBiasError as error:
                self._summary.stopped = error.notice()
            finally:
                self._cluster.stop()
                self._summary.days.sort(key=lambda result: result.day)

    def _wait_until(self, running: _Running, at_most: int) -> None:
        """Record the days that have ended, and wait until no more than ``at_most`` are running."""
        while True:
            for future in [future for future in running if future.done()]:
                running.remove(future)
                if report := future.result():
                    self._record(report)
            if len(running) <= at_most:
                return
            if not wait(running, _POLL_S, FIRST_COMPLETED).done:
                self._cluster.check_alive()
                self._log.show_progress()

    def _day(self, plan: DayPlan) -> DayReport | None:
        from flows.day_flow import run_day

        try:
            return run_day(plan, self._context)
        except Exception as error:
            # The flow handles the faults of its day, so this one is Prefect's: its server is away.
            text = f"Prefect could not run the flow of {plan.inputs.day}: {explain(error)}"
            raise GnssBiasError(text, code="prefect-failed") from error

    def _confirm(self, plan: DayPlan) -> bool:
        """Make an up-to-date day's results current. If the store refuses, its flow will say so."""
        draft = ManifestDraft.up_to_date(plan)
        manifest = draft.manifest(self._summary.campaign, self._summary.run)
        try:
            is_new = self._with_retries(commit_if_new, self._objects, manifest)
        except StoreError:
            return False
        self._record(DayReport(draft.result(manifest), manifest if is_new else None))
        return True

    def _record(self, report: DayReport) -> None:
        self._summary.days.append(report.result)
        self._log.day_finished(report.result, report.new_manifest)
        self._stop_if_hopeless(report.fault)
        is_complete = not (report.result.failures or self._settings.dry_run)
        if self._settings.drop_observations and is_complete:
            self._with_retries(self._drop_observations, report.result.day)

    def _drop_observations(self, day: date) -> None:
        entry = newest(list_entries(self._objects, day, day), self._summary.campaign)[day]
        drop_observations(self._objects, next(read_manifests(self._objects, [entry])))

    def _stop_if_hopeless(self, fault: Exception | None) -> None:
        """A full disk, or a server that stays away, would fail every other day too."""
        is_passing = fault is not None and is_transient(fault)
        self._faults_in_a_row = self._faults_in_a_row + 1 if is_passing else 0
        is_store_fault = isinstance(fault, StoreError) and not isinstance(fault, DamagedStoreError)
        is_persistent = self._faults_in_a_row >= _MAX_TRANSIENT_FAULTS_IN_A_ROW
        if fault and ((is_store_fault and not is_passing) or is_persistent):
            self._summary.stopped = explain(fault)

    def _update_series(self) -> None:
        try:
            for year in sorted({result.day.year for result in self._summary.days}):
                update_series(self._objects, year)
        except StoreError as error:
            text = f"queries will be slower until the next run: {error}"
            self._log.warn(Notice("series-not-updated", "", text))
