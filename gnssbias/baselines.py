"""The vector between two stations, from their observations."""

import os
from dataclasses import dataclass
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from flows.settings import Settings, missing
from gnssbias.inputs import Input, Inputs, one_day
from gnssbias.keywords import settings_from
from gnsscore.arrays import Floats
from gnsscore.baseline import session, summary
from gnsscore.baseline.solve import Baseline, solve_baseline
from gnsscore.errors import DataError, UsageError
from gnsscore.formats import join_pieces, read_observations, standard_signals
from gnsscore.formats.identify import FileKind
from gnsscore.layouts import VTEC_MAPS
from gnsscore.notices import Notice, as_notices
from gnsscore.orbits.products import load_products
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.variables import check
from gnsscore.warn import warn
from storage.catalog import Catalog
from storage.credentials import withhold
from storage.display import facts_text
from storage.sources.archives import archives
from storage.sources.days import observation_days
from storage.sources.fetch import Fetcher
from storage.sources.patterns import is_template
from storage.sources.places import locate
from storage.sources.search import REACH_DAYS, Sources
from storage.sources.settings import SourceSettings
from tasks.inputs import fetch

_SETTINGS = ("baseline", "reader", "sources", "storage", "campaign")
_AXES = ("east", "north", "up")


@dataclass(frozen=True, eq=False, repr=False)
class BaselineSolution:
    """Marker B less marker A, as ``baseline`` returns it.

    Attributes
    ----------
    station_a, station_b
        The names of the two stations.
    mode
        ``static``, ``kinematic`` or ``single-epoch``.
    fixed
        Whether the vector rests on validated integers.
    vector_ecef_m, sigma_ecef_m, covariance_ecef_m2
        The Earth-fixed vector, with its formal errors.
    vector_enu_m, sigma_enu_m
        The same in east, north and up at A.
    length_m, length_sigma_m
        Its length.
    ratio
        The outcome of the ratio test.
    time_to_fix_s
        The time from the first epoch to the first validated fix, or NaN.
    integers
        For a static baseline, a DataFrame with the ``cycles`` of each arc and signal. Rows with
        the same ``datum`` differ by the true double differences.
    solutions
        For the other modes, a DataFrame with the vector of each epoch.
    contradiction
        Why a given length was not used, or None.
    notices
        Everything that was mended, left out or doubted.

    Examples
    --------
    >>> import gnssbias as gb
    >>> gb.baseline("s0010610.24o", "s0020610.24o", "orbits.sp3")
    <gnssbias.BaselineSolution S001 to S002: static, ...>
      east:   ... m
      north:  ... m
      up:     ... m
      length: ... m
    """

    station_a: str
    station_b: str
    mode: str
    fixed: bool
    vector_ecef_m: Floats
    sigma_ecef_m: Floats
    covariance_ecef_m2: Floats
    vector_enu_m: Floats
    sigma_enu_m: Floats
    length_m: float
    length_sigma_m: float
    ratio: float
    time_to_fix_s: float
    integers: pd.DataFrame
    solutions: pd.DataFrame
    contradiction: Notice | None
    notices: list[Notice]
    _solved: Baseline

    def as_record(self) -> dict[str, Any]:
        """Return the solution as ``gnssbias baseline --format json`` prints it.

        Returns
        -------
        dict
            Plain values, which include the counts of epochs, ambiguities, slips and outliers.

        Examples
        --------
        >>> import gnssbias as gb
        >>> record = gb.baseline("s0010610.24o", "s0020610.24o", "orbits.sp3").as_record()
        >>> record["signals"], record["epochs"]
        (['L1', 'L2'], 240)
        """
        record = {
            "station_a": self.station_a,
            "station_b": self.station_b,
            "mode": self.mode,
            **summary.summary(self._solved),
            "contradiction": self.contradiction,
            "warnings": self.notices,
            "notices": [n.as_record() for n in (self.contradiction, *self.notices) if n],
        }
        if self.mode == "static":
            return record | {"integers": summary.integer_rows(self._solved)}
        rows = summary.epoch_rows(self._solved)
        return record | {"fixed_epochs": sum(row["fixed"] for row in rows), "solutions": rows}

    def __repr__(self) -> str:
        ends, state = f"{self.station_a} to {self.station_b}", "fixed" if self.fixed else "float"
        rows = [
            *zip(_AXES, self.vector_enu_m, self.sigma_enu_m, strict=True),
            ("length", self.length_m, self.length_sigma_m),
        ]
        title = f"gnssbias.BaselineSolution {ends}: {self.mode}, {state}"
        return facts_text(title, {name: f"{m:12.4f} ± {sigma:.4f} m" for name, m, sigma in rows})


