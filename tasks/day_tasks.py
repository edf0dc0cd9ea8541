"""The Prefect tasks of a day: ``stations``, one for each stage, and ``commit``.

Each takes the references that earlier tasks returned, from which Prefect draws its graph, and
returns a reference to what it has stored. Prefect keeps no results: the store does. The tasks run
beside the flow and wait for Dask, whose workers never import this module.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, cast

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect import State, Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.states import Cancelled, Completed
from prefect.utilities.annotations import quote

from gnsscore.notice_groups import ROUTINE_OMISSIONS, group_notices
from gnsscore.notices import Notice
from gnsscore.words import pluralize
from storage.catalog import commit_if_new
from storage.store.manifest import Manifest, StageRecord
from tasks.day_work import STATIONS, DayWork, StageRequest, StationResults, StationsRequest
from tasks.faults import is_transient
from tasks.runtime.cluster import StoppedError
from tasks.runtime.settings import RetrySettings

REUSED = "Reused"
"""The name of the completed state of a task that had nothing to make."""
_MAX_NAMES_LOGGED = 30


def _make_stations(work: DayWork, request: StationsRequest) -> StationResults | State[Any]:
    """Read and pre-process the stations whose stored station-day no longer holds."""
    log = get_run_logger()
    if known := request.known.records:
        log.info("Reused %s: files, products and settings are unchanged.", _stations(known))
    if request.is_met:
        return Completed(name=REUSED, data=request.known)
    by_reason = defaultdict(list)
    for name, reason in request.reasons.items():
        by_reason[reason].append(name)
    for reason, names in by_reason.items():
        log.info("Reading %s, because %s.", _stations(names), reason)
    try:
        results = work.make_stations(request)
    except Exception as error:
        return _cancelled_or_raise(work, error)

    paths = {name: record.path for name, record in work.stations_read.items() if record.path}
    log.info("Products: %s.", ", ".join(file.name for file in results.products.files))
    if found := [name for name, path in paths.items() if work.was_stored(path)]:
        log.info("Reused %s: the store has results of the same contents.", _stations(found))
    if made := [name for name in paths if name not in found]:
        log.info("Made %s, stored under days/%s.", _stations(made), work.day)
    records = work.stations_read.items()
    warnings = (notice.about(name) for name, record in records for notice in record.warnings)
    dropped = {name: record.dropped for name, record in records if record.dropped}
    log_notices([*results.products.warnings, *warnings], dropped)
    return results


def _make_stage(
    work: DayWork, request: StageRequest, stations: StationResults, earlier: Sequence[StageRecord]
) -> StageRecord | State[Any]:
    """Make one stage of a day from its station-days and from the stages that it needs."""
    log, name = get_run_logger(), request.stage.name
    if request.known:
        log.info("Reused %s: its inputs and settings are unchanged.", request.known.path)
        return Completed(name=REUSED, data=request.known)
    count = pluralize(len(request.inputs["stations"]), "station")
    log.info("Making %s from %s, because %s.", name, count, request.reason)
    try:
        record = work.make_stage(request, stations, earlier)
    except Exception as error:
        return _cancelled_or_raise(work, error)

    if work.was_stored(record.path):
        log.info("Reused %s: the store has a result of the same inputs.", record.path)
        return Completed(name=REUSED, data=record)
    figures = "".join(f"; {key} = {_figure(value)}" for key, value in record.summary.items())
    log.info("Made %s in %s%s.", ", ".join(record.products) or "no product", record.path, figures)
    log_notices([*record.warnings, *record.left_out])
    return record


def _commit(work: DayWork, manifest: Manifest) -> bool:
    """Publish the day's manifest, which makes its results current. Return whether it was new."""
    is_new = commit_if_new(work.objects, manifest)
    if not is_new:
        get_run_logger().info("The store already has this manifest, so nothing was written.")
    elif manifest.products:
        products = ", ".join(manifest.products)
        get_run_logger().info("Now current in the campaign %s: %s.", manifest.campaign, products)
    else:
        get_run_logger().info("Recorded the failure. An earlier result of the day stays current.")
    return is_new


def _cancelled_or_raise(work: DayWork, error: Exception) -> State[Any]:
    """Work that the run itself has cancelled is no failure, and is not tried again."""
    if not work.cluster.stopped:
        raise error
    return Cancelled(message="The run was stopped.")


def log_notices(notices: Iterable[Notice], dropped: Mapping[str, Notice] | None = None) -> None:
    """Write the notices, grouped, to the log of the current task or flow run."""
    for line in group_notices(notices, dropped=dropped):
        level = logging.INFO if line.code == ROUTINE_OMISSIONS else logging.WARNING
        get_run_logger().log(level, "%s", line)


def _stations(names: Iterable[str]) -> str:
    listed = list(names)
    more = ", …" if len(listed) > _MAX_NAMES_LOGGED else ""
    return f"{pluralize(len(listed), 'station')} ({', '.join(listed[:_MAX_NAMES_LOGGED])}{more})"


def _figure(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _is_worth_retrying(task: Any, task_run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and is_transient(state.data)


@cache
def _task(function: Callable[..., Any], name: str, attempts: int, delay_s: float) -> Task[..., Any]:
    return Task(
        function,
        name=name,
        task_run_name=name + " {work.day}",
        retries=attempts - 1,
        retry_delay_seconds=[delay_s * 2**n for n in range(min(attempts, 8))],
        retry_condition_fn=_is_worth_retrying,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


class DayTasks:
    """Runs the tasks of one day, within its flow run.

    Each method raises what its task raised, or ``StoppedError`` if the task was cancelled. Requests
    are quoted, because Prefect need not search them for the results of other tasks.
    """

    def __init__(self, work: DayWork, retry: RetrySettings) -> None:
        self._work, self._retry = work, retry

    def stations(self, request: StationsRequest) -> StationResults:
        return cast(StationResults, self._run(_make_stations, STATIONS, quote(request)))

    def stage(
        self, request: StageRequest, stations: StationResults, earlier: Sequence[StageRecord]
    ) -> StageRecord:
        name = request.stage.name
        return cast(StageRecord, self._run(_make_stage, name, quote(request), stations, earlier))

    def commit(self, manifest: Manifest) -> bool:
        """The manifest holds the records that the stages returned."""
        return bool(self._run(_commit, "commit", manifest))

    def _run(self, function: Callable[..., Any], name: str, *arguments: object) -> object:
        if self._work.cluster.stopped:
            raise StoppedError
        task = _task(function, name, self._retry.attempts, self._retry.delay_s)
        state = task(self._work, *arguments, return_state=True)
        if state.is_cancelled():
            raise StoppedError
        return state.result()
