"""Works through a range of days, a bounded number of them at a time."""

import contextvars
import logging
import secrets
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Self

from flows.day import STATIONS, DayRun, RunIdentity
from flows.plan import DayPlan
from flows.planner import Planner
from flows.settings import Settings
from flows.stages import STAGES, campaign_name
from flows.summary import DayResult, DayState, RunSummary
from flows.watcher import Watcher
from gnsscore.errors import GnssBiasError, UsageError
from storage.catalog import commit_if_new
from storage.filesystem import is_local
from storage.store import root
from storage.store.leases import lease
from storage.store.objects import DamagedStoreError, StoreError, open_objects
from storage.store.series import update_series
from tasks.faults import explain, is_transient, retrying
from tasks.runtime.cluster import Cluster, StoppedError

_PLANNED_AHEAD = 64
_MOST_THREADS = 256
_FAULTS_IN_A_ROW = 5
_POLL_S = 2.0
_log = logging.getLogger("gnssbias")


class Backfill:
    """Checks the call when it is made, holds store and cluster while it is entered."""

    def __init__(self, settings: Settings, watcher: Watcher | None = None) -> None:
        self.settings, self.watcher = settings, watcher or Watcher()
        self._objects = open_objects(settings.store_url, settings.storage)
        run = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
        self._identity = RunIdentity(campaign_name(settings), run)
        self.summary = RunSummary(self._objects.url, self._identity.campaign, run)
        self._days = deque(settings.days)
        self._planner = Planner(settings, self._objects, self._identity.campaign)
        self._planned: deque[DayPlan] = deque()
        self._cluster = Cluster(settings.scheduler, settings.cluster)
        self._stack = ExitStack()
        self._shared_paths: set[str] = set()
        self._faults_in_a_row = 0
        self._with_retries = retrying(settings.retry.attempts, settings.retry.delay_s)

    def __enter__(self) -> Self:
        if self.settings.dry_run:
            root.is_free(self._objects)
            return self
        root.create(self._objects)
        key = self._stack.enter_context(lease(self._objects, "writing"))
        if is_local(self._objects.url):
            # Finding the lease proves that a worker sees this folder, not one of the same name.
            self._shared_paths.add(f"{self._objects.url}/{key}")
        self._stack.callback(self._cluster.close)
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def warm_up(self) -> None:
        """Look for the first inputs and start the cluster if they need it. Needs no Prefect."""
        while self._days and len(self._planned) < _PLANNED_AHEAD:
            self._planned.append(self._next_plan())
            if self._planned[-1].needs_workers:
                self._admit(self._planned[-1])
                return

    def _next_plan(self) -> DayPlan:
        return self._with_retries(self._planner.plan, self._days.popleft())

    def _plans(self) -> Iterator[DayPlan]:
        while self._planned or self._days:
            yield (self._planned.popleft() if self._planned else self._next_plan())

    def _admit(self, plan: DayPlan) -> None:
        local = {file.local_path for file in plan.inputs.files if file.local_path}
        self._cluster.require_visible(self._shared_paths | local)

    def run(self) -> RunSummary:
        if self.settings.dry_run:
            for plan in self._plans():
                self._record(plan.foreseen())
        else:
            self._run_days()
            self._update_series()
        for problem in self._planner.sources.strays():
            self.watcher.warn(str(problem))
        return self.summary

    def _run_days(self) -> None:
        from tasks.step import step_task

        retry = self.settings.retry
        self._tasks = {
            name: step_task(name, retry.attempts, retry.delay_s) for name in (STATIONS, *STAGES)
        }
        running: set[Future[DayResult]] = set()
        with ThreadPoolExecutor(_MOST_THREADS, "day") as threads:
            try:
                for plan in self._plans():
                    if plan.needs_workers:
                        self._admit(plan)
                        self._wait_until(running, self._cluster.days_in_flight() - 1)
                    if self.summary.stopped:
                        break
                    if plan.needs_workers:
                        # Prefect finds the flow run in the context.
                        running.add(threads.submit(contextvars.copy_context().run, self._day, plan))
                    else:
                        self._record(self._day(plan))
                self._wait_until(running, 0)
            except UsageError:
                raise
            except GnssBiasError as error:
                self.summary.stopped = str(error)
            finally:
                self._cluster.stop()
                self.summary.days.sort(key=lambda result: result.day)

    def _wait_until(self, running: set[Future[DayResult]], at_most: int) -> None:
        while len(running) > at_most:
            done = wait(running, _POLL_S, FIRST_COMPLETED).done
            running -= done
            for future in done:
                self._record(future.result())
            if not done:
                self._cluster.threads()

    def _record(self, result: DayResult) -> None:
        self.summary.days.append(result)
        self.watcher.day_finished(result)

    def _day(self, plan: DayPlan) -> DayResult:
        day = plan.inputs.day

        def run_step(name: str, work: Callable[[], None]) -> None:
            self.watcher.working(day, name)
            self._tasks[name](str(day), partial(self._unless_stopped, work))

        submit = self._cluster.submitter(priority=-day.toordinal())
        work = DayRun(plan, self._objects, submit, run_step, self.watcher)
        fault: Exception | None = None
        try:
            work.run()
            manifest = work.manifest(self._identity)
            is_new = self._with_retries(commit_if_new, self._objects, manifest)
        except Exception as error:
            if self._cluster.stopped:
                raise
            _log.debug("%s failed", day, exc_info=True)
            fault, is_new = error, True
            work.fail(error)
            manifest = work.manifest(self._identity)
            with suppress(StoreError):
                commit_if_new(self._objects, manifest)
        self._judge(fault)
        if is_new:
            self.watcher.made(manifest)
        state: DayState = "made" if plan.new_stages else "up to date"
        return DayResult.of(manifest, state, len(plan.new_stations))

    def _unless_stopped(self, work: Callable[[], None]) -> None:
        """Work that the run itself cancelled is not tried again."""
        try:
            work()
        except Exception:
            if self._cluster.stopped:
                raise StoppedError from None
            raise

    def _judge(self, fault: Exception | None) -> None:
        """A full disk or a server that stays away would fail every other day too."""
        passing = fault is not None and is_transient(fault)
        self._faults_in_a_row = self._faults_in_a_row + 1 if passing else 0
        is_lasting = isinstance(fault, StoreError) and not isinstance(fault, DamagedStoreError)
        if fault and ((is_lasting and not passing) or self._faults_in_a_row >= _FAULTS_IN_A_ROW):
            self.summary.stopped = explain(fault)

    def _update_series(self) -> None:
        try:
            for year in sorted({result.day.year for result in self.summary.days}):
                update_series(self._objects, year)
        except StoreError as error:
            self.watcher.warn(f"queries will be slower until the next run: {error}")


def backfill(settings: Settings) -> RunSummary:
    """Within a flow run: process the days, and leave the summary there as an artifact."""
    from flows.closing import close_run

    with Backfill(settings) as prepared:
        return close_run(prepared.run(), settings, prepared.watcher)