def baseline(
    obs_a: Input,
    obs_b: Input,
    products: Input | None = None,
    *,
    day: str | date | None = None,
    maps: xr.Dataset | str | os.PathLike[str] | None = None,
    **settings: Any,
) -> BaselineSolution:
    """Solve the vector from marker A to marker B, with integer ambiguities.

    Parameters
    ----------
    obs_a, obs_b
        Each station's observations: a file, folder, zip, glob or URL, a Dataset from ``read``, or
        a list of these.
    products
        Orbits or navigation files, and optionally antenna calibrations, in the same forms.
    day
        The day to solve. By default it is the one on which the two share most epochs.
    maps
        A prior for the ionosphere: a Dataset of maps, or the path or URL of a store that has them.
    **settings
        The settings of the group ``baseline``, such as ``mode="kinematic"``, ``signals="L1,L2"``,
        ``fix``, ``interval_s``, and a known ``length_m`` with its ``length_sigma_m`` in metres.

    Returns
    -------
    BaselineSolution
        The vector in metres, with its errors and integers. If the data contradict a given length,
        it is not fixed, and a ``NoticeWarning`` says so.

    Examples
    --------
    >>> import gnssbias as gb
    >>> solved = gb.baseline("s0010610.24o", "s0020610.24o", "orbits.sp3")
    >>> solved.station_a, solved.station_b, round(solved.length_m / 1000)
    ('S001', 'S002', 123)
    """
    ends, given = (Inputs.of(obs_a, "obs_a"), Inputs.of(obs_b, "obs_b")), Inputs.of(products)
    chosen = settings_from(settings, _SETTINGS, own="baseline")
    product_sources = given.sources if given else chosen.products
    if not (given or product_sources):
        raise missing("products", "SRC")
    given.require_kinds(REACH_DAYS["products"], "products")
    sources = Sources(chosen.sources, products=product_sources)
    if twice := set(ends[0].sources).intersection(ends[1].sources):
        name = withhold(min(twice))
        raise UsageError(f"{name} is named twice: both ends would have the same observations")
    named_day = None if day is None else one_day(day)
    a, b = (_pieces(end, named_day, chosen) for end in ends)
    days = session.shared_days(_epochs(a), _epochs(b))
    solved_day = named_day or days[0]
    found = sources.products(solved_day)
    notices = [problem.notice for problem in found.problems]
    if len(days) > 1 and day is None:
        text = f"the files share {len(days)} days; {solved_day} is solved, unless you name another"
        notices.append(Notice("several-days", "", text))
        warn(notices[-1])
    contents = fetch(found.files, sources.settings).contents
    day_products = load_products([*contents, *given.datasets], solved_day)
    prior = None if maps is None else _maps(maps, solved_day, chosen)
    # The matrices are small: a second thread only waits for the first.
    with threadpool_limits(1):
        whole_a, whole_b = _joined(a, solved_day), _joined(b, solved_day)
        station_days = session.station_days(
            whole_a, whole_b, day_products, solved_day, chosen.baseline
        )
        solved = solve_baseline(*station_days, day_products, chosen.baseline, prior)
    infos = [StationDayInfo.of(station_day) for station_day in station_days]
    notices += [*day_products.warnings, *solved.warnings]
    notices += [line.about(info.station) for info in infos for line in info.warnings]
    if solved.contradiction:
        warn(solved.contradiction)
    return _solution(solved, infos[0].station, infos[1].station, chosen, as_notices(notices))


