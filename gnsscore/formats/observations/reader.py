"""Read a RINEX observation file."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
import xarray as xr

from gnsscore.arrays import Ints
from gnsscore.errors import FormatError, UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.compact_epochs import CompactScanner, as_version_3_0
from gnsscore.formats.observations.dataset import iso_time, observation_dataset, typical_interval_s
from gnsscore.formats.observations.epochs import Scanner, Timeline
from gnsscore.formats.observations.header import Header, read_header
from gnsscore.formats.observations.records import Records, satellite_name
from gnsscore.formats.observations.station import station_aliases
from gnsscore.formats.unpack import Source, Stream, expand_compact, open_text


def read_observations(
    source: Source,
    *,
    name: str | None = None,
    systems: Iterable[str] | None = None,
    kinds: Iterable[str] | None = None,
    reader: Literal["native", "georinex"] = "native",
) -> xr.Dataset:
    """Read a RINEX 2, 3 or 4 observation file, plain or in Hatanaka's compact form.

    Parameters
    ----------
    source
        A path or the bytes of the file, plain or packed.
    name
        What messages call the file. By default, the last part of its path.
    systems
        The letters of the systems to read, such as ``"GE"``. By default, all.
    kinds
        The first letters of the types to read, such as ``"CL"`` (code, phase). By default, all.
    reader
        ``"georinex"`` takes the values from that package, which is far slower.

    Returns
    -------
    xarray.Dataset
        A variable by ``time`` (GPS time) and ``sv`` for each observation type as the file spells it
        (``C1``, ``L2W``), with codes in metres and phases in cycles, and the loss-of-lock indicator
        of each phase (``L2Wlli``). What is missing is NaN. The attributes hold the header:
        ``station``, ``position`` (m), ``interval`` (s), ``setups`` and ``glonass_channels``.
        ``warnings`` lists what was left out or mended, and ``skipped_systems``, if present, the
        systems of which ``systems`` and ``kinds`` left nothing.

    Raises
    ------
    FormatError
        If the file is of another kind, or no epoch can be read.

    Examples
    --------
    >>> from gnsscore.formats import read_observations
    >>> obs = read_observations("s0010610.24o", systems="G", kinds="CL")
    >>> obs.attrs["station"], obs.attrs["interval"], obs.attrs["warnings"]
    ('S001', 60.0, [])
    >>> obs["C1C"].dims, obs.sizes["time"]
    (('time', 'sv'), 240)
    """
    if reader not in ("native", "georinex"):
        raise UsageError(f"{reader!r} is not a reader: choose native or georinex")
    systems, kinds = (None if text is None else "".join(text).upper() for text in (systems, kinds))
    stream = open_text(source, name, expect=FileKind.OBSERVATIONS, expand=False)
    if reader == "native":
        return _read(stream, systems, kinds)[0]

    from gnsscore.formats.observations.georinex_reader import read_with_georinex

    text = b"".join(stream.chunks)
    stream.chunks = iter([text])
    native, scanner = _read(stream, systems, kinds)
    if stream.is_compact:
        text = expand_compact(as_version_3_0(text, scanner.timeline.line_numbers), stream.name)
    return read_with_georinex(text, native, scanner.header)


def _read(stream: Stream, systems: str | None, kinds: str | None) -> tuple[xr.Dataset, Scanner]:
    header, rest, header_lines = read_header(stream.chunks, stream.name)
    version, first_header = header.version, (header.marker_name, header.marker_number)
    scanner = (CompactScanner if stream.is_compact else Scanner)(header, lambda: bool(stream.cut))
    records = Records(scanner, systems, kinds)
    for rows in scanner.scan(itertools.chain([rest], stream.chunks), header_lines + 1):
        records.add(rows)
    timeline = scanner.timeline
    if not timeline.times_ns:
        causes = [*stream.warnings, *header.faults.notices()]
        first = f" ({causes[0].text})" if causes else ""
        raise FormatError(stream.name, f"the file holds no readable epoch{first}")

    epochs = _epochs_in_order(timeline, header)
    time = np.array(timeline.times_ns, "datetime64[ns]")[epochs]
    row_of = np.full(len(timeline.times_ns), epochs.size)
    row_of[epochs] = np.arange(epochs.size)
    seen = np.zeros(2**15, bool)
    for indices in records.indices:
        seen[indices.satellite] = True
    column_of, shape = seen.cumsum() - 1, (epochs.size, int(seen.sum()))
    cells = [
        np.minimum(row_of[epoch] * shape[1] + column_of[satellite], shape[0] * shape[1])
        for epoch, satellite in records.indices
    ]
    setups = _changes(timeline.setups, timeline)
    factors = _changes(timeline.wavelength_factors, timeline)
    attrs = {
        "filename": stream.name,
        "kind": FileKind.OBSERVATIONS.value,
        "version": version,
        "rinextype": "obs",
        "time_system": "GPS",
        "station": station_aliases(*first_header, stream.file_name)[0],
        "marker_name": first_header[0] or None,
        "marker_number": first_header[1] or None,
        "position": next((setup["position_m"] for setup in setups if setup["position_m"]), None),
        "interval": typical_interval_s(time) or header.interval_s,
        "glonass_channels": header.glonass_channels,
        "setups": setups,
        "wavelength_factors": factors if any(timeline.wavelength_factors.values()) else None,
        "power_failures": [iso_time(time_ns) for time_ns in timeline.power_failures],
        "dcbs_applied": sorted(header.dcbs_applied),
        "cc2noncc": 1 if header.cc2noncc else None,
        "skipped_systems": sorted(records.skipped_systems) or None,
        "passed_over": {"cycle slip": slips} if (slips := timeline.cycle_slip_records) else None,
        "warnings": [*stream.warnings, *header.faults.notices()],
    }
    obs = observation_dataset(
        time,
        [satellite_name(satellite) for satellite in np.flatnonzero(seen).tolist()],
        records.variables(cells, shape),
        {key: value for key, value in attrs.items() if value is not None},
    )
    return obs, scanner


def _epochs_in_order(timeline: Timeline, header: Header) -> Ints:
    """Indices of the epochs by time. Of two with one time, the first that fits its neighbours."""
    times = np.array(timeline.times_ns)
    backward = np.diff(times) <= 0
    if not backward.any():
        return np.arange(times.size)
    misfit = np.zeros(times.size, bool)
    misfit[:-2] = (times[:-2] > times[1:-1]) & (times[:-2] >= times[2:])
    order = np.lexsort((misfit, times))
    kept: Ints = order[np.concatenate([[True], np.diff(times[order]) > 0])]
    repeats = times.size - kept.size
    cause = "epochs are out of order and were sorted"
    if repeats:
        cause = f"{repeats} epoch(s) repeat the time of another and are left out"
    header.faults.add(
        "epochs-out-of-order", cause, timeline.line_numbers[int(backward.argmax()) + 1]
    )
    return kept


def _changes(
    states: Mapping[int, Mapping[str, object]], timeline: Timeline
) -> list[dict[str, object]]:
    """Each state that differs from the one before, with the time of its first epoch."""
    held = [(epoch, state) for epoch, state in states.items() if epoch < len(timeline.times_ns)]
    changes = []
    for state, run in itertools.groupby(held, key=lambda item: item[1]):
        epoch = next(run)[0]
        start_ns = timeline.times_ns[epoch] if epoch else min(timeline.times_ns)
        changes.append((start_ns, state))
    changes.sort(key=lambda change: change[0])
    return [{"start": iso_time(start_ns), **state} for start_ns, state in changes]
