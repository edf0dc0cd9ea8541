"""The Prefect flow behind ``gnssbias run``."""

from collections.abc import Mapping
from contextvars import ContextVar
from datetime import date
from pathlib import Path
from typing import Any

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect import Flow
from prefect.context import FlowRunContext

from flows.backfill import Backfill, backfill
from flows.closing import close_run
from flows.settings import Settings
from flows.settings_loader import load_settings
from flows.summary import RunFailed, RunSummary
from storage.credentials import withhold

Sources = str | Path | list[str | Path] | None

PREPARED: ContextVar[Backfill | None] = ContextVar("prepared", default=None)
"""The command line prepares its run while Prefect starts, and hands it to the flow here."""


def _without_secrets(value: Any) -> Any:
    if isinstance(value, Mapping):
        # A cluster's options are free-form, and may hold the workers' keys.
        shown = (key for key in value if not key.strip().lower().endswith("options"))
        return {key: _without_secrets(value[key]) for key in shown}
    if isinstance(value, list):
        return [_without_secrets(item) for item in value]
    return withhold(value) if isinstance(value, str) else value


class RedactingFlow(Flow[..., RunSummary]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """What Prefect's server is told of the call."""
        return dict(_without_secrets(super().serialize_parameters(parameters)))


def _reprocess(
    obs: Sources = None,
    products: Sources = None,
    *,
    first: str | date | None = None,
    last: str | date | None = None,
    store: str | Path | None = None,
    stations: str | list[str] | None = None,
    reference: Sources = None,
    scheduler: str | None = None,
    config: str | Path | None = None,
    settings: dict[str, Any] | None = None,
) -> RunSummary:
    """Make the products of a range of days, as ``gnssbias run`` does.

    ``settings`` takes any key of the settings file, such as ``{"method": "kriging-subset"}``.
    Raises ``RunFailed``, which carries the summary, if a day or stage gave no products.
    """
    if prepared := PREPARED.get():
        _name_run(prepared.settings)
        summary = close_run(prepared.run(), prepared.settings, prepared.watcher)
    else:
        named: dict[str, Any] = {"obs": obs, "products": products, "from": first, "to": last}
        named |= {"store": store, "stations": stations, "reference": reference}
        named |= {"scheduler": scheduler}
        given = {key: value for key, value in named.items() if value is not None}
        chosen = load_settings(config, (settings or {}) | given)
        _name_run(chosen)
        summary = backfill(chosen)
    if not summary.succeeded:
        raise RunFailed(summary)
    return summary


def _name_run(settings: Settings) -> None:
    days = settings.days
    span = f"{days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])
    context = FlowRunContext.get()
    if context and context.flow_run:
        name = f"{Path(settings.store_url).name} {span}"
        context.client.set_flow_run_name(context.flow_run.id, name)


reprocess = RedactingFlow(_reprocess, name="reprocess", persist_result=False)
