"""The attitude that a day's clocks were made with, as ORBEX."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from gnsscore.arrays import Times
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.errors import DataError
from gnsscore.export.day import ExportDay, ExportedFile
from gnsscore.formats.orbex import ATTITUDE_TABLE
from gnsscore.formats.orbex_writer import write_orbex
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.wind_up import body_axes
from gnsscore.gpstime import day_start
from gnsscore.orbits.orbits import Orbits
from gnsscore.variables import build

_STEP_S = 30
_GAPS = "A satellite has no record during a yaw manoeuvre whose course is unknown."


def attitude_files(job: ExportDay) -> Iterator[ExportedFile]:
    """Yield the attitude of the satellites that have clocks."""
    if job.orbits is None:
        raise DataError("the orbits of the day are not at hand", code="no-orbit")
    time = day_start(job.day) + np.arange(0, SECONDS_PER_DAY + 1, _STEP_S).astype("m8[s]")
    content = write_orbex(
        attitude_table(job.orbits, job.clock_satellites, time),
        frame=job.origin.conventions.frame,
        agency=job.agency,
        comments=[*job.origin.comments(), job.origin.attitude_comment, _GAPS],
    )
    yield job.name("ATT.OBX", _STEP_S), content


def attitude_table(orbits: Orbits, satellites: Sequence[str], time: Times) -> xr.Dataset:
    """Return the observation model's attitude as an ``ATTITUDE_TABLE``."""
    sun_m, quaternion = sky_at(time).sun_m, np.full((time.size, len(satellites), 4), np.nan)
    for column, sv in enumerate(satellites):
        position_m, velocity_m_s, _ = orbits.state(sv, time)
        axes, known = orbits.attitude.facing(sv, time, position_m, velocity_m_s, sun_m)
        axes = body_axes(position_m, sun_m) if axes is None else axes
        known = known & np.isfinite(axes).all(axis=(1, 2))
        if known.any():
            # SciPy puts the scalar last.
            own = np.roll(Rotation.from_matrix(axes[known]).as_quat(), 1, axis=1)
            # q and −q are one rotation, but a reader that interpolates needs them to be continuous.
            own[1:] *= np.cumprod(np.where((own[1:] * own[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
            quaternion[known, column] = own
    return build(ATTITUDE_TABLE, time=time, sv=satellites, part=list("wxyz"), quaternion=quaternion)
