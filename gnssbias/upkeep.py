"""``gnssbias.check``, ``clean`` and ``prune``: keeping a store sound and small."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

from flows.settings import Settings
from gnssbias.stores import StoreLike, open_store, store_settings
from gnsscore.errors import UsageError
from gnsscore.notices import Notice
from storage import upkeep
from storage.catalog import Catalog, list_entries
from storage.selection import DayLike
from storage.store.leases import lease
from storage.store.manifest import ManifestEntry
from storage.tables import data_frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class CheckResult:
    """What ``check`` found. Its ``repr`` is what the command prints.

    Parameters
    ----------
    manifests, groups
        How many of each were read.
    damage
        One notice for each damaged manifest, group or series.
    years_behind
        The years whose series lacks some of their days, which only slows queries down.
    withdrawn
        The days whose results a repair has withdrawn, and that are to be run again.

    Examples
    --------
    >>> import gnssbias as gb
    >>> result = gb.check("sim.zarr")
    >>> result.is_sound, result.manifests, result.damage
    (True, 2, [])
    """

    manifests: int
    groups: int
    damage: list[Notice]
    years_behind: list[int]
    withdrawn: list[date]

    @property
    def is_sound(self) -> bool:
        """Whether nothing was found damaged."""
        return not self.damage

    def __repr__(self) -> str:
        verdict = "all sound" if self.is_sound else f"{len(self.damage)} damaged"
        lines = [f"damaged: {notice}" for notice in self.damage]
        lines += [
            f"The series of {year} is behind its days: queries are right, but slower."
            for year in self.years_behind
        ]
        lines.append(f"Checked {self.manifests} manifests and {self.groups} groups: {verdict}.")
        if self.withdrawn:
            lines.append(f"Withdrawn, to be run again: {', '.join(map(str, self.withdrawn))}")
        return "\n".join(lines)


def check(
    store: StoreLike = None,
    *,
    first: DayLike = None,
    last: DayLike = None,
    repair: bool = False,
    **settings: Any,
) -> CheckResult:
    """Read all that a store holds, of every campaign, and verify it against its checksums.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    first, last
        The range of days, both included. By default all days.
    repair
        Whether to withdraw what is damaged, so that the next run makes it again.
    **settings
        ``config`` (a TOML file) and the settings of ``storage``.

    Returns
    -------
    CheckResult
        Damage is reported there, and raises no error.

    Examples
    --------
    >>> import gnssbias as gb
    >>> gb.check("sim.zarr", repair=True)
    Checked 2 manifests and ... groups: all sound.
    """
    chosen = store_settings(store, settings, (), first, last)
    catalog = _whole_store(store, chosen)
    with _deleting(catalog, repair):
        found = upkeep.inspect_store(catalog.objects, chosen.first, chosen.last)
        if repair:
            upkeep.repair(catalog.objects, found)
    return CheckResult(
        found.manifests,
        found.groups,
        list(found.damage.values()),
        years_behind=[] if repair else found.years_behind,
        withdrawn=sorted({entry.day for entry in found.broken}) if repair else [],
    )


def clean(store: StoreLike = None, *, dry_run: bool = False, **settings: Any) -> list[str]:
    """Remove what interrupted runs left behind. No day of the store changes.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    dry_run
        Whether only to list the leftovers.
    **settings
        ``config`` (a TOML file) and the settings of ``storage``.

    Returns
    -------
    list of str
        The leftovers, as paths within the store.

    Examples
    --------
    >>> from pathlib import Path
    >>> import gnssbias as gb
    >>> Path("sim.zarr/days/draft.tmp").touch()
    >>> gb.clean("sim.zarr"), gb.clean("sim.zarr")
    (['days/draft.tmp'], [])
    """
    chosen = store_settings(store, settings, (), dry_run=dry_run or None)
    catalog = _whole_store(store, chosen)
    with _deleting(catalog, not chosen.dry_run):
        keys = upkeep.leftovers(catalog.objects)
        for key in [] if chosen.dry_run else keys:
            upkeep.delete(catalog.objects, key)
    return keys


def prune(
    store: StoreLike = None,
    *,
    superseded: bool = False,
    campaign: str | None = None,
    first: DayLike = None,
    last: DayLike = None,
    dry_run: bool = False,
    **settings: Any,
) -> "pd.DataFrame":
    """Delete earlier results for good.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    superseded
        Whether to delete the results that a later one has replaced.
    campaign
        The campaign or run to delete; with ``superseded``, only its replaced part. It is never
        taken from the settings or from the archive, since that is the campaign in use.
    first, last
        The range of days, both included. By default all days.
    dry_run
        Whether only to list what would be deleted.
    **settings
        ``config`` (a TOML file) and the settings of ``storage``.

    Returns
    -------
    pandas.DataFrame
        One row for each result: ``day``, ``revision``, ``campaign``, ``run`` and ``failed``.

    Examples
    --------
    >>> import gnssbias as gb
    >>> gb.prune("sim.zarr", campaign="simulated", first="2024-03-02")[["day", "campaign"]]
             day   campaign
    0 2024-03-02  simulated
    >>> gb.open_archive("sim.zarr").days()
    [datetime.date(2024, 3, 1)]
    """
    if not (superseded or campaign):
        raise UsageError("say what to delete: --superseded, --campaign NAME, or both")
    chosen = store_settings(store, settings, (), first, last, dry_run=dry_run or None)
    whole = _whole_store(store, chosen)
    if whole.campaign and not campaign:
        raise UsageError(
            f"this archive shows only {whole.campaign}, but superseded results would be deleted "
            "from every campaign: name the campaign to prune, or give the path of the store"
        )
    catalog = Catalog.open(whole.objects.url, whole.settings, campaign)
    with _deleting(catalog, not chosen.dry_run):
        entries = list_entries(catalog.objects, chosen.first, chosen.last)
        unwanted = [
            entry
            for entry in (upkeep.superseded(entries) if superseded else entries)
            if catalog.campaign in (None, entry.campaign, entry.run)
        ]
        if not chosen.dry_run:
            upkeep.remove(catalog.objects, unwanted)
    return data_frame((entry._asdict() for entry in unwanted), ManifestEntry, ["day"])


def _whole_store(store: StoreLike, settings: Settings) -> Catalog:
    """Open the store without the settings' campaign, which need not exist yet."""
    return open_store(store, settings.model_copy(update={"campaign": None}))


def _deleting(catalog: Catalog, is_deleting: bool) -> AbstractContextManager[object]:
    """Keep runs out of the store while something is deleted from it."""
    return lease(catalog.objects, "deleting") if is_deleting else nullcontext()
