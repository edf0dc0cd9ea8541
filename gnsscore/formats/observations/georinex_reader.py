"""The values of an observation file as georinex reads them."""

import io
import warnings

import numpy as np
import xarray as xr

from gnsscore.errors import FormatError
from gnsscore.formats.observations.dataset import observation_dataset
from gnsscore.formats.observations.header import Header
from gnsscore.formats.observations.records import INDICATOR

# georinex cuts time tags off at a microsecond or, in RINEX 2, at a millisecond.
_TAG_TOLERANCE = "1001us"


def read_with_georinex(text: bytes, native: xr.Dataset, header: Header) -> xr.Dataset:
    """``native`` with every value replaced by that of georinex.

    The native reading gives what georinex does not: header records, exact time tags, and the
    indicators of bands above 2. A file of which georinex misses epochs or types is refused.
    """
    name, satellites = native.attrs["filename"], native["sv"].values.tolist()
    codes = [str(code) for code in native.data_vars if not str(code).endswith(INDICATOR)]
    if not satellites:
        return native
    if any(factor != 1 for factor in header.scale_factors.values()):
        raise FormatError(name, "georinex ignores scale factors: use the native reader")
    try:
        theirs = _load(text, {sv[0] for sv in satellites}, codes, native.attrs["version"])
        tags = theirs["time"].values.astype("datetime64[ns]").astype(np.int64).tolist()
        theirs["time"] = np.array([header.gps_ns(tag) for tag in tags], "datetime64[ns]")
        theirs = theirs.drop_duplicates("time").sortby("time").reindex(sv=satellites)
        theirs = theirs.reindex(time=native["time"], method="nearest", tolerance=_TAG_TOLERANCE)
    except Exception as error:  # georinex raises whatever its parsing runs into.
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:120]}"
        raise FormatError(name, f"georinex cannot read it ({cause})") from error

    tables = {}
    for key, own in native.data_vars.items():
        table = theirs[key].values.astype(own.dtype) if key in theirs else own.values * np.nan
        if key in codes:
            table[table == 0] = np.nan
            if (np.isfinite(table) != np.isfinite(own.values)).any():
                cause = f"georinex loses or misplaces values of {key}: use the native reader"
                raise FormatError(name, cause)
        tables[str(key)] = table if key in theirs else own.values
    return observation_dataset(native["time"].values, satellites, tables.items(), native.attrs)


def _load(text: bytes, systems: set[str], codes: list[str], version: float) -> xr.Dataset:
    import georinex

    file = io.StringIO(text.decode("ascii", errors="replace").replace("\ufffd", "?"))
    with warnings.catch_warnings():
        # Of no use to a user: medians of nothing, and the announced defaults of xarray.
        warnings.simplefilter("ignore")
        if version < 3:
            found = georinex.obs2.rinexobs2(file, use=systems, useindicators=True, fast=False)
        else:
            found = georinex.obs3.rinexobs3(file, use=systems, useindicators=True, meas=codes)
    return xr.Dataset(found.data_vars)
