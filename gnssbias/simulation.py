"""Simulated networks, written as the files of a real campaign."""

import difflib
import os
from dataclasses import dataclass
from datetime import date
from typing import Any

from pydantic import ValidationError

from gnsscore.errors import UsageError
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.files import simulated_files
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from storage.output import write_file
from storage.progress import Progress


@dataclass(frozen=True)
class SimulatedFiles:
    """Where ``simulate`` has written a network.

    Attributes
    ----------
    obs
        The folder of the RINEX 3 observation files.
    products
        The folder of the true orbits, clocks and station coordinates.
    reference
        The folder of the true biases and maps.
    stations, days
        What the files cover.

    Examples
    --------
    >>> import gnssbias as gb
    >>> files = gb.simulate("one", "tiny", stations=1, duration_s=600)
    >>> files.obs, files.products, files.reference
    ('one/obs', 'one/products', 'one/reference')
    """

    obs: str
    products: str
    reference: str
    stations: list[str]
    days: list[date]


def simulate(
    out: str | os.PathLike[str], scenario: str | Scenario = "demo", **changes: Any
) -> SimulatedFiles:
    """Write RINEX and SP3 files of a simulated network, and its true biases and maps.

    The same arguments always give the same values.

    Parameters
    ----------
    out
        The folder or ``s3://`` URL that gets ``obs/``, ``products/`` and ``reference/``.
    scenario
        ``tiny``, ``demo``, ``regional``, ``local``, ``global``, ``cors``, ``all-systems``,
        ``events``, or the set-up of one of the papers.
    **changes
        Values that replace the scenario's: ``stations`` (how many), ``days`` (how many),
        ``first_day``, ``seed``, ``systems`` (letters), ``frequencies`` (2 or 3), and ``start_s``,
        ``duration_s`` and ``interval_s`` of each day's observations, in seconds.

    Returns
    -------
    SimulatedFiles
        The three folders, and the stations and days in them.

    Examples
    --------
    >>> import gnssbias as gb
    >>> files = gb.simulate("pair", scenario="tiny", stations=2, duration_s=1800)
    >>> files.stations, files.days
    (['S001', 'S002'], [datetime.date(2024, 3, 1)])
    """
    folder = os.fspath(out)
    if not folder.strip():
        raise UsageError("the name of the folder to write to is empty")
    folder = folder.rstrip("/")
    simulation = Simulation(_scenario(scenario, changes))
    with Progress("Simulating", len(simulation.stations) * len(simulation.days)) as progress:
        for path, content in simulated_files(simulation):
            write_file(f"{folder}/{path}", content)
            if path.startswith("obs/"):
                progress.advance(path.rpartition("/")[2])
    obs, products, reference = (f"{folder}/{name}" for name in ("obs", "products", "reference"))
    return SimulatedFiles(obs, products, reference, simulation.stations, simulation.days)


def _scenario(scenario: str | Scenario, changes: dict[str, Any]) -> Scenario:
    chosen = SCENARIOS.get(scenario.strip().lower()) if isinstance(scenario, str) else scenario
    if not isinstance(chosen, Scenario):
        raise UsageError(f"no scenario is named {scenario!r}; there are {', '.join(SCENARIOS)}")
    for name in changes:
        if name not in Scenario.model_fields:
            (nearest,) = difflib.get_close_matches(name, Scenario.model_fields, n=1, cutoff=0)
            raise UsageError(f"a scenario has no {name!r}; the nearest known key is {nearest!r}")
    try:
        return chosen.changed(**{key: value for key, value in changes.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise UsageError(f"{problem['loc'][0]}: {cause}" if problem["loc"] else cause) from None
