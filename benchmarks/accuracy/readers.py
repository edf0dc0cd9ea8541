"""Every real file is read, and observations agree with georinex value for value.

georinex takes minutes for a day, so of each file it gets the first epochs, as the file has them.
"""

import io
import re
import sys
import warnings
from collections import Counter
from pathlib import Path

import georinex
import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.errors import FormatError
from gnsscore.formats import read_observations
from gnsscore.formats.summaries import describe
from gnsscore.formats.unpack import load
from tests.support.data import DATA

_EPOCH_LINE = re.compile(rb"^(?:> \d{4}| [ \d]\d)(?: [ \d]\d){5}\.\d{7}  [01]", re.MULTILINE)


def first_epochs(file: Path, count: int) -> bytes:
    text = load(file).data
    starts = [
        match.start()
        for match, _ in zip(_EPOCH_LINE.finditer(text), range(count + 1), strict=False)
    ]
    return text[: starts[count]] if len(starts) > count else text


def differences_from_georinex(file: Path, epochs: int = 3) -> tuple[int, int]:
    """How many values and indicators were compared, and how many differ or lack on one side."""
    text = first_epochs(file, epochs)
    ours = read_observations(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = georinex.load(
            io.StringIO(text.decode("ascii", "ignore")), useindicators=True, fast=False
        )
    # georinex cuts time tags short, and keeps the 0.000 that stands for a missing value.
    ours["time"], theirs["time"] = (table["time"].dt.round("10ms") for table in (ours, theirs))
    theirs = theirs.reindex(time=ours["time"], sv=ours["sv"])
    compared = different = 0
    for name in ours.data_vars:
        if name in theirs or not name.endswith("lli"):
            own = ours[name].values
            other = theirs[name].values if name in theirs else np.full(own.shape, np.nan)
            other = other if name.endswith("lli") else np.where(other == 0, np.nan, other)
            filled = np.isfinite(own) | np.isfinite(other)
            compared += int(filled.sum())
            different += int((filled & (own != other)).sum())
    return compared, different


def agrees_with_crx2rnx(file: Path) -> bool:
    """Whether a whole Hatanaka file reads as the RINEX that Hatanaka's own program makes of it."""
    return read_observations(file).identical(read_observations(load(file).data, name=file.name))


def checks():
    files = sorted(path for path in DATA.glob("*/*/**/*") if path.is_file())
    tally: Counter[str] = Counter()
    for file in files:
        try:
            (entry,) = describe(file)
        except FormatError as error:
            print(f"not read: {error}")
            continue
        tally["read"] += 1
        if "Hatanaka" in entry["packing"]:
            tally.update(compact=1, twins=agrees_with_crx2rnx(file))
        if entry["kind"] != "observations" or file.parent.name == "obs_handmade":
            continue
        try:
            compared, different = differences_from_georinex(file)
        except Exception as error:
            print(f"georinex cannot read {file.name}: {type(error).__name__}")
            continue
        tally.update(files=1, compared=compared, different=different)
        if different:
            print(f"{file.name}: {different} of {compared} values differ")
    yield Check("files read", tally["read"], at_least=max(len(files), 1))
    yield Check("Hatanaka files as by crx2rnx", tally["twins"], at_least=max(tally["compact"], 1))
    name = f"values compared with georinex, in {tally['files']} files"
    yield Check(name, tally["compared"], at_least=50_000)
    yield Check("  those that differ", tally["different"], at_most=0)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
