"""From a station's observations to calibrated TEC, in one call."""

from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from flows.settings import Settings
from gnssbias.estimation import solve_day
from gnssbias.inputs import Input, Inputs
from gnssbias.network_inputs import NetworkInputs
from gnssbias.solution import Solution
from gnsscore.compare.references import References, references_from
from gnsscore.errors import DataError
from gnsscore.ionosphere.slant import in_time_order
from gnsscore.netcdf import saveable
from gnsscore.notice_groups import NoticeTally
from gnsscore.notices import Notice, as_notices
from gnsscore.warn import warn
from storage.progress import track
from storage.references import fetch_references
from tasks.published_biases import biases_of_day

_SETTINGS = ("stations", "reader", "background", "sources", "preprocess", "ionosphere")
_SERIOUS_SHARE = 0.2
"""Satellites that stay too low for a bias leave fewer samples uncalibrated than this."""


class _DayTec(NamedTuple):
    day: date
    samples: xr.Dataset
    bias_files: list[str]
    cautions: list[Notice]
    """The notices that the caller must not miss."""
    notices: list[Notice]


def tec(
    obs: Input,
    products: Input | None = None,
    biases: Input | Solution | None = None,
    *,
    day: str | date | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Compute a station's calibrated slant and vertical TEC, and its ROT and ROTI.

    The phases of each arc are levelled to its codes. The code biases that remain in that level
    are estimated from the observations themselves, day by day, unless ``biases`` gives them. That
    takes several hours of data, and ``sigma_tecu`` shows how well it worked. If the observations
    are of several stations, these are solved together, which improves the biases. Every fault
    that was mended or left out, such as a phase of the wrong sign, gives a ``NoticeWarning``.

    Parameters
    ----------
    obs
        The observations: a file, folder, zip, glob, URL or the name of an archive, a Dataset from
        ``read``, or a list of these. They may be in pieces, and of several days.
    products
        Orbits or navigation files in the same forms. Those that lie among the observations are
        found too.
    biases
        Published DSBs or OSBs of the satellites, in the same forms, or a network's solution from
        ``estimate``. The receiver's biases, and those of satellites that they do not cover, are
        estimated. A ``NoticeWarning`` names a file that is of another day, or that has the
        satellites' antenna offsets taken out.
    day
        The one day to take, such as ``"2010-01-01"``. By default all are taken.
    **settings
        Such as ``systems="GE"``, ``stations``, ``elevation_mask_deg``, ``interval_s`` and
        ``shell_height_km``, or groups of settings as in ``estimate``.

    Returns
    -------
    xarray.Dataset
        A ``sample`` for each epoch and satellite, which ``sel`` picks by ``time``, ``sv`` or
        ``station``. ``stec_tecu``, its ``sigma_tecu``, ``vtec_tecu`` and
        ``uncalibrated_stec_tecu`` are in TECU, and the first three are NaN where a bias could not
        be found. ``rot_tecu_per_min`` and ``roti_tecu_per_min`` need no bias. ``mapping``,
        ``levelled_by``, the angles and the pierce point go with them. The attribute
        ``calibration`` is ``estimated``, ``published`` (from ``bias_files``) or ``none``.
        ``failed_days`` names days that gave no samples, and ``warnings`` holds the notices.

    Examples
    --------
    >>> import gnssbias as gb
    >>> tec = gb.tec("s0010610.24o", "orbits.sp3")
    >>> tec.attrs["calibration"]
    'estimated'
    >>> hour = tec.sel(time=slice("2024-03-01 01:00", "2024-03-01 01:59"))
    >>> hour.to_dataframe().groupby("time")["vtec_tecu"].median().size
    60
    >>> tec.to_netcdf("tec.nc")
    """
    inputs = NetworkInputs(obs, products, settings, _SETTINGS, own="preprocess")
    chosen = inputs.settings.model_copy(update={"only": ("dcb",), "also": ()})
    days = inputs.days(day)
    references = None if biases is None else _references(biases, days, chosen)
    solved: list[_DayTec] = []
    failed: list[Notice] = []
    for each in track(days, "Calibrating") if len(days) > 1 else days:
        try:
            solved.append(_day_tec(inputs, each, chosen, references))
        except DataError as error:
            if len(days) == 1:
                raise
            failed.append(error.notice(str(each)))
    if not solved:
        raise DataError("; ".join(failed), code=failed[0].code)
    cautions = as_notices([*failed, *(line for part in solved for line in part.cautions)])
    of_references = references.warnings if references else []
    for notice in (*cautions, *_faults(solved, of_references)):
        warn(notice)
    samples = in_time_order(xr.concat([part.samples for part in solved], "sample"))
    files = dict.fromkeys(name for part in solved for name in part.bias_files)
    is_calibrated = np.isfinite(samples["stec_tecu"].values).any()
    notices = [*cautions, *of_references]
    attrs = {
        "calibration": "none" if not is_calibrated else "published" if files else "estimated",
        "bias_files": ", ".join(files),
        "failed_days": ", ".join(notice.subject for notice in failed),
        "shell_height_km": chosen.preprocess.shell_height_km,
        "warnings": as_notices(notices + [line for part in solved for line in part.notices]),
    }
    return saveable(samples.assign_attrs(attrs))


def _faults(solved: list[_DayTec], of_references: Iterable[Notice]) -> list[Notice]:
    """Return the lines that a run would print for the faults which are no cautions already."""
    tally = NoticeTally("the attribute `warnings`")
    lines = tally.add(of_references)
    for part in solved:
        # So few samples without a bias that they are no caution are no fault either.
        own = [n for n in part.notices if n not in part.cautions and n.code != "uncalibrated-tec"]
        lines += tally.add(own, part.day if len(solved) > 1 else None)
    return [*lines, *tally.recurrences()]


def _day_tec(
    inputs: NetworkInputs, day: date, settings: Settings, references: References | None
) -> _DayTec:
    prepared = inputs.prepare(day)
    conventions = prepared.products.conventions
    published = biases_of_day(references, day, conventions) if references else None
    cautions = published.cautions if published else []
    if published and not published.serve(prepared.station_days.values(), day):
        text = f"not used for {day}: it has no bias between the two codes that TEC is levelled to"
        cautions = [Notice("no-published-biases", name, text) for name in published.files]
        published = None
    solution = solve_day(prepared, settings, published.table if published else None)
    samples = solution.tec()
    cautions = [*cautions, *solution.dropped.values(), *solution.failures.values()]
    # Of the biases without a value, only those matter here that leave samples without one.
    notices = [notice for notice in solution.notices if notice.code != "undetermined-bias"]
    is_missing = np.isnan(samples["stec_tecu"].values)
    if is_missing.any():
        satellites = " ".join(sorted(set(samples["sv"].values[is_missing])))
        which = "all samples" if is_missing.all() else f"{is_missing.sum()} samples of {satellites}"
        text = f"{which} lack a code bias, and have only ROT, ROTI and uncalibrated TEC"
        is_serious = is_missing.mean() > _SERIOUS_SHARE
        (cautions if is_serious else notices).append(Notice("uncalibrated-tec", str(day), text))
    return _DayTec(day, samples, published.files if published else [], cautions, notices)


def _references(biases: Input | Solution, days: list[date], settings: Settings) -> References:
    if isinstance(biases, Solution):
        name = f"the solution of {biases.day}"
        return references_from([biases.datasets["dcb"].assign_attrs(filename=name, warnings=[])])
    given = Inputs.of(biases, "biases")
    found = fetch_references(given.sources, days, settings.sources)
    return found + references_from(given.datasets)
