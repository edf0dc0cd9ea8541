"""The phase wind-up along a station's arcs. A cycle of it looks like half a TECU."""

from datetime import date

import numpy as np

from gnsscore.arrays import Floats, Times
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.geometry.frames import local_axes
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.vectors import unit
from gnsscore.geometry.wind_up import body_axes, wind_up_fraction
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.orbits.orbits import Orbits
from gnsscore.preprocess.arcs import Arc

# No satellite turns half round in less, so the nominal attitude's sudden turns stay out of ROT.
_STEP_S = 600.0


def arc_wind_up_cycles(
    arcs: list[Arc], time: Times, marker_m: Floats, orbits: Orbits, day: date
) -> Floats:
    """Return the wind-up of each sample of the arcs, up to a whole number for each arc.

    It is interpolated between the steps, and across a yaw manoeuvre that no file describes.
    """
    time_s = seconds_since(time, day_start(day))
    steps_s = np.arange(0.0, SECONDS_PER_DAY + _STEP_S, _STEP_S)
    satellites = sorted({arc.track.sv for arc in arcs})
    fractions = _fractions(satellites, add_seconds(day_start(day), steps_s), marker_m, orbits)
    # These keep their attitude towards the orbit, and so towards the station.
    fractions |= dict.fromkeys(orbits.beidou_geostationary(day), np.zeros(steps_s.size))
    parts = []
    for arc in arcs:
        arc_s, fraction = time_s[arc.epoch], fractions[arc.track.sv]
        near = (steps_s > arc_s[0] - _STEP_S) & (steps_s < arc_s[-1] + _STEP_S)
        if (near := near & np.isfinite(fraction)).any():
            parts.append(np.interp(arc_s, steps_s[near], np.unwrap(fraction[near], period=1.0)))
        else:
            parts.append(np.zeros(arc_s.size))
    return np.concatenate(parts)


def _fractions(
    satellites: list[str], time: Times, marker_m: Floats, orbits: Orbits
) -> dict[str, Floats]:
    """By satellite, the wind-up within half a cycle; NaN where orbit or attitude is not known."""
    sun_m = sky_at(time).sun_m
    states = [orbits.state(sv, time) for sv in satellites]
    position_m = np.array([state.position_m for state in states])
    body = body_axes(position_m, sun_m)
    for index, (sv, state) in enumerate(zip(satellites, states, strict=True)):
        axes, known = orbits.attitude.facing(sv, time, state.position_m, state.velocity_m_s, sun_m)
        body[index] = np.where(known[:, None, None], body[index] if axes is None else axes, np.nan)
    line_of_sight = unit(position_m - marker_m).reshape(-1, 3)
    cycles = wind_up_fraction(line_of_sight, body.reshape(-1, 3, 3), local_axes(marker_m))
    return dict(zip(satellites, cycles.reshape(len(satellites), -1), strict=True))
