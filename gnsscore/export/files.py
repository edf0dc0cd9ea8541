"""The files of one day. What has no value is left out of them."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import xarray as xr

from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.errors import DataError
from gnsscore.export.description import ProductDescription
from gnsscore.export.names import checked_agency, long_name
from gnsscore.formats.bias_sinex import write_bias_sinex
from gnsscore.formats.bias_table import known_rows, to_table
from gnsscore.formats.clock import write_clock
from gnsscore.formats.code_dcb import PAIRS, code_dcb_rows, write_code_dcb
from gnsscore.formats.ionex_writer import write_ionex
from gnsscore.formats.product_text import AGENCY
from gnsscore.gpstime import seconds_since

ExportKind = Literal["bias-sinex", "code-dcb", "ionex", "clock"]
ExportedFile = tuple[str, bytes]
"""A file's name and content."""
_ID_LENGTH = 4

NEEDS = {
    "bias-sinex": ("dcb", "phase"),
    "code-dcb": ("dcb",),
    "ionex": ("maps", "dcb"),
    "clock": ("clocks", "stations"),
}
"""The products that each kind of export reads. The first must be there."""

_LACKING = {
    "dcb": "no code biases were estimated",
    "maps": "no maps were made",
    "clocks": "no satellite clocks were estimated; the phase stage gives them with precise orbits",
}
_CODE_DATUM = (
    "Datum: the satellites' DSBs have zero mean for each system and signal pair, over the"
    " satellites seen on the day. Realign over common satellites before comparing."
)
_LINK_ROWS = "A station's row that names a satellite replaces its row for the system on that link."


@dataclass(frozen=True)
class _ExportDay:
    day: date
    products: Mapping[str, xr.Dataset]
    agency: str
    elevation_mask_deg: float
    stations: Collection[str]

    def name(self, content: str, sampling_s: float = SECONDS_PER_DAY) -> str:
        return long_name(self.agency, self.day, sampling_s, content)

    def with_ids(self, product: xr.Dataset) -> xr.Dataset:
        """Shorten each station's name to four characters, unless another begins with the same."""
        names = product["station"].values
        ids = Counter(name[:_ID_LENGTH] for name in {*self.stations, *names})
        short = [name[:_ID_LENGTH] if ids[name[:_ID_LENGTH]] == 1 else name for name in names]
        return product.assign(station=(product["station"].dims, np.array(short, object)))


def export_day(
    kind: str,
    day: date,
    products: Mapping[str, xr.Dataset | None],
    *,
    agency: str = AGENCY,
    elevation_mask_deg: float = 0.0,
    stations: Collection[str] = (),
) -> list[ExportedFile]:
    """Return the files of a day. If the day has nothing of the kind, a ``DataError`` says why.

    ``stations`` names those of other days too, whose ids must not be given to a namesake.
    """
    present = {name: product for name, product in products.items() if product is not None}
    job = _ExportDay(day, present, checked_agency(agency), elevation_mask_deg, stations)
    try:
        if NEEDS[kind][0] not in present:
            raise DataError(_LACKING[NEEDS[kind][0]], code="no-product")
        return list(_EXPORTS[kind](job))
    except DataError as error:
        raise DataError(f"{day}: no {kind} export: {error}", code=error.code) from None


def _bias_sinex(job: _ExportDay) -> Iterator[ExportedFile]:
    code, phase = job.products["dcb"], job.products.get("phase")
    rows, made = known_rows(code), ProductDescription.of(code)
    comments = [f"Code biases by the method {made.method}.", _CODE_DATUM]
    if any(row.station and len(row.sv) > 1 for row in rows):
        comments.append(_LINK_ROWS)
    relative = to_table(row for row in rows if row.kind == "DSB")
    description = [("DETERMINATION_METHOD", "IONOSPHERE_ANALYSIS")]
    yield (
        job.name("DCB.BIA"),
        write_bias_sinex(relative, agency=job.agency, description=description, comments=comments),
    )

    absolute = [row for row in rows if row.kind == "OSB"]
    if phase is not None and (phase_rows := known_rows(phase)):
        absolute += phase_rows
        description = [("DETERMINATION_METHOD", "COMBINED_ANALYSIS")]
        comments += _phase_comments(ProductDescription.of(phase))
    for system, pairs in made.clock_signals.items():
        observables = "  ".join([system, *(signal for pair in pairs for signal in pair)])
        description.append(("SATELLITE_CLOCK_REFERENCE_OBSERVABLES", observables))
    if absolute:
        yield (
            job.name("OSB.BIA"),
            write_bias_sinex(
                to_table(absolute), agency=job.agency, description=description, comments=comments
            ),
        )


def _phase_comments(phase: ProductDescription) -> Iterator[str]:
    yield (
        "The phase biases hold with the code biases of this file, and for narrow lanes only with"
        " the satellite clocks of the same solution (CLK.CLK)."
    )
    if satellites := phase.wide_lane_only:
        yield f"Wide lanes only, no narrow lane: {' '.join(satellites)}."
    if phase.antennas_applied:
        yield "Antenna offsets were applied to each band, also for the wide lanes."
    else:
        yield "No antenna offsets were applied."


def _code_dcb(job: _ExportDay) -> Iterator[ExportedFile]:
    biases = job.with_ids(job.products["dcb"])
    pairs = [pair for pair in PAIRS if code_dcb_rows(biases, pair)]
    if not pairs:
        raise DataError(
            f"the format holds only {', '.join(PAIRS)} of GPS and GLONASS, and the stations"
            " track none of these pairs; export bias-sinex instead"
        )
    for pair in pairs:
        name = job.name(f"{pair.replace('-', '')}.DCB")
        yield name, write_code_dcb(biases, pair, agency=job.agency)


def _ionex(job: _ExportDay) -> Iterator[ExportedFile]:
    maps = job.products["maps"]
    comments = [f"Vertical TEC by the method {ProductDescription.of(maps).method}."]
    content = write_ionex(
        maps,
        job.with_ids(job.products["dcb"]) if "dcb" in job.products else None,
        agency=job.agency,
        elevation_mask_deg=job.elevation_mask_deg,
        comments=comments,
    )
    yield job.name("ION.INX", _sampling_s(maps)), content


def _clock(job: _ExportDay) -> Iterator[ExportedFile]:
    clocks = job.products["clocks"]
    comments = [
        "For use with the code and phase biases of the same solution (OSB.BIA) and the orbits it"
        " was made with. A satellite has a clock only while a station saw it."
    ]
    stations_m = {}
    if (stations := job.products.get("stations")) is not None:
        solved = job.with_ids(stations)["position_m"].dropna("station")
        stations_m = dict(zip(solved["station"].values, solved.values, strict=True))
    content = write_clock(clocks, stations_m=stations_m, agency=job.agency, comments=comments)
    yield job.name("CLK.CLK", _sampling_s(clocks)), content


def _sampling_s(product: xr.Dataset) -> float:
    times = product["time"].values
    return float(seconds_since(times[1:], times[:-1]).min()) if times.size > 1 else 0


_EXPORTS: dict[str, Callable[[_ExportDay], Iterator[ExportedFile]]] = {
    "bias-sinex": _bias_sinex,
    "code-dcb": _code_dcb,
    "ionex": _ionex,
    "clock": _clock,
}