def _pieces(end: Inputs, day: date | None, settings: Settings) -> list[xr.Dataset]:
    """Read all observations of one end, which must be of one station."""
    end.require_kinds([FileKind.OBSERVATIONS], "observations")
    systems, reader = session.systems(settings.baseline), settings.reader
    pieces = [*end.datasets] + [
        read_observations(content, name=name, systems=systems, kinds="CL", reader=reader)
        for spec in end.sources
        for name, content in _contents(withhold(spec), day, settings.sources)
    ]
    stations = sorted({piece.attrs["station"] for piece in pieces})
    if len(stations) != 1:
        named = ", ".join(map(withhold, end.sources)) or "the Datasets"
        raise UsageError(
            f"{named}: name one observation file for each station, or the files of one station; "
            f"these are of {', '.join(stations) or 'none'}"
        )
    return pieces


def _contents(spec: str, day: date | None, settings: SourceSettings) -> list[tuple[str, bytes]]:
    """Fetch named files as they are, and search any other source for observations."""
    if spec.lower() not in archives(settings) and not is_template(spec):
        fetcher = Fetcher(settings)
        entries = locate(spec, fetcher, [])
        if not any(entry.is_folder for entry in entries):
            return [(entry.name, fetcher.read(entry)) for entry in entries]
    sources = Sources(settings, observations=[spec])
    days = [day] if day else observation_days([spec], settings)
    found = (files for each in days for files in sources.observations(each).stations.values())
    return fetch(dict.fromkeys(chain.from_iterable(found)), sources.settings).contents


def _epochs(pieces: list[xr.Dataset]) -> xr.Dataset:
    time = np.unique(np.concatenate([piece["time"].values for piece in pieces]))
    names = ", ".join(piece.attrs["filename"] for piece in pieces)
    return xr.Dataset(coords={"time": time}, attrs={"filename": names})


def _joined(pieces: list[xr.Dataset], day: date) -> xr.Dataset:
    return pieces[0] if len(pieces) == 1 else join_pieces(list(map(standard_signals, pieces)), day)


def _maps(given: xr.Dataset | str | os.PathLike[str], day: date, settings: Settings) -> xr.Dataset:
    if isinstance(given, xr.Dataset):
        return check(given, VTEC_MAPS, "a set of maps", ("time", "lat", "lon"))
    catalog = Catalog.open(os.fspath(given), settings.storage, settings.campaign)
    maps = catalog.read(day, "maps") if catalog.days(day, day) else None
    if maps is None:
        raise DataError(f"{catalog.objects.url}: the store has no maps of {day}", code="no-product")
    return maps


def _solution(
    solved: Baseline, station_a: str, station_b: str, settings: Settings, notices: list[Notice]
) -> BaselineSolution:
    values, is_static = summary.summary(solved), settings.baseline.mode == "static"
    return BaselineSolution(
        station_a=station_a,
        station_b=station_b,
        mode=settings.baseline.mode,
        fixed=solved.fixed,
        vector_ecef_m=np.array(values["vector_ecef_m"]),
        sigma_ecef_m=np.array(values["sigma_ecef_m"]),
        covariance_ecef_m2=solved.covariance_m2,
        vector_enu_m=np.array(values["vector_enu_m"]),
        sigma_enu_m=np.array(values["sigma_enu_m"]),
        length_m=values["length_m"],
        length_sigma_m=values["length_sigma_m"],
        ratio=solved.ratio,
        time_to_fix_s=solved.time_to_fix_s,
        integers=_integers(solved) if is_static else pd.DataFrame(),
        solutions=pd.DataFrame() if is_static else _epoch_table(solved),
        contradiction=solved.contradiction,
        notices=notices,
        _solved=solved,
    )


def _integers(solved: Baseline) -> pd.DataFrame:
    columns = list(summary.IntegerRecord.__annotations__)
    table = pd.DataFrame(summary.integer_rows(solved), columns=columns)
    return table.astype({"first": "datetime64[ns]", "last": "datetime64[ns]", "cycles": "Int64"})


def _epoch_table(solved: Baseline) -> pd.DataFrame:
    rows = [
        {
            "time": np.datetime64(row["time"], "ns"),
            **{f"{axis}_m": m for axis, m in zip(_AXES, row["vector_enu_m"], strict=True)},
            **{f"{axis}_sigma_m": m for axis, m in zip(_AXES, row["sigma_enu_m"], strict=True)},
            "length_m": row["length_m"],
            "fixed": row["fixed"],
            "ratio": row["ratio"],
            "satellites": row["satellites"],
        }
        for row in summary.epoch_rows(solved)
    ]
    return pd.DataFrame(rows)
