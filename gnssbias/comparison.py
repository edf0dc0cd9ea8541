"""The result of ``gnssbias.compare``."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, cast, get_args

from gnsscore.compare.overview import OverviewRow
from gnsscore.compare.rows import ALL_DAYS, MEAN_OF_DAYS, ComparisonTables
from gnsscore.notice_groups import group_notices
from gnsscore.notices import Notice
from gnsscore.text_table import TableRow, notes_text, table
from storage.tables import data_frame

if TYPE_CHECKING:
    import pandas as pd

SUMMARY_TITLES = {
    "code_biases": "Code biases less the reference's, after aligning the datum",
    "repeatability": "Day-to-day scatter of the code biases",
    "maps": "Maps less the reference's",
    "wide_lanes": "Wide-lane biases less the reference's, modulo cycles and one offset",
    "wide_lane_repeatability": "Day-to-day scatter of the wide-lane biases",
}
DETAIL_TITLES = {
    "code_bias_differences": "Each code bias",
    "repeatability_of_each": "Scatter of each code bias",
    "wide_lane_differences": "Each wide-lane bias",
    "wide_lane_repeatability_of_each": "Scatter of each wide-lane bias",
}
_IN_SHORT = "RMS differences in short"
_MOST_ROWS_SHOWN = 20


class Comparison:
    """The tables of a comparison, each a DataFrame with the columns of ``gnssbias compare``.

    A difference is our value minus the published one. In the column ``day``, ``all`` stands for
    the differences of all days, and ``mean`` for those averaged over the days. A table without
    rows still has its columns.

    Parameters
    ----------
    tables
        The rows of each table, which ``compare`` supplies.
    notices
        What was left out or doubted. They are kept as the attribute ``notices``.
    overview, names
        The main figures, and the products' names by those of their files.

    Examples
    --------
    >>> import gnssbias as gb
    >>> comparison = gb.compare("sim.zarr", "dcb.bia", last="2024-03-01")
    >>> comparison
    <gnssbias.Comparison>
    <BLANKLINE>
    RMS differences in short
    of           reference  day ...
    GPS C1W-C2W  dcb.bia    2024-03-01 ...
    <BLANKLINE>
    code_biases: Code biases less the reference's, after aligning the datum
    day         reference  system  signals  days  satellites  satellite_rms_ns  worst ...
    2024-03-01  dcb.bia    G       C1C-C1W     1 ...
    >>> list(comparison.code_bias_differences.filter(like="_ns"))
    ['estimate_ns', 'published_ns', 'difference_ns']
    """

    def __init__(
        self,
        tables: ComparisonTables,
        notices: list[Notice],
        overview: Sequence[OverviewRow] = (),
        names: Mapping[str, str] | None = None,
    ) -> None:
        self._summary, self._names = overview, names or {}
        self._rows = cast(Mapping[str, Sequence[TableRow]], tables)
        self.notices = notices

    def _frame(self, name: str) -> "pd.DataFrame":
        (layout,) = get_args(ComparisonTables.__annotations__[name])
        return data_frame(self._rows[name], layout)

    @cached_property
    def code_biases(self) -> "pd.DataFrame":
        """The RMS difference of satellites and of receivers in ns, by day, product and pair."""
        return self._frame("code_biases")

    @cached_property
    def code_bias_differences(self) -> "pd.DataFrame":
        """Each satellite's and receiver's DSB beside the published one, on its datum, in ns."""
        return self._frame("code_bias_differences")

    @cached_property
    def wide_lanes(self) -> "pd.DataFrame":
        """The RMS difference of the satellites' wide lanes in cycles, by day, product and pair."""
        return self._frame("wide_lanes")

    @cached_property
    def wide_lane_differences(self) -> "pd.DataFrame":
        """Each satellite's wide-lane bias beside the published one, in cycles."""
        return self._frame("wide_lane_differences")

    @cached_property
    def maps(self) -> "pd.DataFrame":
        """The mean, standard deviation and RMS of the maps' differences in TECU, by day."""
        return self._frame("maps")

    @cached_property
    def repeatability(self) -> "pd.DataFrame":
        """The day-to-day scatter of the DSBs in ns, summarised for each pair of signals."""
        return self._frame("repeatability")

    @cached_property
    def repeatability_of_each(self) -> "pd.DataFrame":
        """The mean and the day-to-day scatter of each satellite's and receiver's DSB, in ns."""
        return self._frame("repeatability_of_each")

    @cached_property
    def wide_lane_repeatability(self) -> "pd.DataFrame":
        """The day-to-day scatter of the wide lanes in cycles, summarised for each pair."""
        return self._frame("wide_lane_repeatability")

    @cached_property
    def wide_lane_repeatability_of_each(self) -> "pd.DataFrame":
        """The mean and the day-to-day scatter of each satellite's wide lane, in cycles."""
        return self._frame("wide_lane_repeatability_of_each")

    def as_record(self) -> dict[str, Sequence[TableRow]]:
        """Return the tables and the notices as plain rows, as ``--format json`` prints them.

        Returns
        -------
        dict
            A list of rows under the name of each table, and under ``notices``.

        Examples
        --------
        >>> import gnssbias as gb
        >>> record = gb.compare("sim.zarr", "dcb.bia", last="2024-03-01").as_record()
        >>> record["code_biases"][0]["reference"], record["notices"]
        ('dcb.bia', [])
        """
        return {**self._rows, "notices": [notice.as_record() for notice in self.notices]}

    def as_text(self, details: bool = False) -> str:
        """Return what ``gnssbias compare`` prints: the main figures, and then the tables.

        Parameters
        ----------
        details
            Whether to add the tables of each satellite and receiver.

        Returns
        -------
        str

        Examples
        --------
        >>> import gnssbias as gb
        >>> print(gb.compare("sim.zarr", "sim/reference").as_text())
        RMS differences in short
        of ...
        GPS C1W-C2W     simulated true DCB ...
        """
        titles = SUMMARY_TITLES | (DETAIL_TITLES if details else {})
        tables = {_IN_SHORT: self._summary} | {t: self._named(n) for n, t in titles.items()}
        return "\n\n".join(f"{title}\n{table(rows)}" for title, rows in tables.items() if rows)

    def _named(self, table_name: str) -> Sequence[TableRow]:
        """Return a table's rows for people to read, with each product under its centre's name."""
        return [
            {**row, "reference": self._names[row["reference"]]}
            if row.get("reference") in self._names
            else row
            for row in self._rows[table_name]
        ]

    def _overview(self) -> dict[str, Sequence[TableRow]]:
        """Return the summaries by heading. Of several days, the rows over all days are shown."""
        shown: dict[str, Sequence[TableRow]] = {_IN_SHORT: self._summary}
        for name, title in SUMMARY_TITLES.items():
            if rows := self._named(name):
                overall = [row for row in rows if row.get("day") in (ALL_DAYS, MEAN_OF_DAYS)]
                some = (overall or rows)[:_MOST_ROWS_SHOWN]
                count = f" ({len(some)} of {len(rows)} rows)" * (len(some) < len(rows))
                shown[f"{name}: {title}{count}"] = some
        return shown

    def __repr__(self) -> str:
        parts = [f"\n{heading}\n{table(rows)}" for heading, rows in self._overview().items()]
        notes = notes_text({"notices": group_notices(self.notices, "`notices`")})
        return "\n".join(["<gnssbias.Comparison>", *parts, *notes])

    def _repr_html_(self) -> str:
        parts = [
            f"<p><b>{escape(heading)}</b></p>"
            + data_frame(rows).to_html(index=False, float_format="{:.3f}".format, na_rep="–")
            for heading, rows in self._overview().items()
        ]
        lines = [f"<p>{escape(line)}</p>" for line in group_notices(self.notices, "`notices`")]
        return "".join([*parts, *lines])
