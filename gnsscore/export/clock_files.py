"""A day's satellite clocks, and the antenna file that they need if the run had none."""

from collections.abc import Iterator, Sequence

from gnsscore.export.day import ExportDay, ExportedFile
from gnsscore.export.names import sampling_s
from gnsscore.formats.antex_writer import write_zero_antex
from gnsscore.formats.clock import ClockConventions, write_clock
from gnsscore.signals import SYSTEMS
from gnsscore.spacecraft_names import UNKNOWN, spacecraft_names

_USE = (
    "For use with the code and phase biases of the same solution (OSB.BIA) and the orbits it"
    " was made with. A satellite has a clock only while a station saw it."
)
_REFERENCE = (
    "Reference clock: no single clock is held fixed. At each epoch, a system's clocks are aligned"
    " with the weighted mean of the same satellites' clocks in the orbit product."
)


def clock_files(job: ExportDay) -> Iterator[ExportedFile]:
    """Yield the clock file, and then any ANTEX file of zero offsets."""
    clocks, conventions = job.products["clocks"], job.origin.conventions
    satellites = job.clock_satellites
    lacking = job.without_antenna(satellites) or []
    # PRIDE PPP-AR reads 14 characters of this name, in lower case, from the first system's line.
    zero_file = f"zero{job.day:%y%j}.atx"
    calibrated = {sv[0] for sv in satellites if sv not in lacking}
    antenna_files = {system: job.origin.antenna_file for system in SYSTEMS if system in calibrated}
    antenna_files |= {s: zero_file for s in SYSTEMS if s in {sv[0] for sv in lacking} - calibrated}

    stations_m = {}
    if (stations := job.products.get("stations")) is not None:
        solved = job.with_ids(stations)["position_m"].dropna("station")
        stations_m = dict(zip(solved["station"].values, solved.values, strict=True))
    comments = [
        *job.origin.of_systems(antenna_files).comments(),
        _USE,
        _REFERENCE,
        *_antenna_comments(job, satellites, lacking, zero_file),
        *job.origin.model_comments(),
    ]
    stated = ClockConventions(
        frame=conventions.frame,
        antenna_files={system: name for system, name in antenna_files.items() if name},
        bias_file=job.name("OSB.BIA"),
        reference_clocks=satellites,
    )
    content = write_clock(
        clocks, stations_m=stations_m, agency=job.agency, comments=comments, conventions=stated
    )
    name = job.name("CLK.CLK", sampling_s(clocks["time"].values))
    yield name, content
    if lacking:
        notes = [f"The clocks of {name} refer to the centres of mass.", *job.origin.comments()]
        known = spacecraft_names(conventions)
        yield (
            zero_file,
            write_zero_antex({sv: known.get(sv, UNKNOWN) for sv in lacking}, job.day, notes),
        )


def _antenna_comments(
    job: ExportDay, satellites: Sequence[str], lacking: Sequence[str], zero_file: str
) -> Iterator[str]:
    if len(lacking) < len(satellites):
        yield f"Antennas: {job.origin.conventions.antenna_file or 'unknown'}."
    if lacking:
        which = "any satellite" if len(lacking) == len(satellites) else " ".join(lacking)
        yield f"No antenna was applied for {which}: use the zero offsets of {zero_file}."
