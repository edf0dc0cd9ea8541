"""The Prefect task around each step of a day, with the policy for trying again."""

from collections.abc import Callable
from typing import Any

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from tasks.faults import is_transient


def _step(day: str, work: Callable[[], None]) -> None:
    work()


def _is_worth_retrying(task: Any, task_run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and is_transient(state.data)


def step_task(name: str, attempts: int, delay_s: float) -> Task[[str, Callable[[], None]], None]:
    """Prefect keeps no results: the store does."""
    return Task(
        _step,
        name=name,
        task_run_name=f"{name} {{day}}",
        retries=attempts - 1,
        retry_delay_seconds=[delay_s * 2**n for n in range(min(attempts, 8))],
        retry_condition_fn=_is_worth_retrying,
        cache_policy=NO_CACHE,
        persist_result=False,
    )
