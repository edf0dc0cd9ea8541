"""Stores what a stage made, on the worker that holds it."""

from collections.abc import Mapping
from typing import Any

from storage.store.groups import ROOT, Group, plain_json
from storage.store.manifest import StageRecord
from storage.store.results import DayFolder
from tasks.stage import Outcome


def store_outcome(
    outcome: Outcome, folder: DayFolder, stage: str, provenance: dict[str, Any]
) -> StageRecord:
    """The product that has the stage's name is the group itself; the others are subgroups."""
    datasets = {ROOT if name == stage else name: data for name, data in outcome.products.items()}
    warnings = (line for data in datasets.values() for line in data.attrs.get("warnings", []))
    described = provenance | {
        "products": list(outcome.products),
        "summary": plain_json(outcome.summary),
        "left_out": outcome.left_out,
        "warnings": [line for line in dict.fromkeys(warnings) if line not in outcome.left_out],
    }
    path = folder.new_path(stage, provenance["key"])
    folder.write(path, datasets, described)
    return _record(stage, path, described)


def found_outcome(stage: str, group: Group) -> StageRecord:
    return _record(stage, group.path, group.attrs["provenance"])


def _record(stage: str, path: str, described: Mapping[str, Any]) -> StageRecord:
    products = {name: path if name == stage else f"{path}/{name}" for name in described["products"]}
    return StageRecord.model_validate({**described, "path": path, "products": products})
