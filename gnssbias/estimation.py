"""A network day in this process, through the stages that ``gnssbias run`` sends to its workers."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from flows.settings import Settings
from flows.stages import STAGES, wanted_stages
from gnssbias.inputs import Input
from gnssbias.network_inputs import NetworkInputs, PreparedDay
from gnssbias.solution import Solution
from gnsscore.errors import DataError, UsageError
from gnsscore.jobs import jobs_run_by
from gnsscore.netcdf import saveable
from gnsscore.notice_groups import NoticeTally
from gnsscore.notices import Notice, as_notices
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.warn import warn
from storage.progress import track
from storage.stations import STATION_EXCLUDED
from storage.store.groups import plain_json
from tasks.faults import explain
from tasks.runtime.cores import Cores
from tasks.stage import Finished, InMemory, Job, Outcome, Pending, StoredStation

_SETTINGS = (
    *("stations", "only", "also", "reader", "background", "satellite_biases", "sources"),
    *("preprocess", "ionosphere", "phase", "baselines", "ephemeris"),
)


def estimate(
    obs: Input, products: Input | None = None, day: str | date | None = None, **settings: Any
) -> Solution:
    """Estimate the code biases, maps, phase biases and clocks of one network day.

    The values are those of ``gnssbias run``, but the work is done on this machine's cores, without
    Prefect or Dask, and nothing is stored.

    A station that cannot be used costs only itself: it is listed in ``dropped`` and named in a
    ``NoticeWarning``. Every fault that was mended or left out, such as a phase of the wrong
    sign, is warned of too. Routine omissions, and conditions such as a satellite without an orbit,
    are only in ``notices``. A day that gives no product at all raises ``DataError``.

    Parameters
    ----------
    obs
        The observations: a file, folder, zip, glob, URL or the name of an archive, a Dataset from
        ``read``, or a list of these.
    products
        Orbits or navigation files, and optionally coordinates and antenna calibrations, in the
        same forms. Those that lie among the observations are found too.
    day
        The day in GPS time, such as ``"2010-01-01"`` or ``"2010-001"``. It can be left out if the
        observations are of one day.
    **settings
        The flags of ``gnssbias run`` that shape the result, such as ``stations``, ``systems``,
        ``only``, ``method``, ``phase_method``, ``background`` and ``satellite_biases``. A group of
        settings is a dict, such as ``ionosphere={"elevation_mask_deg": 20}``, and ``config`` names
        a settings file.

    Returns
    -------
    Solution
        ``code_biases`` and ``phase_biases`` in ns, ``maps`` in TECU, ``clocks`` in seconds, and
        ``tec(station)``.

    Examples
    --------
    >>> import gnssbias as gb
    >>> solution = gb.estimate("sim/obs", "sim/products", day="2024-03-01", only="dcb,maps")
    >>> solution.stations
    ['S001', 'S002', 'S003']
    >>> solution.code_biases.query("signals == 'C1W-C2W' and station != ''")[["station", "sv"]]
       station sv
    ...   S001  G
    ...   S003  G
    >>> solution.maps["vtec_tecu"].dims
    ('time', 'lat', 'lon')
    """
    inputs = NetworkInputs(obs, products, settings, _SETTINGS)
    days = inputs.days(day)
    if len(days) > 1:
        raise UsageError(
            f"the observations are of {len(days)} days, from {days[0]} to {days[-1]}: "
            f'choose one, as in day="{days[0]}"'
        )
    day_inputs = inputs.prepare(days[0])
    solution = solve_day(day_inputs, inputs.settings, inputs.satellite_biases(day_inputs))
    if not any(name in solution.datasets for name in inputs.settings.only):
        causes = "; ".join([*solution.failures.values(), *solution.dropped.values()])
        code = next(iter(solution.failures.values())).code
        raise DataError(f"{days[0]} gave no product: {causes}", code=code)
    losses = [*solution.dropped.values(), *solution.failures.values()]
    faults = NoticeTally().add(notice for notice in solution.notices if notice not in losses)
    for notice in (*losses, *faults):
        warn(notice)
    return solution


def solve_day(day: PreparedDay, settings: Settings, biases: xr.Dataset | None = None) -> Solution:
    """Run the wanted stages. One that fails costs itself and those that need it.

    ``biases`` are published ones, which the estimate of the code biases holds fixed.
    """
    outcomes: dict[str, Outcome] = {}
    failures: dict[str, Notice] = {}
    handed_on: dict[str, Pending[Any]] = {}
    cores = Cores()
    for name in track(wanted_stages(settings), f"Solving {day.day}"):
        stage = STAGES[name].stage
        if lacking := [need for need in stage.needs if need not in outcomes]:
            failures[name] = Notice("stage-skipped", name, f"needs the {lacking[0]} stage")
            continue
        job = _job(name, day, settings, outcomes, handed_on)
        job = job if biases is None else replace(job, satellite_biases=Finished(biases))
        try:
            # A run's workers have one thread each, and more would change the last digits.
            with threadpool_limits(1), jobs_run_by(cores):
                outcome = stage.start(job).result()
        except Exception as error:
            failures[name] = explain(error).about(name)
            continue
        outcomes[name] = outcome
        if not outcome.products:
            failures[name] = _without_products(name, outcome)
    datasets = {
        name: saveable(_as_stored(dataset))
        for outcome in outcomes.values()
        for name, dataset in outcome.products.items()
    }
    left_out = [line for item in outcomes.values() if item.products for line in item.left_out]
    remarks = [line for data in datasets.values() for line in data.attrs.get("warnings", [])]
    # As in a store, a stage's verdict on a station holds even if the stage gave no product.
    verdicts = as_notices([*(n for item in outcomes.values() for n in item.left_out), *remarks])
    dropped = day.dropped | {
        line.subject: line
        for line in verdicts
        if line.code == STATION_EXCLUDED and line.subject in day.station_days
    }
    notices = [*dropped.values(), *failures.values(), *day.notices, *left_out, *remarks]
    station_days = {name: saveable(data) for name, data in day.station_days.items()}
    return Solution(
        day=day.day,
        settings=settings,
        datasets=datasets,
        station_days=station_days,
        dropped=dropped,
        failures=failures,
        notices=as_notices(notices),
        station_aliases=day.aliases,
        has_background=day.background is not None,
        conventions=day.products.conventions,
        orbit_sources=day.products.orbits.sources,
        orbits=day.products.orbits,
    )


def _job(
    name: str,
    day: PreparedDay,
    settings: Settings,
    outcomes: Mapping[str, Outcome],
    handed_on: dict[str, Pending[Any]],
) -> Job[Any]:
    configured = STAGES[name]
    earlier = [n for n in (*configured.stage.needs, *configured.stage.uses) if n in outcomes]
    return Job(
        day=day.day,
        settings=configured.options(settings),
        stations={station: _station(data) for station, data in day.station_days.items()},
        products=Finished(day.products),
        results={
            product: InMemory(_as_stored(dataset))
            for stage in earlier
            for product, dataset in outcomes[stage].products.items()
        },
        background=None if day.background is None else Finished(day.background),
        later_stages=frozenset(wanted_stages(settings)).difference(outcomes, [name]),
        handed_on=handed_on,
    )


def _station(station_day: xr.Dataset) -> StoredStation:
    stored = _as_stored(station_day)
    info = StationDayInfo.of(stored)
    return StoredStation(InMemory(stored), info.position_ecef_m.tolist(), dict(info.quality))


def _as_stored(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with its attributes as a later stage would read them from a store."""
    return dataset.assign_attrs(plain_json(dataset.attrs))


def _without_products(stage: str, outcome: Outcome) -> Notice:
    causes = as_notices(outcome.left_out)
    code = causes[0].code if causes else "no-product"
    return Notice(code, stage, "; ".join(causes) or "the data do not support it")
