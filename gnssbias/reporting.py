"""``gnssbias.report``: one HTML file that shows whether the products can be trusted."""

import os
from typing import TYPE_CHECKING, Any

from gnssbias.inputs import Input, Inputs
from gnssbias.stores import StoreLike, open_store, store_settings
from gnsscore.compare.references import references_from
from gnsscore.errors import UsageError
from gnsscore.report.history import FindingRecord
from storage.report import write_report
from storage.selection import DayLike, Names, split_names
from storage.tables import data_frame

if TYPE_CHECKING:
    import pandas as pd


def report(
    store: StoreLike = None,
    out: str | os.PathLike[str] = "report.html",
    *,
    reference: Input | None = None,
    exclude: Names = None,
    first: DayLike = None,
    last: DayLike = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Write one HTML file that shows whether a store's products can be trusted.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store. By default the setting ``store``.
    out
        The path or ``s3://`` URL of the file, which must end in ``.html``.
    reference
        Published products to compare with: a path, any source that the command line takes, a
        Dataset from ``read``, or a list of these. By default the setting ``reference``.
    exclude
        Satellites, letters of systems, and stations whose biases take no part in the figures,
        charts and findings, as in ``compare``. The report's first screen names them.
    first, last
        The range of days, both included. By default all days of the store.
    **settings
        ``config`` (a TOML file), ``campaign``, and the settings of ``sources`` and ``storage``.

    Returns
    -------
    pandas.DataFrame
        The findings, the gravest first: ``day``, ``kind``, ``subject`` and ``text``.

    Examples
    --------
    >>> import gnssbias as gb
    >>> findings = gb.report("sim.zarr", "report.html", last="2024-03-03")
    >>> findings.head(1)
             day    kind subject     text
    0 2024-03-03  failed          not run
    """
    url = os.fspath(out)
    if not url.lower().endswith((".html", ".htm")):
        raise UsageError(f"{url}: a report's name ends in .html")
    given = Inputs.of(reference, "reference")
    chosen = store_settings(store, settings, ["campaign", "sources"], first, last)
    findings = write_report(
        open_store(store, chosen),
        url,
        first=chosen.first,
        last=chosen.last,
        reference=given.sources if given else chosen.reference,
        sources=chosen.sources,
        loaded=references_from(given.datasets),
        exclude=split_names(exclude),
    )
    return data_frame((finding.as_row() for finding in findings), FindingRecord, ["day"])
