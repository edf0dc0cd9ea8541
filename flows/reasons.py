"""Why a day is made: what differs between its last result and the next, in a few words each."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from flows.known_files import same_contents
from flows.stages import STAGES, science_settings, setting_groups
from gnsscore.formats.identify import FileKind
from storage.display import some_names
from storage.store.manifest import FileRecord, Manifest, StationRecord
from tasks.day_work import StationResults
from tasks.inputs import hashes

if TYPE_CHECKING:
    from flows.plan import DayPlan

_NAMES_SHOWN = 3
_ABSENT = StationRecord()
_PRODUCTS = {
    FileKind.SP3: "orbits",
    FileKind.NAVIGATION: "broadcast orbits",
    FileKind.SINEX: "coordinates",
    FileKind.ANTEX: "antennas",
    FileKind.SATELLITE_METADATA: "satellite metadata",
    FileKind.BLQ: "ocean loading",
    FileKind.ORBEX: "attitudes",
}

_Reasons = Iterator[tuple[str, str]]
"""Each is a cause, and the station, stage or setting that it concerns, if any."""


def reasons(plan: "DayPlan", inputs: StationResults, stages: Collection[str]) -> tuple[str, ...]:
    """Say why ``stages`` are made from ``inputs``. A file without a checksum counts as changed."""
    previous = plan.previous
    if previous is None:
        return ("forced" if plan.settings.force else "new day",)
    if not stages:
        return ()
    grouped: dict[str, dict[str, None]] = defaultdict(dict)
    for cause, name in (
        *_of_stations(previous.stations, plan.with_dropped(inputs.records)),
        *_of_products(plan, previous.product_files, inputs.products.files),
        *_of_files("background", previous.background_files, inputs.background),
        *_of_files("satellite biases", previous.satellite_bias_files, inputs.satellite_biases),
        *_of_recipes(plan, previous, stages),
    ):
        grouped[cause][name] = None
    return tuple(
        f"{cause} {some_names(list(names), _NAMES_SHOWN)}".strip()
        for cause, names in grouped.items()
    )


def _was_offered(record: StationRecord) -> bool:
    return bool(record.files or (record.dropped and record.dropped.code != "no-file"))


def _of_stations(
    before: Mapping[str, StationRecord], after: Mapping[str, StationRecord]
) -> _Reasons:
    for name in sorted({*before, *after}):
        old, new = before.get(name, _ABSENT), after.get(name, _ABSENT)
        if _was_offered(old) != _was_offered(new):
            yield "new station" if _was_offered(new) else "removed station", name
        elif old == new or not (old.files or new.files):
            continue
        elif old.files and old.inputs_key is None:
            yield "another try of", name
        elif not any(
            same_contents(new.files, own) for own in (old.files, old.thinner_files) if own
        ):
            yield "changed station", name


def _of_products(
    plan: "DayPlan", before: Sequence[FileRecord], after: Sequence[FileRecord]
) -> _Reasons:
    """The orbits of the neighbouring days count too, but are named only if they alone are new."""
    new_names = {name for name, _ in set(hashes(after)) - set(hashes(before))}
    new = [file for file in plan.inputs.products if file.name in new_names]
    own = {file.kind for file in new if not (file.span and file.span.days_from(plan.inputs.day))}
    for file in new:
        is_neighbour = file.kind == FileKind.SP3 and file.kind not in own
        yield f"new {_PRODUCTS[file.kind]}" + " of a neighbouring day" * is_neighbour, ""
    if not new:
        gone = set(hashes(before)) - set(hashes(after))
        yield from (("removed file", name) for name, _ in sorted(gone))


def _of_files(role: str, before: Sequence[FileRecord], after: Sequence[FileRecord]) -> _Reasons:
    if hashes(before) != hashes(after):
        yield f"new {role}" if after else f"removed {role}", ""


def _of_recipes(plan: "DayPlan", previous: Manifest, stages: Collection[str]) -> _Reasons:
    """A step that would give another key for its old inputs has other settings, or else code."""
    if any(old.inputs_key and not plan.has_recipe(old) for old in previous.stations.values()):
        yield from _of_settings(plan, previous, {"reader", "preprocess"})
    for name in filter(stages.__contains__, STAGES):
        if name not in previous.stages:
            yield "another try of" if name in previous.failures else "new stage", name
        elif not plan.has_stage_recipe(name):
            yield from _of_settings(plan, previous, setting_groups(plan.settings, [name]))


def _of_settings(plan: "DayPlan", previous: Manifest, keys: Collection[str]) -> _Reasons:
    old, new = (
        dict(_flattened({key: values.get(key) for key in sorted(keys)}))
        for values in (previous.settings, science_settings(plan.settings))
    )
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    yield from (("setting", key) for key in changed)
    if not changed:
        yield "new release", ""


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
