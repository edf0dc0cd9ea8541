"""Tests of a store's products on stations that are left out of them, one at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from flows.settings import Settings
from gnssbias.inputs import Input, Inputs
from gnssbias.stores import StoreLike, open_store, store_settings
from gnsscore.compare.references import references_from
from gnsscore.errors import UsageError
from gnsscore.formats.observations.station import nearest_hint, resolve_station
from gnsscore.ionosphere import slant
from gnsscore.ionosphere import solve as code_biases
from gnsscore.ionosphere import validate as map_test
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.notices import Notice, as_notices
from gnsscore.phase import solve as phase_biases
from gnsscore.phase import validate as phase_test
from gnsscore.phase.settings import PhaseSettings
from gnsscore.warn import warn
from storage.catalog import Catalog
from storage.display import some_names
from storage.progress import track
from storage.references import fetch_references
from tasks.day_products import stored_day_products
from tasks.validation import Score, station_scorer

_SETTINGS = ("campaign", "sources", "scheduler", "cluster")


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The scores of stations that were left out, from ``validate_maps`` or ``validate_phase``.

    Attributes
    ----------
    scores
        A DataFrame with a row for each station and day.
    failures
        Why a station or a day that was asked for has no row, or why no row has figures.
    notices
        What to bear in mind when reading the scores.

    Examples
    --------
    >>> import gnssbias as gb
    >>> result = gb.validate_maps("sim.zarr", "2024-03-01", stations="S002")
    >>> result.scores["station"].tolist(), result.failures
    (['S002'], [])
    """

    scores: pd.DataFrame
    failures: list[Notice]
    notices: list[Notice]

    def __repr__(self) -> str:
        return "\n".join(["<gnssbias.Validation>", str(self.scores), *self.failures, *self.notices])


class _DayTest(NamedTuple):
    score: Score
    notices: Sequence[Notice] = ()


def validate_maps(
    store: StoreLike = None,
    first: str | date | None = None,
    last: str | date | None = None,
    *,
    stations: str | Sequence[str] | None = None,
    reference: Input | None = None,
    **settings: Any,
) -> Validation:
    """Solve each day without each station in turn, and measure the maps' error at that station.

    The measure is the error in the change of slant TEC along each arc (dSTEC), which the phases
    give to a few hundredths of a TECU. Each day is solved with the settings that made it.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    first, last
        The days, both included. By default ``last`` is ``first``; without either, all are taken.
    stations
        The stations to leave out. By default each is.
    reference
        Published maps to score on the same samples: a source, or Datasets from ``read``.
    **settings
        ``campaign``, and the groups ``sources`` and ``storage``. The stations share this
        machine's cores, or ``workers`` of them, or else the Dask cluster that ``scheduler`` or
        the group ``cluster`` names.

    Returns
    -------
    Validation
        Its ``scores`` have ``dstec_rms_tecu``, ``reference_dstec_rms_tecu``, the number of
        ``samples``, and the share of the station's samples that the maps ``covered``.

    Examples
    --------
    >>> import gnssbias as gb
    >>> scores = gb.validate_maps("sim.zarr", "2024-03-01", stations="S002").scores
    >>> bool(scores["dstec_rms_tecu"][0] < 2)
    True
    """
    given = Inputs.of(reference, "reference")
    named = {"stations": stations, "reference": given.sources or None}
    chosen = store_settings(store, settings, _SETTINGS, first, last, **named)

    def day_test(catalog: Catalog, day: date) -> _DayTest:
        manifest = catalog.manifest(day)
        used = IonosphereSettings.model_validate(manifest.settings["ionosphere"])
        references = references_from(given.datasets)
        references += fetch_references(chosen.reference, [day], chosen.sources)
        published = next((file.data for file in references.maps(day)), None)
        notices = list(references.warnings)
        if (chosen.reference or given) and published is None:
            text = "no IONEX file among the references has maps of this day"
            notices.append(Notice("no-reference", str(day), text))
        if manifest.background_files:
            text = "solved again without the background maps, which may hold the station"
            notices.append(Notice("background-not-used", str(day), text))
        if manifest.satellite_bias_files:
            text = "solved again with estimated satellite biases, in place of the published ones"
            notices.append(Notice("background-not-used", str(day), text))
        variables = {*code_biases.INPUT_VARIABLES, *slant.INPUT_VARIABLES}
        data = [catalog.station_day(day, name, variables) for name in manifest.used_stations]
        score = partial(map_test.leave_one_out, data, settings=used, reference_maps=published)
        return _DayTest(score, notices)

    unscored = "the maps of the other stations, or the reference, do not reach its sky"
    return _validation(open_store(store, chosen), chosen, day_test, "samples", unscored)


