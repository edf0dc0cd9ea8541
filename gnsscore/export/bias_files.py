"""A day's code and phase biases as Bias-SINEX and as CODE's DCB files."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import xarray as xr

from gnsscore.beidou import beidou3_in_biases
from gnsscore.errors import DataError
from gnsscore.export.day import ExportDay, ExportedFile
from gnsscore.export.description import ProductDescription
from gnsscore.export.osbs import with_third_band_in_time, with_usual_phases, without_antenna_delays
from gnsscore.formats.bias_sinex import write_bias_sinex
from gnsscore.formats.bias_table import Bias, known_rows, to_table
from gnsscore.formats.code_dcb import PAIRS, code_dcb_rows, write_code_dcb
from gnsscore.spacecraft_names import spacecraft_names

NO_ANTENNA_MODEL = "APC_MODEL NONE"
"""For the formats that have no field to say that the DSBs include the antennas' offsets."""
_CODE_DATUM = (
    "Datum: the satellites' DSBs have zero mean for each system and signal pair, over the"
    " satellites seen on the day. Realign over common satellites before comparing."
)
LINK_ROWS = "A station's row that names a satellite replaces its row for the system on that link."
OFFSETS_INCLUDED = "No satellite antenna offsets were applied: the biases include them."
_IN_TIME = (
    "The phase bias of the third GPS band has a row for every 15 minutes in which a station"
    " tracked all three bands."
)


class _Osbs(NamedTuple):
    rows: list[Bias]
    antenna_model: str | None
    """None if the rows are in no single convention."""
    comments: list[str]


def bias_sinex_files(job: ExportDay) -> Iterator[ExportedFile]:
    """Yield the file of the DSBs, and that of the OSBs."""
    code, phase = job.products["dcb"], job.products.get("phase")
    rows, made = known_rows(code), ProductDescription.of(code)
    svns = {sv: own.svn for sv, own in spacecraft_names(job.origin.conventions).items()}
    comments = [*job.origin.comments(), f"Code biases by the method {made.method}.", _CODE_DATUM]
    if any(row.station and len(row.sv) > 1 for row in rows):
        comments.append(LINK_ROWS)
    if unknown := sorted({row.sv for row in rows if not row.station} - svns.keys()):
        comments.append(f"The SVN is unknown for {' '.join(unknown) if svns else 'all PRNs'}.")

    description = [("DETERMINATION_METHOD", "IONOSPHERE_ANALYSIS")]
    content = write_bias_sinex(
        to_table(row for row in rows if row.kind == "DSB"),
        agency=job.agency,
        description=[*description, ("APC_MODEL", "NONE")],
        comments=[*comments, OFFSETS_INCLUDED],
        svns=svns,
    )
    yield job.name("DCB.BIA"), content

    osbs = _Osbs([row for row in rows if row.kind == "OSB"], "NONE", [OFFSETS_INCLUDED])
    if phase is not None and (phases := known_rows(phase)):
        lanes = job.products.get("lanes")
        if lanes is not None and "interval" in lanes.dims:
            phases = with_third_band_in_time(phases, lanes)
            comments.append(_IN_TIME)
        phases = with_usual_phases(phases, beidou3_in_biases(code, job.day))
        osbs = _in_one_convention(job, osbs.rows + phases)
        description = [("DETERMINATION_METHOD", "COMBINED_ANALYSIS")]
        comments += [*_phase_comments(phase), *job.origin.model_comments()]
        if made.only_cross_correlated:
            comments.append(
                f"Only cross-correlating receivers tracked {' '.join(made.only_cross_correlated)}:"
                " their clocks and phase biases hold for C1C and C2D, not for true P codes."
            )
    if osbs.antenna_model:
        description.append(("APC_MODEL", osbs.antenna_model))
    for system, pairs in made.clock_signals.items():
        observables = "  ".join([system, *(signal for pair in pairs for signal in pair)])
        description.append(("SATELLITE_CLOCK_REFERENCE_OBSERVABLES", observables))
    if osbs.rows:
        content = write_bias_sinex(
            to_table(osbs.rows),
            agency=job.agency,
            description=description,
            comments=comments + osbs.comments,
            svns=svns,
        )
        yield job.name("OSB.BIA"), content


def _in_one_convention(job: ExportDay, rows: list[Bias]) -> _Osbs:
    """Bring the OSBs to the antenna model of the phase solution, if that applied one."""
    origin, satellites = job.origin, {row.sv for row in rows if not row.station}
    lacking = job.without_antenna(satellites)
    if origin.has_only_broadcast_orbits or lacking == sorted(satellites):
        return _Osbs(rows, "NONE", [OFFSETS_INCLUDED])
    if lacking is None:
        comment = (
            "The antenna model of this day is unknown. Apply the offsets of"
            f" {origin.antenna_file or 'its ANTEX file'} to each band, also for the wide lanes."
            " The code biases still include their difference between the bands."
        )
        return _Osbs(rows, None, [comment])
    comments = [
        f"Apply the satellite antenna offsets of {origin.antenna_file} to each band, also for the"
        " wide lanes. They were taken out of the biases after the datum was set."
    ]
    if lacking:
        comments.append(f"No antenna was known, and none applied, for {' '.join(lacking)}.")
    moved = without_antenna_delays(rows, origin.conventions, _clock_bands(job, rows))
    return _Osbs(moved, origin.antenna_model, comments)


def _clock_bands(job: ExportDay, osbs: Sequence[Bias]) -> dict[str, str]:
    """Return each satellite's bands in the phase solution, or else those of its code OSBs."""
    held = {(row.sv, row.obs1) for row in osbs if not row.station}
    pairs = ProductDescription.of(job.products["dcb"]).clock_signals
    bands = {
        sv: first[1] + second[1]
        for sv, _ in held
        for first, second in reversed(pairs.get(sv[0], ()))
        if {(sv, first), (sv, second)} <= held
    }
    if (lanes := job.products.get("lanes")) is not None:
        bands |= dict(zip(lanes["sv"].values, lanes["bands"].values, strict=True))
    return bands


def _phase_comments(phase: xr.Dataset) -> Iterator[str]:
    yield (
        "The phase biases hold with the code biases of this file, and for narrow lanes only with"
        " the satellite clocks of the same solution (CLK.CLK). The phases of a band share one bias."
    )
    if satellites := ProductDescription.of(phase).wide_lane_only:
        yield f"Wide lanes only, no narrow lane: {' '.join(satellites)}."


def code_dcb_files(job: ExportDay) -> Iterator[ExportedFile]:
    """Yield a file for each of CODE's pairs that the stations track."""
    biases = job.with_ids(job.products["dcb"])
    pairs = [pair for pair in PAIRS if code_dcb_rows(biases, pair)]
    if not pairs:
        raise DataError(
            f"the format holds only {', '.join(PAIRS)} of GPS and GLONASS, and the stations"
            " track none of these pairs; export bias-sinex instead"
        )
    comment = " ".join([f"{NO_ANTENNA_MODEL}.", *job.origin.of_systems("GR").comments()])
    for pair in pairs:
        name = job.name(f"{pair.replace('-', '')}.DCB")
        yield name, write_code_dcb(biases, pair, agency=job.agency, comment=comment)
