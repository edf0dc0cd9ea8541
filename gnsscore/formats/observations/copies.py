"""Decide what counts of pieces that overlap in time, so that the same data count once.

The pieces are ranked, as ``_Rank`` says. Each is then compared with the better ones, and keeps only
what it can safely add to them.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats
from gnsscore.constants import M_PER_NS
from gnsscore.formats.observations.dataset import observation_dataset, typical_interval_s
from gnsscore.formats.observations.identity import identity_of
from gnsscore.formats.observations.likeness import Likeness
from gnsscore.formats.observations.overlap import (
    SAME_EPOCH,
    Difference,
    Overlap,
    common_epochs,
    compare_observations,
    is_covered,
)
from gnsscore.formats.observations.records import INDICATOR
from gnsscore.formats.observations.station import is_standard_file_name
from gnsscore.gpstime import day_of
from gnsscore.notices import Notice


class _Rank(NamedTuple):
    """The lower rank is the better. The order in which files are found plays no part."""

    is_rinex_2: bool
    negative_covered_s: float
    negative_values: int
    lacks_standard_name: bool
    checksum: str

    def advantage_over(self, other: "_Rank") -> str:
        """Say why a piece of this rank goes before one of the other."""
        reasons = (
            "it is the newer RINEX version",
            "it covers more time",
            "it has more values",
            "it has the standard name of its station and day",
        )
        differing = (
            text for text, own, its in zip(reasons, self, other, strict=False) if own != its
        )
        return next(differing, "a checksum says so, for want of a better reason")


def file_name(piece: xr.Dataset) -> str:
    """Return the name that messages give a piece."""
    return str(piece.attrs.get("filename", "observations"))


def without_copies(pieces: Sequence[xr.Dataset]) -> tuple[list[xr.Dataset], list[Notice]]:
    """Return the parts of the pieces that count, best first, and a notice for each that yields."""
    version_counts = not _rinex_3_is_outweighed(pieces)
    ranks = [_rank(piece, pieces, version_counts) for piece in pieces]
    kept: list[tuple[_Rank, xr.Dataset]] = []
    notices: list[Notice] = []
    for rank, piece in sorted(zip(ranks, pieces, strict=True), key=lambda pair: pair[0]):
        parts, rivals = [piece], []
        found: list[Notice] = []
        for better_rank, better in kept:
            if _overlaps(better, piece):
                rivals.append(better)
                reason = better_rank.advantage_over(rank)
                parts = [rest for part in parts for rest in _remainder(part, better, reason, found)]
        if not parts and not found and file_name(piece) not in map(file_name, rivals):
            others = ", ".join(dict.fromkeys(map(file_name, rivals)))
            text = f"not used, because it is a copy of observations that are taken from {others}"
            found.append(Notice("duplicate-file", file_name(piece), text))
        kept += [(rank, part) for part in parts]
        notices += found
    return [part for _, part in kept], notices


def _overlaps(one: xr.Dataset, other: xr.Dataset) -> bool:
    time, other_time = one.variables["time"].values, other.variables["time"].values
    return bool(max(time[0], other_time[0]) <= min(time[-1], other_time[-1]) + SAME_EPOCH)


def _is_rinex_2(piece: xr.Dataset) -> bool:
    return bool(piece.attrs.get("version", 3.05) < 3)


def _covered_s(piece: xr.Dataset) -> float:
    return piece.sizes["time"] * (typical_interval_s(piece["time"].values) or 0.0)


def _rinex_3_is_outweighed(pieces: Sequence[xr.Dataset]) -> bool:
    """A scrap of RINEX 3 with other code biases must not cost the whole day of a RINEX 2 file."""
    newer = [piece for piece in pieces if not _is_rinex_2(piece)]
    older = max(filter(_is_rinex_2, pieces), key=_covered_s, default=None)
    if older is None or 2 * sum(map(_covered_s, newer)) >= _covered_s(older):
        return False
    overlaps = (compare_observations(piece, older) for piece in newer)
    return any(_is_code_bias(each) for overlap in overlaps for each in overlap.differences)


def _rank(piece: xr.Dataset, pieces: Sequence[xr.Dataset], version_counts: bool) -> _Rank:
    time = piece["time"].values
    values, digest = 0, hashlib.sha256(time.tobytes())
    if sum(_overlaps(piece, other) for other in pieces) > 1:
        for signal in sorted(str(name) for name in piece.data_vars):
            if not signal.endswith(INDICATOR):
                table = piece[signal].values
                observed = table[np.isfinite(table)]
                values += observed.size
                digest.update(signal.encode() + observed.tobytes())
    station, day = identity_of(piece).id, day_of(time[time.size // 2])
    return _Rank(
        version_counts and _is_rinex_2(piece),
        -_covered_s(piece),
        -values,
        not is_standard_file_name(file_name(piece), station, day),
        digest.hexdigest(),
    )


def _remainder(
    piece: xr.Dataset, better: xr.Dataset, reason: str, notices: list[Notice]
) -> list[xr.Dataset]:
    """Return what a piece adds to a better one: nothing, or one or two parts of it."""
    if not _overlaps(piece, better):
        return [piece]
    overlap = compare_observations(better, piece)
    time, better_time = piece["time"].values, better["time"].values
    covered = is_covered(time, better_time)
    if overlap.likeness == Likeness.UNRELATED or (
        overlap.likeness != Likeness.IDENTICAL
        and identity_of(piece).has_other_receiver(identity_of(better))
    ):
        if overlap.is_seam:
            return _part(piece, ~covered)
        text = f"not used, because another receiver logged {file_name(better)} at the same time"
        notices.append(Notice("another-receiver", file_name(piece), text))
        return []
    if overlap.differences:
        worst = max(overlap.differences, key=lambda item: (_is_code_bias(item), item.share))
        # Codes with another bias would put a step into the day wherever they were added.
        is_lost = _is_code_bias(worst) and not overlap.is_seam
        notices.append(_disagreement(piece, better, worst, is_lost, reason))
        if is_lost:
            return []
    if overlap.likeness != Likeness.UNKNOWN and not overlap.is_seam:
        piece = _with_equipment_of(better, _relabelled(piece, overlap.labels))
    is_denser = covered.sum() > common_epochs(better_time, time)[0].size
    if (overlap.adds_values or is_denser) and _can_fill_gaps(piece, better, overlap):
        return [piece]
    systems = [sv[0] for sv in better["sv"].values.tolist()]
    shared = np.isin(piece["sv"].values.astype("U1"), systems)
    return _part(piece, ~covered, shared) + _part(piece, np.ones_like(covered), ~shared)


def _can_fill_gaps(piece: xr.Dataset, better: xr.Dataset, overlap: Overlap) -> bool:
    """RINEX 2 only guesses at the names of its signals, so it fills no gap within RINEX 3."""
    is_exact = not (overlap.differences or overlap.phases_are_shifted)
    return is_exact and _is_rinex_2(piece) == _is_rinex_2(better)


def _is_code_bias(difference: Difference) -> bool:
    return difference.signal[0] != "L" and difference.share > 0.5


def _disagreement(
    piece: xr.Dataset, better: xr.Dataset, worst: Difference, is_lost: bool, reason: str
) -> Notice:
    size = f"{worst.typical:.2f} m or {worst.typical / M_PER_NS:.1f} ns"
    size = f"{worst.typical:.2f} cycles" if worst.signal[0] == "L" else size
    share = f"{worst.share:.0%}" if worst.share >= 0.01 else "under 1%"
    text = (
        f"disagrees with {file_name(better)} ({worst.signal} of system {worst.system} by "
        f"{size}, in {share} of the common values); that file is used "
        f"{'instead' if is_lost else 'where they overlap'}, because {reason}"
    )
    return Notice("copies-disagree", file_name(piece), text)


def _part(piece: xr.Dataset, epochs: Bools, satellites: Bools | None = None) -> list[xr.Dataset]:
    columns = np.ones(piece.sizes["sv"], bool) if satellites is None else satellites
    if not (epochs.any() and columns.any()):
        return []
    return [piece.isel(time=np.flatnonzero(epochs), sv=np.flatnonzero(columns))]


def _with_equipment_of(better: xr.Dataset, piece: xr.Dataset) -> xr.Dataset:
    """A copy may spell the receiver another way, which must not count as a change of it."""
    own, its = piece.attrs.get("setups", []), better.attrs.get("setups", [])
    return piece.assign_attrs(setups=its) if its and len(own) <= len(its) else piece


def _relabelled(piece: xr.Dataset, labels: Mapping[tuple[str, str], str]) -> xr.Dataset:
    if not labels:
        return piece
    systems = piece["sv"].values.astype("U1")
    origins: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name in map(str, piece.data_vars):
        signal = name.removesuffix(INDICATOR)
        for system in np.unique(systems).tolist():
            target = labels.get((system, signal), signal) + name.removeprefix(signal)
            origins[target].append((name, system))

    def tables() -> Iterator[tuple[str, Floats]]:
        for target, sources in origins.items():
            table = np.full(piece[sources[0][0]].shape, np.nan, piece[sources[0][0]].dtype)
            for name, system in sources:
                columns = np.flatnonzero(systems == system)
                held, values = table[:, columns], piece[name].variable[:, columns].values
                table[:, columns] = np.where(np.isnan(held), values, held)
            if target.endswith(INDICATOR) or np.isfinite(table).any():
                yield target, table

    return observation_dataset(
        piece["time"].values, piece["sv"].values.tolist(), tables(), piece.attrs
    )