def validate_phase(
    store: StoreLike = None,
    first: str | date | None = None,
    last: str | date | None = None,
    *,
    stations: str | Sequence[str] | None = None,
    products: Input | None = None,
    **settings: Any,
) -> Validation:
    """Solve each day without each station in turn, and see whether that station gets integers.

    Each day is solved with the settings, orbits and antennas that made it.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    first, last
        The days, both included. By default ``last`` is ``first``; without either, all are taken.
    stations
        The stations to leave out. By default each is.
    products
        Where the files of the orbits and antennas are now, if they have moved since the run.
    **settings
        ``campaign``, and the groups ``sources`` and ``storage``. The stations share this
        machine's cores, or ``workers`` of them, or else the Dask cluster that ``scheduler`` or
        the group ``cluster`` names.

    Returns
    -------
    Validation
        Its ``scores`` have the number of long ``arcs``, the shares of them whose wide and narrow
        lanes are within 0.25 and 0.15 cycle of an integer, and in metres the RMS of the phase
        residuals, of two-hour positions before and after fixing, and of GPS L5 against L1 and L2.

    Examples
    --------
    >>> import gnssbias as gb
    >>> scores = gb.validate_phase("sim.zarr", "2024-03-01", stations="S002").scores
    >>> bool(scores["wide_lane_within_025"][0] > 0.7)
    True
    """
    given = Inputs.of(products, "products")
    if given.datasets:
        raise UsageError("products must name files here: they are checked against the run's")
    named = {"stations": stations, "products": given.sources or None}
    chosen = store_settings(store, settings, _SETTINGS, first, last, **named)

    def day_test(catalog: Catalog, day: date) -> _DayTest:
        manifest = catalog.manifest(day)
        ionosphere = IonosphereSettings.model_validate(manifest.settings["ionosphere"])
        phase = PhaseSettings.model_validate(manifest.settings["phase"])
        used = stored_day_products(manifest, chosen.sources, chosen.products)
        variables = {*code_biases.INPUT_VARIABLES, *phase_biases.INPUT_VARIABLES}
        data = [catalog.station_day(day, name, variables) for name in manifest.used_stations]
        test = phase_test.leave_one_out
        return _DayTest(partial(test, data, products=used, ionosphere=ionosphere, settings=phase))

    unscored = "it has no arc that is long enough"
    return _validation(open_store(store, chosen), chosen, day_test, "arcs", unscored)


def _validation(
    catalog: Catalog,
    settings: Settings,
    day_test: Callable[[Catalog, date], _DayTest],
    count_column: str,
    unscored: str,
) -> Validation:
    """Score every day. A row whose ``count_column`` is zero has no figures, for the given cause."""
    span = settings.first, settings.last or settings.first
    rows = []
    failures: list[Notice] = []
    notices: list[Notice] = []
    with station_scorer(settings.scheduler, settings.cluster) as scores:
        for day in catalog.require(*span):
            test, used = day_test(catalog, day), catalog.manifest(day).used_stations
            notices += test.notices
            named = {typed: resolve_station(typed, used) for typed in settings.stations or used}
            text = f"the day has only {some_names(used)}"
            failures += [
                Notice("no-station", f"{day}: {typed}", text + nearest_hint(typed, used))
                for typed in named
                if not named[typed]
            ]
            stations = list(dict.fromkeys(name for names in named.values() for name in names))
            shown = track(stations, f"Solving {day} without each station")
            for station, found in zip(shown, scores(test.score, day, stations), strict=True):
                if isinstance(found, Notice):
                    failures.append(found)
                else:
                    rows.append({"station": station, "day": str(day), **found})
    empty = [row for row in rows if not row[count_column]]
    notices += [
        Notice("not-scored", str(row["day"]), f"{row['station']} is not scored: {unscored}")
        for row in empty
    ]
    if rows and len(empty) == len(rows):
        failures.append(Notice("not-scored", "", "no station could be scored"))
    failures += catalog.missing_days(*span)
    for failure in failures:
        warn(failure)
    return Validation(pd.DataFrame(rows), failures, as_notices(notices))
