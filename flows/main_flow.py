"""The Prefect flow ``reprocess``, which ``gnssbias run`` calls too."""

from collections.abc import Mapping
from contextlib import nullcontext
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, cast

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect import State, get_run_logger, runtime
from prefect.exceptions import CancelledRun
from prefect.states import Cancelled, Failed
from pydantic import InstanceOf
from pydantic.json_schema import SkipJsonSchema

from flows.backfill import Backfill
from flows.redaction import RedactingFlow
from flows.settings import Settings
from flows.settings_loader import ARGUMENT_NAMES, load_settings, with_flags
from flows.summary import INTERRUPTED, RunFailed, RunSummary
from gnsscore.errors import GnssBiasError
from tasks.runtime.prefect_api import prefect_api, quiet_console

SourceArgument = str | Path | list[str | Path] | None


class _SelfContainedFlow(RedactingFlow):
    """A flow that needs no set-up when it is called from a script or a notebook."""

    def __call__(self, *args: Any, **options: Any) -> Any:
        is_subflow = runtime.flow_run.id is not None
        if options.get("progress") is None:
            options["progress"] = not is_subflow
        with (
            quiet_console() if options["progress"] else nullcontext(),
            nullcontext() if is_subflow else prefect_api(preload=("distributed",)),
        ):
            try:
                result = super().__call__(*args, **options)
            except CancelledRun:
                raise KeyboardInterrupt from None
        # The flow caught Ctrl-C only so that Prefect would record it as a cancellation.
        if isinstance(result, State) and result.is_cancelled():
            raise KeyboardInterrupt
        return result


def _settings_of(arguments: Mapping[str, Any]) -> Settings:
    """Ready settings are taken as they are, without the environment or a file."""
    flags = {key: arguments.get(name) for key, name in ARGUMENT_NAMES.items()}
    given = {key: value for key, value in flags.items() if value is not None}
    if isinstance(settings := arguments.get("settings"), Settings):
        return with_flags(settings, given)
    return load_settings(arguments.get("config"), (settings or {}) | given)


def _run_name() -> str:
    try:
        settings = _settings_of(runtime.flow_run.parameters)
        days, store = settings.days, Path(settings.store_url).name
    except GnssBiasError:
        return "wrong call"
    return f"{store} {days[0]} to {days[-1]}" if len(days) > 1 else f"{store} {days[0]}"


@partial(
    _SelfContainedFlow,
    flow_run_name=_run_name,
    description="Estimate biases and maps for a range of days, and keep them in a store.",
    persist_result=False,
)
def reprocess(
    obs: SourceArgument = None,
    products: SourceArgument = None,
    *,
    first: str | date | None = None,
    last: str | date | None = None,
    store: str | Path | None = None,
    stations: str | list[str] | None = None,
    reference: SourceArgument = None,
    scheduler: str | None = None,
    config: str | Path | None = None,
    settings: dict[str, Any] | SkipJsonSchema[InstanceOf[Settings]] | None = None,
    progress: bool | None = None,
) -> RunSummary:
    """Make the products of a range of days and keep them in a store, as ``gnssbias run`` does.

    What the store already has is not made again, so the same call resumes an interrupted run.
    This is a Prefect flow, with a subflow run for each day that needs work. It reports to the
    Prefect API that is configured, or else to a server of its own that ends with the call. The
    work is done on a Dask cluster.

    Parameters
    ----------
    obs
        Sources of observation files: files, folders, zips, globs, URLs or names of archives.
    products
        Sources of orbits, navigation files, coordinates and antennas, besides those of ``obs``.
    first, last
        The first and the last day, as ``2024-03-01`` or ``2024-061``. By default one day is made.
    store
        The Zarr store: a folder or an ``s3://`` URL. It is created if it does not exist.
    stations
        Station names, or a file that lists them. By default all that are found are used.
    reference
        Sources of published biases, against which the results are compared at the end.
    scheduler
        The address of a running Dask scheduler. By default a local cluster is started.
    config
        A TOML settings file. The other arguments and ``GNSSBIAS_*`` variables override it.
    settings
        Any keys of the settings file, such as ``{"method": "kriging-subset", "workers": 4}``.
    progress
        Whether to show a progress bar and the warnings in place of Prefect's console log. By
        default they are shown unless the flow runs as a subflow or from a deployment.

    Returns
    -------
    RunSummary
        What was made, dropped and left out on each day. ``open_archive`` reads the products.

    Raises
    ------
    RunFailed
        If a day or a stage gave no products. It carries the summary, and the other days are stored.
    UsageError
        If an argument or a setting is wrong.

    Examples
    --------
    >>> import gnssbias as gb
    >>> summary = gb.reprocess(
    ...     "sim/obs", "sim/products", first="2024-061", store="new.zarr", settings={"only": "dcb"}
    ... )
    >>> summary.headline
    '1 day: 1 made'
    >>> summary.to_dataframe()[["state", "stations", "stages"]]
               state  stations stages
    day
    2024-03-01  made         3  [dcb]
    """
    arguments = dict(locals())
    # A flow that returns a state ends in it, without a traceback in its log, and Prefect raises
    # the state's exception to the caller.
    ending: State[Any]
    try:
        summary = Backfill(_settings_of(arguments), get_run_logger(), bool(progress)).run()
        if summary.succeeded:
            return summary
        raise RunFailed(summary)
    except GnssBiasError as error:
        ending = Failed(message=str(error), data=error)
    except KeyboardInterrupt:
        ending = Cancelled(message=INTERRUPTED)
    return cast(RunSummary, ending)


_reprocess = reprocess
"""The entry point that Prefect recorded for deployments made with release 0.1.0."""
