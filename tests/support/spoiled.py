"""Faults to put into a station's observations. Each function changes ``obs`` and returns it."""

import numpy as np

from gnsscore import signals
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.geometry.frames import local_axes
from gnsscore.gpstime import add_seconds, seconds_since


def names(obs, prefix):
    """The signals that begin with ``prefix``, such as ``L`` or ``C2``."""
    return [name for name in obs.data_vars if len(name) == 3 and name.startswith(prefix)]


def _columns(obs, who):
    return np.char.startswith(obs["sv"].values.astype(str), who)


def wavelength_m(obs, name):
    """For each satellite; 1 for a code, and NaN where the system has no such band."""
    channels = obs.attrs.get("glonass_channels", {})
    if name[0] == "C":
        return np.ones(obs.sizes["sv"])
    return np.array(
        [
            SPEED_OF_LIGHT_M_S / signals.frequency_hz(sv[0], name[1], channels.get(sv, 0))
            if name[1] in signals.bands(sv[0])
            else np.nan
            for sv in obs["sv"].values
        ]
    )


def scaled(obs, prefix, factor, who=""):
    for name in names(obs, prefix):
        obs[name].values[:, _columns(obs, who)] *= factor
    return obs


def in_metres(obs, prefix, who=""):
    for name in names(obs, prefix):
        obs[name].values *= np.where(_columns(obs, who), wavelength_m(obs, name), 1.0)
    return obs


def added(obs, prefix, metres, who=""):
    """``metres`` is a number, a series over the epochs, or a table."""
    metres = np.asarray(metres, float)
    metres = metres[:, np.newaxis] if metres.ndim == 1 else metres
    for name in names(obs, prefix):
        obs[name].values += np.where(_columns(obs, who), metres / wavelength_m(obs, name), 0.0)
    return obs


def from_share(obs, share):
    """0 for the first ``share`` of the epochs, and 1 from then on."""
    return (np.arange(obs.sizes["time"]) >= share * obs.sizes["time"]).astype(float)


def hours(obs):
    return seconds_since(obs["time"].values, obs["time"].values[0]) / 3600


def stepped(obs, prefix, metres, share=0.5, who=""):
    return added(obs, prefix, metres * from_share(obs, share), who)


def drifting(obs, prefix, metres_an_hour, who=""):
    return added(obs, prefix, metres_an_hour * hours(obs), who)


def noisy(obs, prefix, sigma_m, who=""):
    rng = np.random.default_rng(0)
    for name in names(obs, prefix):
        added(obs, name, rng.normal(0.0, sigma_m, obs[name].shape), who)
    return obs


def swapped(obs, *pairs, who=""):
    columns = _columns(obs, who)
    for one, other in pairs:
        a, b = obs[one].values, obs[other].values
        a[:, columns], b[:, columns] = b[:, columns], a[:, columns]
    return obs


def copied(obs, source, target, factor=1.0):
    obs[target].values[:] = np.where(np.isnan(obs[target]), np.nan, obs[source] * factor)
    return obs


def late(obs, seconds):
    """The time tags are later than the measurements."""
    return obs.assign_coords(time=add_seconds(obs["time"].values, seconds))


def renumbered(obs, numbers):
    return obs.assign_coords(sv=[numbers.get(sv, sv) for sv in obs["sv"].values]).sortby("sv")


def moved(obs, orbits, east_m):
    """The antenna is ``east_m`` from its marker at each epoch."""
    marker_m = np.array(obs.attrs["position"])
    antenna_m = marker_m + east_m[:, np.newaxis] * local_axes(marker_m)[0]
    satellite_m = [orbits.state(sv, obs["time"].values).position_m for sv in obs["sv"].values]
    change_m = np.linalg.norm(satellite_m - antenna_m, axis=2)
    change_m -= np.linalg.norm(satellite_m - marker_m, axis=2)
    return added(obs, "", change_m.T)
