"""The Prefect flow of one day: its stations, then each stage, then its manifest."""

import logging
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any, cast

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect import State, get_run_logger
from prefect.states import Cancelled, Completed, Failed

from flows.day_manifest import ManifestDraft
from flows.plan import DayPlan, no_usable_station
from flows.redaction import RedactingFlow
from flows.run_context import DayReport, RunContext
from flows.stages import STAGES, wanted_stages
from flows.summary import DAY
from gnsscore.notices import Notice
from storage.catalog import commit_if_new
from storage.store.objects import StoreError
from tasks.day_tasks import DayTasks, log_notices
from tasks.day_work import DayWork
from tasks.faults import explain, is_transient
from tasks.runtime.cluster import StoppedError

_log = logging.getLogger("gnssbias")


def _process_day(day: date, plan: DayPlan, run: RunContext) -> State[Any]:
    """Make what one day lacks, and make its results current."""
    settings = plan.settings
    work = DayWork(
        plan.inputs,
        run.objects,
        run.cluster,
        run.log,
        systems=settings.preprocess.systems,
        force=settings.force,
        campaign=run.campaign,
    )
    day_tasks, draft = DayTasks(work, settings.retry), ManifestDraft(plan, plan.known_results)
    dropped, warnings = plan.input_problems
    log_notices(warnings, dropped)
    fault: Exception | None = None
    try:
        _make_products(draft, day_tasks)
        manifest = draft.manifest(run.campaign, run.name)
        is_new = day_tasks.commit(manifest)
    except Exception as error:
        if run.cluster.stopped:
            return Cancelled(message="The run was stopped. What the day has finished is kept.")
        # The day must not become current with only a part of its results.
        _log.debug("%s failed", day, exc_info=True)
        fault, is_new = error, True
        records = {**draft.stations.records, **work.stations_read}
        draft = ManifestDraft(plan, replace(draft.stations, records=records))
        draft.failures[DAY] = explain(error)
        manifest = draft.manifest(run.campaign, run.name)
        with suppress(StoreError):
            commit_if_new(run.objects, manifest)

    result = draft.result(manifest)
    report = DayReport(result, manifest if is_new else None, fault)
    for line in result.errors:
        get_run_logger().error("%s", line)
    if result.failures:
        return Failed(message="; ".join(result.errors), data=report)
    return Completed(message=result.description, data=report)


def _make_products(draft: ManifestDraft, day_tasks: DayTasks) -> None:
    """A stage that fails on its data costs itself and those that need it. Other faults raise."""
    plan = draft.plan
    if plan.obstacle:
        raise plan.obstacle
    draft.stations = day_tasks.stations(plan.stations_request)
    if not any(record.path for record in draft.stations.records.values()):
        raise no_usable_station()
    for name in STAGES:
        try:
            _settle_stage(name, draft, day_tasks)
        except Exception as error:
            if is_transient(error) or isinstance(error, StoreError | StoppedError):
                raise
            _log.debug("%s: %s failed", plan.inputs.day, name, exc_info=True)
            draft.failures[name] = explain(error)
    draft.require_product()


def _settle_stage(name: str, draft: ManifestDraft, day_tasks: DayTasks) -> None:
    """Run the task of a wanted stage. Another stage is kept if its stored result still holds."""
    is_wanted = name in wanted_stages(draft.plan.settings)
    if lacking := [need for need in STAGES[name].stage.needs if need not in draft.stages]:
        if is_wanted:
            draft.failures[name] = Notice("stage-skipped", "", f"needs the {lacking[0]} stage")
        return
    request = draft.plan.stage_request(name, draft.stations, draft.stages)
    if is_wanted:
        earlier = [draft.stages[other] for other in request.inputs["stages"]]
        draft.stages[name] = day_tasks.stage(request, draft.stations, earlier)
    elif request.known:
        get_run_logger().info("Kept %s, which was not asked for but still holds.", name)
        draft.stages[name] = request.known


process_day = RedactingFlow(
    _process_day,
    name="process-day",
    flow_run_name="{day}",
    validate_parameters=False,
    persist_result=False,
)


def run_day(plan: DayPlan, run: RunContext) -> DayReport | None:
    """Run the day's flow as a subflow of the current one. Return None if it was cancelled."""
    state = cast("State[Any]", process_day(plan.inputs.day, plan, run, return_state=True))
    if state.is_cancelled():
        return None
    report = state.result(raise_on_failure=False)
    if isinstance(report, BaseException):
        raise report
    assert isinstance(report, DayReport)
    return report
