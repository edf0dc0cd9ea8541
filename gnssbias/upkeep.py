"""``gnssbias.check``, ``clean``, ``prune`` and ``pin``: keeping a store sound and small."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

from flows.settings import Settings
from gnssbias.stores import StoreLike, open_store, store_settings
from gnsscore.errors import UsageError
from gnsscore.notice_groups import group_notices
from gnsscore.notices import Notice
from gnsscore.warn import warn
from storage import upkeep
from storage.catalog import Catalog, list_entries, newest
from storage.selection import DayLike
from storage.store.leases import lease
from storage.store.manifest import ManifestEntry
from storage.store.pin import read_pin, write_pin
from storage.store.series import update_series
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
    across_campaigns: bool = False,
    allow_loss: bool = False,
    dry_run: bool = False,
    **settings: Any,
) -> "pd.DataFrame":
    """Delete earlier results for good. What readers get through the pin is never deleted.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    superseded
        Whether to delete the results that a later one of the same campaign has replaced. One with
        stations, data or products that the later ones lack is kept, with a ``NoticeWarning``.
    campaign
        The campaign or run to delete; with ``superseded``, only its replaced part. It is never
        taken from the settings or from the archive, since that is the campaign in use.
    first, last
        The range of days, both included. By default all days.
    across_campaigns
        With ``superseded``: whether a later result of any campaign counts as a replacement.
    allow_loss
        With ``superseded``: whether to delete a result even if the later ones lack some of it.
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
    if (across_campaigns or allow_loss) and not superseded:
        raise UsageError("--across-campaigns and --allow-loss apply only to --superseded")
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
        pin_name = read_pin(catalog.objects)
        pinned = set(newest(entries, pin_name).values()) if pin_name else set()
        if superseded:
            unwanted = _superseded(catalog, entries, pinned, across_campaigns, allow_loss)
        else:
            unwanted = [entry for entry in entries if entry.is_of(catalog.campaign)]
        if pinned.intersection(unwanted):
            raise UsageError(
                f"{catalog.objects.url}: {pin_name} is pinned, and this would delete its results; "
                "pin another campaign first, or none with `gnssbias pin --none`"
            )
        if not chosen.dry_run:
            upkeep.remove(catalog.objects, unwanted)
    return data_frame((entry._asdict() for entry in unwanted), ManifestEntry, ["day"])


def _superseded(
    catalog: Catalog,
    entries: list[ManifestEntry],
    pinned: set[ManifestEntry],
    across_campaigns: bool,
    allow_loss: bool,
) -> list[ManifestEntry]:
    """Return the replaced results that may go, and warn of those that stay for their content."""
    unwanted, kept = [], []
    for entry, loss in upkeep.superseded(catalog.objects, entries, across_campaigns).items():
        if entry in pinned or not entry.is_of(catalog.campaign):
            continue
        if loss and not allow_loss:
            text = (
                f"the result of run {entry.run} is kept, because its replacement lacks {loss}; "
                "--allow-loss deletes it"
            )
            kept.append(Notice("fuller-result-kept", str(entry.day), text))
        else:
            unwanted.append(entry)
    for notice in group_notices(kept):
        warn(notice)
    return unwanted


def pin(
    store: StoreLike = None, campaign: str | None = None, *, none: bool = False, **settings: Any
) -> str | None:
    """Choose the campaign that readers get by default, whatever is run later.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    campaign
        The campaign, or single run, to pin. It is never taken from the settings.
    none
        Whether to remove the pin, so that each day's newest result counts again.
    **settings
        ``config`` (a TOML file) and the settings of ``storage``.

    Returns
    -------
    str or None
        What is pinned now. Without ``campaign`` and ``none``, nothing is changed.

    Examples
    --------
    >>> import gnssbias as gb
    >>> gb.pin("sim.zarr", "simulated")
    'simulated'
    >>> gb.pin("sim.zarr"), gb.pin("sim.zarr", none=True)
    ('simulated', None)
    """
    if campaign is not None and (none or not campaign.strip()):
        raise UsageError("give either --campaign with a name, or --none")
    whole = _whole_store(store, store_settings(store, settings, ()))
    if not (campaign or none):
        return read_pin(whole.objects)
    with lease(whole.objects, "writing"):
        catalog = Catalog.open(whole.objects.url, whole.settings, campaign)
        if campaign and not catalog.days():
            raise UsageError(f"{whole.objects.url}: {campaign} has only failed attempts")
        write_pin(whole.objects, catalog.campaign)
        for year in sorted({entry.day.year for entry in list_entries(whole.objects)}):
            update_series(whole.objects, year)
    return catalog.campaign


def _whole_store(store: StoreLike, settings: Settings) -> Catalog:
    """Open the store without the settings' campaign, which need not exist yet."""
    return open_store(store, settings.model_copy(update={"campaign": None}))


def _deleting(catalog: Catalog, is_deleting: bool) -> AbstractContextManager[object]:
    """Keep runs out of the store while something is deleted from it."""
    return lease(catalog.objects, "deleting") if is_deleting else nullcontext()
