"""The result of ``gnssbias.estimate``: one network day, in memory."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from flows.settings import Settings
from gnsscore.errors import DataError, UsageError
from gnsscore.formats.observations.station import nearest_hint, resolve_station
from gnsscore.ionosphere.arc_levels import LEVEL_PRODUCTS
from gnsscore.ionosphere.slant import calibrated_stec, in_time_order
from gnsscore.netcdf import saveable
from gnsscore.notices import Notice
from gnsscore.orbits.orbits import Orbits, OrbitSource
from gnsscore.spacecraft import Conventions
from gnsscore.words import pluralize
from storage.display import facts_html, facts_text, some_names
from storage.stations import trusted_biases

_PHASE_PRODUCTS = ("clocks", "lanes", "ambiguities", "stations", "events")


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The biases, maps and clocks of one network day, as ``estimate`` returns them.

    Asking for a product that was not made raises a ``DataError`` that says why.

    Attributes
    ----------
    day
        The day, in GPS time.
    settings
        The settings that it was solved with.
    dropped
        The stations that were left out, each with the cause.
    failures
        The stages that gave nothing, each with the cause.
    notices
        Everything that was mended, left out or doubted, including those causes.
    datasets
        All products as Datasets, under the names and in the layouts of a store: ``dcb``,
        ``maps``, ``phase``, ``clocks``, ``lanes``, ``ambiguities``, ``stations`` and others.
    station_days
        The arcs and levelled delays of each station, as in a store.
    station_aliases
        The other names of each station, such as its long name.
    has_background
        Whether the estimate began from background maps.
    conventions
        The spacecraft behind each PRN, the antenna models and the frame.
    orbit_sources
        For each system, the file that its orbits came from.
    orbits
        The orbits and the attitude that it was solved with.

    Examples
    --------
    >>> import gnssbias as gb
    >>> gb.estimate("sim/obs", "sim/products", day="2024-03-01")
    <gnssbias.Solution>
      day:          2024-03-01
      stations:     S001, S002, S003
      code_biases:  ... values of ... satellites and 3 receivers, by kriging
      maps:         ... maps of ... latitudes and ... longitudes
      phase_biases: ... values of ... satellites...
      clocks:       ... epochs of ... satellites
      notices:      ...
    """

    day: date
    settings: Settings
    datasets: Mapping[str, xr.Dataset]
    station_days: Mapping[str, xr.Dataset]
    dropped: Mapping[str, Notice]
    failures: Mapping[str, Notice]
    notices: list[Notice]
    station_aliases: Mapping[str, Sequence[str]]
    has_background: bool
    conventions: Conventions = field(default_factory=Conventions)
    orbit_sources: Mapping[str, OrbitSource] = field(default_factory=dict)
    orbits: Orbits | None = None

    @property
    def stations(self) -> list[str]:
        """The names of the stations that were used."""
        return [name for name in self.station_days if name not in self.dropped]

    @property
    def code_biases(self) -> pd.DataFrame:
        """The DSBs and OSBs of satellites and receivers, one in each row as in Bias-SINEX.

        The columns are ``kind``, ``sv``, ``station`` (empty for a satellite), ``signals`` such as
        ``C1W-C2W``, ``obs1``, ``obs2``, ``start``, ``end``, ``value_ns`` and ``sigma_ns``. Where
        the data do not determine a value, it is NaN and ``reason`` says why. ``svn`` and ``block``
        name the spacecraft, if the products tell it.
        """
        return _bias_frame(self._product("dcb"), self.conventions)

    @property
    def maps(self) -> xr.Dataset:
        """``vtec_tecu`` and its standard deviation ``rms_tecu``, by time, lat and lon."""
        return self._product("maps").copy(deep=True)

    @property
    def phase_biases(self) -> pd.DataFrame:
        """The phase OSBs, with the columns of ``code_biases``. They hold with ``clocks``."""
        return _bias_frame(self._product("phase"), self.conventions)

    @property
    def clocks(self) -> xr.Dataset:
        """The satellite clocks ``clock_s`` and their ``clock_sigma_s``, by time and sv."""
        return self._product("clocks").copy(deep=True)

    def tec(self, station: str | None = None) -> xr.Dataset:
        """Return slant and vertical TEC, ROT and ROTI, calibrated with this solution's biases.

        Parameters
        ----------
        station
            The name of a station. By default all are returned.

        Returns
        -------
        xarray.Dataset
            A sample for each epoch and satellite, with the variables of ``gnssbias.tec``. As in
            an archive, a station that a stage has excluded has NaN for its calibrated TEC.

        Examples
        --------
        >>> import gnssbias as gb
        >>> solution = gb.estimate("sim/obs", "sim/products", day="2024-03-01", only="dcb")
        >>> tec = solution.tec("S002").sel(time="2024-03-01T02:00:00")
        >>> tec["station"].values[0], tec["vtec_tecu"].attrs["units"]
        ('S002', '1e16 m-2')
        """
        names = list(self.station_days) if station is None else [self._station(station)]
        biases = trusted_biases(self.datasets.get("dcb"), self.dropped)
        levels = [self.datasets[name] for name in LEVEL_PRODUCTS if name in self.datasets]
        parts = [calibrated_stec(self.station_days[name], biases, levels) for name in names]
        return saveable(in_time_order(xr.concat(parts, "sample")))

    def _station(self, typed: str) -> str:
        known = {n: self.station_aliases.get(n, ()) for n in (*self.station_days, *self.dropped)}
        names = resolve_station(typed, known)
        if not names:
            text = f"{typed} is not among the stations: {some_names(self.stations)}"
            raise UsageError(text + nearest_hint(typed, known))
        if len(names) > 1:
            raise UsageError(f"{typed} may mean any of {', '.join(names)}: name one of them")
        name = names[0]
        if name not in self.station_days:
            cause = self.dropped[name]
            raise DataError(f"the station was dropped: {cause}", code=cause.code)
        return name

    def _product(self, name: str) -> xr.Dataset:
        if name not in self.datasets:
            raise DataError(str(self.absence(name)), code="no-product")
        return self.datasets[name]

    def absence(self, product: str) -> Notice:
        """Say why the solution lacks a product.

        Parameters
        ----------
        product
            A name that is not in ``datasets``.

        Returns
        -------
        Notice
            The cause.

        Examples
        --------
        >>> import gnssbias as gb
        >>> solution = gb.estimate("sim/obs", "sim/products", day="2024-03-01", only="dcb")
        >>> print(solution.absence("clocks"))
        2024-03-01 has no clocks product: the phase stage was not run
        """
        stage = "phase" if product in _PHASE_PRODUCTS else product
        if stage in self.datasets:
            cause = "the data or the method do not support it, as the notices explain"
        else:
            cause = self.failures.get(stage, f"the {stage} stage was not run")
        return Notice("no-product", "", f"{self.day} has no {product} product: {cause}")

    def __repr__(self) -> str:
        return facts_text("gnssbias.Solution", dict(self._facts()))

    def _repr_html_(self) -> str:
        return facts_html("gnssbias.Solution", dict(self._facts()))

    def _facts(self) -> Iterator[tuple[str, str]]:
        yield "day", str(self.day)
        yield "stations", some_names(self.stations, 12)
        if "dcb" in self.datasets:
            method = self.settings.ionosphere.method
            yield "code_biases", f"{_owners(self.datasets['dcb'])}, by {method}"
        if maps := self.datasets.get("maps"):
            yield (
                "maps",
                "{time} maps of {lat} latitudes and {lon} longitudes".format_map(maps.sizes),
            )
        if "phase" in self.datasets:
            yield "phase_biases", _owners(self.datasets["phase"])
        if clocks := self.datasets.get("clocks"):
            yield "clocks", "{time} epochs of {sv} satellites".format_map(clocks.sizes)
        if self.dropped:
            causes = [f"{name} ({cause.code})" for name, cause in self.dropped.items()]
            yield "dropped", some_names(causes, 4)
        if self.failures:
            yield "failures", "; ".join(self.failures.values())
        counts = Counter(notice.code for notice in self.notices).most_common()
        yield "notices", some_names([f"{count} {code}" for code, count in counts], 4) or "none"


def _bias_frame(table: xr.Dataset, conventions: Conventions) -> pd.DataFrame:
    frame = table.to_dataframe().reset_index(drop=True)
    signals = frame["obs1"].where(frame["obs2"] == "", frame["obs1"] + "-" + frame["obs2"])
    frame.insert(frame.columns.get_loc("obs1"), "signals", signals)
    known = {sv: craft for sv, craft in conventions.spacecraft.items() if craft.confirmed}
    return frame.assign(
        svn=[known[sv].svn if sv in known else "" for sv in frame["sv"]],
        block=[known[sv].block if sv in known else "" for sv in frame["sv"]],
    )


def _owners(table: xr.Dataset) -> str:
    known = np.isfinite(table["value_ns"].values)
    station, sv = table["station"].values[known], table["sv"].values[known]
    text = f"{pluralize(sv.size, 'value')} of {pluralize(len(set(sv[station == ''])), 'satellite')}"
    receivers = len(set(station) - {""})
    return f"{text} and {pluralize(receivers, 'receiver')}" if receivers else text
