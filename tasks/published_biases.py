"""Published code biases as an input: which file is used for what, and what to beware of."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.compare.antennas import antenna_dsb_ns
from gnsscore.compare.day_biases import DayBiases, shortest_path
from gnsscore.compare.references import Match, Reference, References, day_shares
from gnsscore.errors import DataError
from gnsscore.gpstime import day_start
from gnsscore.ionosphere.network import station_links
from gnsscore.layouts import BIAS_TABLE
from gnsscore.notices import Notice
from gnsscore.orbits.antenna_choice import AntennaModel
from gnsscore.signals import SYSTEM_NAMES
from gnsscore.spacecraft import Conventions
from gnsscore.variables import build
from storage.sources.search import BIAS_KINDS

_BETWEEN_BANDS = "between bands"


class ChosenBiases(NamedTuple):
    table: xr.Dataset
    """A ``BIAS_TABLE`` of the satellites' code biases, all valid on the day."""
    files: list[str]
    cautions: list[Notice]
    """What may make TEC wrong that is calibrated with these biases."""

    def as_input(self) -> xr.Dataset:
        """Return the table with the notices that a solution which holds it must carry."""
        text = "the satellites' code biases are held at its values, as far as it has them"
        held = [Notice("held-satellite-biases", name, text) for name in self.files]
        return self.table.assign_attrs(warnings=[*held, *self.cautions])

    def serve(self, station_days: Iterable[xr.Dataset], day: date) -> bool:
        """Tell whether they give the DSB of any arc's two codes, as P1−C1 alone would not."""
        published = DayBiases.of(self.table, day).satellites
        links = {link for station_day in station_days for link in station_links(station_day)}
        return any(shortest_path(published.get(k.satellite.sv, {}), k.pair) for k in links)


def biases_of_day(references: References, day: date, conventions: Conventions) -> ChosenBiases:
    """Choose the code biases for a day from the files at hand.

    Every product has a datum of its own, so a system's biases between bands all come from one
    file. Biases within a band, such as P1−C1, are added from others. Files that cover the day come
    first, and among them Bias-SINEX, then CODE's DCB files, IONEX and the navigation message.
    Antenna offsets that a file has had removed are put back with the antennas of ``conventions``.
    """
    matches = references.matches([day], lambda file: file.kind in BIAS_KINDS)[day]
    matches.sort(key=lambda match: (abs(match.gap_days), BIAS_KINDS.index(match.reference.kind)))
    taken: set[tuple[str, str]] = set()
    tables, files, cautions = [], [], []
    for match in matches:
        table = _code_biases(match, day)
        topics = _topics(table)
        if new := set(topics) - taken:
            taken |= new
            table = table.isel(bias=np.array([topic in new for topic in topics]))
            table, unconverted = _with_antenna_delays(table, match.reference, conventions)
            tables.append(table)
            files.append(match.reference.name)
            cautions += _cautions(match, unconverted)
    if not tables:
        names = ", ".join(file.name for file in references.files) or "the sources"
        text = f"no satellite code biases for {day} are in {names}"
        raise DataError("; ".join([text, *references.warnings]), code="no-published-biases")
    return ChosenBiases(xr.concat(tables, "bias"), files, cautions)


def _code_biases(match: Match, day: date) -> xr.Dataset:
    """Return the satellites' rows of the matching day, moved to ``day`` if that is another."""
    data = match.reference.data
    columns = {name: data[name].values for name in BIAS_TABLE if name in data}
    used = day_shares(columns["start"], columns["end"], match.day) > 0
    used &= np.isfinite(columns["value_ns"]) & (columns["kind"] != "ISB")
    used &= columns["station"] == ""
    used &= np.char.startswith(columns["obs1"].astype(str), "C")
    columns = {"sigma_ns": np.zeros(used.size), "reason": np.full(used.size, ""), **columns}
    columns = {name: values[used] for name, values in columns.items()}
    if match.gap_days:
        columns["start"] = np.full(used.sum(), day_start(day))
        columns["end"] = columns["start"] + np.timedelta64(1, "D")
    return build(BIAS_TABLE, **columns)


def _topics(table: xr.Dataset) -> list[tuple[str, str]]:
    """Return each row's system, and which of its biases the row belongs with."""
    rows = zip(*(table[name].values for name in ("sv", "obs1", "obs2")), strict=True)
    return [
        (sv[0], "-".join(sorted((one, other))) if one[1:2] == other[1:2] else _BETWEEN_BANDS)
        for sv, one, other in rows
    ]


def _with_antenna_delays(
    table: xr.Dataset, reference: Reference, conventions: Conventions
) -> tuple[xr.Dataset, list[str]]:
    """Bring the rows to ``APC_MODEL NONE``, and name the systems that lack antennas for it."""
    if not reference.antenna_model:
        return table, []
    models = (reference.antenna_model, conventions.antenna_model)
    if len({AntennaModel.named(model).family for model in models}) > 1:
        conventions = Conventions()
    rows = list(zip(*(table[name].values for name in ("sv", "obs1", "obs2")), strict=True))
    delay_ns = [antenna_dsb_ns(conventions, sv, (one, other)) for sv, one, other in rows]
    lacking = {sv[0] for sv, _, _ in rows if sv not in conventions.z_offsets_m} - {"R"}
    converted = table.assign(value_ns=table["value_ns"].copy(data=table["value_ns"] + delay_ns))
    return converted, [name for system, name in SYSTEM_NAMES.items() if system in lacking]


def _cautions(match: Match, unconverted: list[str]) -> list[Notice]:
    name, cautions = match.reference.name, []
    if match.gap_days:
        cautions.append(Notice("biases-of-another-day", name, match.note))
    if unconverted:
        text = (
            f"its biases have the antenna offsets of {match.reference.antenna_model} taken out, "
            f"and the products lack that model's antennas of {', '.join(unconverted)} to put them "
            "back: the TEC of satellites whose phase centres differ between bands, such as "
            "GPS III, Galileo and BeiDou, can be off by several TECU"
        )
        cautions.append(Notice("antenna-convention", name, text))
    return cautions
