"""From a station's observations to calibrated TEC, in one call."""

from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from flows.settings import Settings
from gnssbias.estimation import solve_day
from gnssbias.inputs import Input, Inputs
from gnssbias.network_inputs import NetworkInputs
from gnssbias.published_biases import biases_of_day
from gnssbias.warn import warn
from gnsscore.compare.references import References, references_from
from gnsscore.errors import DataError
from gnsscore.ionosphere.slant import calibrated_stec, in_time_order
from gnsscore.netcdf import saveable
from gnsscore.notices import Notice, as_notices
from storage.progress import track
from storage.references import fetch_references

_SETTINGS = ("stations", "reader", "background", "sources", "preprocess", "ionosphere")


def tec(
    obs: Input,
    products: Input | None = None,
    biases: Input | None = None,
    *,
    day: str | date | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Compute a station's calibrated slant and vertical TEC, and its ROT and ROTI.

    The phases of each arc are levelled to its codes. The code biases that remain in that level
    are estimated from the observations themselves, day by day, unless ``biases`` gives them. That
    takes several hours of data, and ``sigma_tecu`` shows how well it worked. If the observations
    are of several stations, these are solved together, which improves the biases.

    Parameters
    ----------
    obs
        The observations: a file, folder, zip, glob, URL or the name of an archive, a Dataset from
        ``read``, or a list of these. They may be in pieces, and of several days.
    products
        Orbits or navigation files in the same forms. Those that lie among the observations are
        found too.
    biases
        Published DSBs or OSBs of the satellites, in the same forms. The receiver's biases, and
        those of satellites that they do not cover, are estimated. A ``NoticeWarning`` names a file
        that is of another day, or whose antenna convention is not that of the observations.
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
    parts: list[xr.Dataset] = []
    files: list[str] = []
    failed_days: list[str] = []
    cautions: list[Notice] = []
    notices = list(references.warnings) if references else []
    for each in track(days, "Calibrating") if len(days) > 1 else days:
        try:
            published = biases_of_day(references, each) if references else None
            solution = solve_day(inputs.prepare(each), chosen, published and published.table)
        except DataError as error:
            if len(days) == 1:
                raise
            cautions.append(error.notice(str(each)))
            failed_days.append(str(each))
            continue
        dcb = solution.datasets.get("dcb")
        parts += [calibrated_stec(data, dcb) for data in solution.station_days.values()]
        if published and dcb is not None and "fixed_satellite_biases" in dcb.attrs:
            files += published.files
            cautions += published.cautions
        elif published:
            text = f"not used for {each}: no bias in it is of the observed satellites and signals"
            cautions += [Notice("no-published-biases", name, text) for name in published.files]
        cautions += [*solution.dropped.values(), *solution.failures.values()]
        notices += solution.notices
    if not parts:
        raise DataError("; ".join(cautions), code=cautions[0].code)
    samples = in_time_order(xr.concat(parts, "sample"))
    calibration = "published" if files else "estimated"
    if not np.isfinite(samples["stec_tecu"].values).any():
        text = "no code bias could be found, so only ROT, ROTI and uncalibrated TEC have values"
        cautions.append(Notice("uncalibrated-tec", "", text))
        calibration = "none"
    for notice in as_notices(cautions):
        warn(notice)
    return saveable(
        samples.assign_attrs(
            calibration=calibration,
            bias_files=", ".join(dict.fromkeys(files)),
            failed_days=", ".join(failed_days),
            shell_height_km=chosen.preprocess.shell_height_km,
            warnings=as_notices([*cautions, *notices]),
        )
    )


def _references(biases: Input, days: list[date], settings: Settings) -> References:
    given = Inputs.of(biases, "biases")
    found = fetch_references(given.sources, days, settings.sources)
    return found + references_from(given.datasets)
