"""``gnssbias.status``: which days a store holds, what was left out, and what needs attention."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from heapq import merge
from html import escape
from typing import TYPE_CHECKING, Any

from flows.summary import DayResult, RunSummary
from gnssbias.status_rows import (
    CampaignRow,
    DayRecord,
    NoticeRow,
    StatusRecord,
    StatusRow,
    WarningLines,
    campaign_rows,
    day_record,
    day_row,
    with_details,
)
from gnssbias.stores import StoreLike, open_store, store_settings
from gnsscore.notices import UNCLASSIFIED
from gnsscore.report.history import FindingRecord
from gnsscore.text_table import TableRow, notes_text, table
from storage.catalog import Catalog
from storage.day_account import FileRow, NoticeKind, day_notices, file_rows
from storage.history import stored_findings
from storage.selection import DayLike
from storage.store.manifest import Manifest, ManifestEntry
from storage.store.root import FORMAT_VERSION, format_version
from storage.tables import data_frame

if TYPE_CHECKING:
    import pandas as pd

_MOST_DAYS_SHOWN = 20
_HEADINGS: dict[NoticeKind, str] = {
    "warning": "Warnings",
    "failed": "Failed",
    "dropped": "Dropped",
    "excluded": "Excluded",
    "left-out": "Left out",
    "routine": "Routine",
}


class Status:
    """The state of a store's days. Its tables are DataFrames, and ``status`` makes one.

    Parameters
    ----------
    catalog, first, last
        The store's list of days and the range, which ``status`` supplies.

    Examples
    --------
    >>> import gnssbias as gb
    >>> files = gb.status("sim.zarr", last="2024-03-01").files
    >>> files.query("role == 'products'")[["name", "state"]].tail(1)
                                           name state
    ...  SIM0OPSFIN_20240610000_01D_01D_CRD.SNX  used
    """

    def __init__(self, catalog: Catalog, first: date | None, last: date | None) -> None:
        self._catalog, self._span = catalog, (first, last)
        self._entries = catalog.history(first, last)
        self._campaigns = campaign_rows(self._entries, catalog.pinned)
        self._attempts = {each.day: each for each in catalog.failed_attempts(first, last)}
        self._summary, self._warnings = RunSummary(catalog.objects.url, "", ""), WarningLines()
        self._rows: list[StatusRow] = []
        for manifest in self._manifests():
            self._summary.days.append(DayResult.of(manifest, "made"))
            self._rows.append(day_row(self._record(manifest)))
            self._warnings.add(manifest.day, day_notices(manifest))
        self._findings = stored_findings(catalog, first, last)
        self._summary.take_findings(self._findings)

    def _manifests(self) -> Iterator[Manifest]:
        """Yield each day's current manifest, or that of its failed attempt if it has no other."""
        stored = set(self._catalog.days(*self._span))
        failed = (attempt for day, attempt in self._attempts.items() if day not in stored)
        return merge(self._catalog.manifests(*self._span), failed, key=lambda each: each.day)

    def _record(self, manifest: Manifest) -> DayRecord:
        return day_record(manifest, self._attempts.get(manifest.day))

    def _file_rows(self) -> list[TableRow]:
        return [{"day": str(m.day), **row} for m in self._manifests() for row in file_rows(m)]

    def _notice_rows(self) -> Iterator[NoticeRow]:
        for manifest in self._manifests():
            for kind, station, notice in day_notices(manifest):
                yield NoticeRow(
                    day=str(manifest.day),
                    kind=kind,
                    station=station,
                    code=notice.code,
                    subject=notice.subject,
                    text=notice.text,
                )

    @cached_property
    def days(self) -> "pd.DataFrame":
        """One row for each day: its state, stations, satellites, residuals, orbits and stages."""
        return data_frame(self._rows, StatusRow, ["day"])

    @cached_property
    def files(self) -> "pd.DataFrame":
        """Every file that a source offered for a day, with its state and its notices' codes."""
        frame = data_frame(self._file_rows(), times=["day"])
        return frame.reindex(columns=["day", *FileRow.__annotations__])

    @cached_property
    def notices(self) -> "pd.DataFrame":
        """Every failure, omission and warning: its day, kind, station, code, subject and text."""
        return data_frame(self._notice_rows(), NoticeRow, ["day"])

    @cached_property
    def findings(self) -> "pd.DataFrame":
        """What needs attention: failed days, steps in biases, outliers and bad stations."""
        return data_frame((each.as_row() for each in self._findings), FindingRecord, ["day"])

    @cached_property
    def campaigns(self) -> "pd.DataFrame":
        """Each campaign with its days, and on how many of them its result is the current one."""
        return data_frame(self._campaigns, CampaignRow, ["first", "last"])

    @cached_property
    def history(self) -> "pd.DataFrame":
        """Every result and failed attempt of every day, the oldest first."""
        return data_frame((entry._asdict() for entry in self._entries), ManifestEntry, ["day"])

    def as_record(self, details: bool = False) -> StatusRecord:
        """Return plain values, as ``gnssbias status --format json`` prints them.

        Parameters
        ----------
        details
            Whether to add each day's ``quality`` and ``files``, and the ``history``.

        Returns
        -------
        dict
            ``store``, ``format_version``, ``pinned``, ``days``, ``campaigns`` and ``findings``.

        Examples
        --------
        >>> import gnssbias as gb
        >>> gb.status("sim.zarr").as_record()["days"][0]["stations"]
        ['S001', 'S002', 'S003']
        """
        record = StatusRecord(
            store=self._summary.store,
            format_version=format_version(self._catalog.objects) or FORMAT_VERSION,
            pinned=self._catalog.pinned,
            days=[
                with_details(self._record(manifest), manifest)
                if details
                else self._record(manifest)
                for manifest in self._manifests()
            ],
            campaigns=self._campaigns,
            findings=[finding.as_row() for finding in self._findings],
        )
        if details:
            record["history"] = [{**e._asdict(), "day": str(e.day)} for e in self._entries]
        return record

    def as_text(self, details: bool = False) -> str:
        """Return what ``gnssbias status`` prints.

        Parameters
        ----------
        details
            Whether to list each station's quality, every file, every notice and the history.
            Otherwise warnings that repeat are given once, with a count.

        Returns
        -------
        str

        Examples
        --------
        >>> import gnssbias as gb
        >>> print(gb.status("sim.zarr").as_text(details=True))
        day         state  stations  dropped ...
        Files:
        day         role          station  name ...
        2 days: 2 made. Store .../sim.zarr.
        """
        return self._text(self._rows, details)

    def _text(self, rows: list[StatusRow], details: bool = False) -> str:
        if not self._entries:
            return "The store has no days."
        parts = [table(rows), *(self._details() if details else [])]
        if len(self._campaigns) > 1 or not rows:
            parts.append(f"\nCampaigns:\n{table(self._campaigns)}")
        notes = self._every_note() if details else self._notes()
        return "\n".join([*parts, *notes_text(notes), f"\n{self._headline()}"])

    def _headline(self) -> str:
        pin = f", pinned to {self._catalog.pinned}" if self._catalog.pinned else ""
        return f"{self._summary.headline}. Store {self._summary.store}{pin}."

    def _notes(self) -> dict[str, list[str]]:
        notes = self._summary.notes()
        return {"Warnings": self._warnings.lines(), **notes, "Routine": self._warnings.routine()}

    def _every_note(self) -> dict[str, list[str]]:
        notes: dict[str, list[str]] = {heading: [] for heading in _HEADINGS.values()}
        for manifest in self._manifests():
            for kind, _, notice in day_notices(manifest):
                code = f" [{notice.code}]" * (notice.code != UNCLASSIFIED)
                notes[_HEADINGS[kind]].append(f"{manifest.day}: {notice}{code}")
        return {**notes, "Findings": self._summary.findings}

    def _details(self) -> list[str]:
        quality: list[TableRow] = [
            {"day": str(manifest.day), "station": name, **manifest.stations[name].quality}
            for manifest in self._manifests()
            for name in manifest.used_stations
        ]
        tables: dict[str, list[TableRow]] = {
            "Why": [
                {"day": str(m.day), "why": why} for m in self._manifests() for why in m.reasons
            ],
            "Stations": quality,
            "Files": [{k: v for k, v in row.items() if k != "url"} for row in self._file_rows()],
            "History": [entry._asdict() for entry in self._entries],
        }
        return [f"\n{heading}:\n{table(rows)}" for heading, rows in tables.items() if rows]

    def __repr__(self) -> str:
        earlier = len(self._rows) - _MOST_DAYS_SHOWN
        note = f"({earlier} earlier days are in `days`.)\n" * (earlier > 0)
        return note + self._text(self._rows[-_MOST_DAYS_SHOWN:])

    def _repr_html_(self) -> str:
        notes = "".join(
            f"<p><b>{heading}</b></p><ul>{''.join(f'<li>{escape(n)}</li>' for n in lines)}</ul>"
            for heading, lines in self._notes().items()
            if lines
        )
        days = self.days.to_html(index=False, max_rows=_MOST_DAYS_SHOWN, na_rep="–")
        return f"<p><b>{escape(self._headline())}</b></p>{days}{notes}"


def status(
    store: StoreLike = None, *, first: DayLike = None, last: DayLike = None, **settings: Any
) -> Status:
    """Tell which days a store holds, what became of each file, and what needs attention.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    first, last
        The range of days, both included. By default all days, with the findings of the last 31.
    **settings
        ``config`` (a TOML file), ``campaign``, and the settings of ``storage``.

    Returns
    -------
    Status
        Its ``days``, ``files``, ``notices``, ``findings``, ``campaigns`` and ``history`` are
        DataFrames.

    Examples
    --------
    >>> import gnssbias as gb
    >>> gb.status("sim.zarr").days[["day", "state", "stations", "dropped"]]
             day state  stations  dropped
    0 2024-03-01  made         3        0
    1 2024-03-02  made         3        0
    """
    chosen = store_settings(store, settings, first=first, last=last)
    return Status(open_store(store, chosen), chosen.first, chosen.last)
